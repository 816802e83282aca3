"""Checking that a solid's boundary is closed, by its edges alone."""

import numpy as np

from tetrasdf.geometry.triangles import dots
from tetrasdf.mesh.topology import OPEN, twins
from tetrasdf.source.seams import WIDEST_SEAM
from tetrasdf.source.solid import Solid
from tetrasdf.source.stitch import edge_ends, near_segments


def check_closed(solid: Solid) -> None:
    """Faces may meet in T-junctions, so an edge with no twin must have another face beside it, in
    the direction in which its own ends. A gap no wider than a seam is no hole."""
    mesh = solid.mesh
    opposite, (tails, heads) = twins(mesh.faces), edge_ends(mesh.faces)
    border = np.flatnonzero(opposite < 0)
    along = mesh.vertices[heads[border]] - mesh.vertices[tails[border]]
    lengths = np.linalg.norm(along, axis=1)
    long = np.flatnonzero((opposite[border] == OPEN) & (lengths > 2 * WIDEST_SEAM))
    if len(long) == 0:
        return
    middles = mesh.vertices[tails[border[long]]] + along[long] / 2
    probes, reach = len(mesh.vertices) + np.arange(len(long)), np.full(len(border), WIDEST_SEAM)
    ends = tails[border], heads[border]
    edges, found = near_segments(np.r_[mesh.vertices, middles], probes, ends, reach)
    found -= len(mesh.vertices)
    bare = np.ones(len(long), bool)
    bare[found[dots(along[edges], along[long[found]]) < 0]] = False
    # Where faces lie on each other, one may end in the middle of the other.
    outward = np.cross(along[long], mesh.normals[border[long] // 3]) / lengths[long, None]
    beyond = (middles + 2 * WIDEST_SEAM * outward)[bare]
    bare[bare] = mesh.tree.closest(beyond).distances > WIDEST_SEAM
    if bare.any():
        rim = lengths[long[bare]]
        fault = f"The repaired solid has holes, with {rim.sum() * solid.size:.3g} of rim in all"
        remedy = "The result may have a pit there. Moving the parts that meet there may mend it."
        solid.log.warn(fault, remedy, middles[bare][np.argsort(-rim)])
