"""Checking that a solid's boundary is closed: first by its edges, and where those fail, by rays."""

import numpy as np

from tetrasdf.core.lengths import THINNEST
from tetrasdf.geometry.rays import around, first_hits
from tetrasdf.geometry.triangles import dots
from tetrasdf.mesh.topology import OPEN, twins
from tetrasdf.source.mending.stitch import edge_ends, near_segments
from tetrasdf.source.solid import Solid
from tetrasdf.source.surface import Faces

# A hole counts if so many of the lines that pass this near to its rim go through it. The fit spans
# a narrower one, such as the union leaves at the tip of a wedge.
REACH, LINES, LEAKING = 5e-3, 48, 0.2


def check_closed(solid: Solid) -> None:
    middles, lengths = _loose_edges(solid.mesh)
    border = np.flatnonzero(_leaking(solid.mesh, middles) > LEAKING)
    if len(border):
        fault = (
            f"The repaired solid has holes, with {lengths[border].sum() * solid.size:.3g} of rim"
        )
        remedy = "The result may have a pit there. Moving the parts that meet there may mend it."
        solid.log.warn(fault, remedy, middles[border[np.argsort(-lengths[border])]])


def _loose_edges(mesh: Faces) -> tuple[np.ndarray, np.ndarray]:
    """Their middles and lengths. Faces may meet in T-junctions, so an edge with no twin is loose
    only if no other runs back beside it."""
    opposite, (tails, heads) = twins(mesh.faces), edge_ends(mesh.faces)
    border = np.flatnonzero(opposite < 0)
    ends = tails[border], heads[border]
    along = mesh.vertices[ends[1]] - mesh.vertices[ends[0]]
    middles, lengths = mesh.vertices[ends[0]] + along / 2, np.linalg.norm(along, axis=1)
    loose = (opposite[border] == OPEN) & (lengths > 8 * THINNEST)
    if loose.any():
        probes = len(mesh.vertices) + np.flatnonzero(loose)
        reach = np.full(len(border), 4 * THINNEST)
        edges, found = near_segments(np.r_[mesh.vertices, middles], probes, ends, reach)
        found -= len(mesh.vertices)
        loose[found[dots(along[edges], along[found]) < 0]] = False
    return middles[loose], lengths[loose]


def _leaking(mesh: Faces, points: np.ndarray) -> np.ndarray:
    """The share of the lines near each point whose halves disagree on the side they start on."""
    origins = points.repeat(LINES, axis=0)
    origins += REACH * around(np.zeros_like(origins), 1.0)
    lines, inside = around(np.zeros_like(origins), 1.0, seed=1), []
    for rays in (lines, -lines):
        hits = first_hits(mesh.tree, origins, rays, 0.0)[1]
        inside.append((hits >= 0) & (dots(mesh.normals[hits], rays) > 0))
    return (inside[0] != inside[1]).reshape(-1, LINES).mean(axis=1)
