"""Thickening the walls of closed surfaces."""

import numpy as np

from tetrasdf.core.lengths import THINNEST
from tetrasdf.geometry.rays import around, first_hits
from tetrasdf.geometry.signed import signed_distances
from tetrasdf.geometry.triangles import OPPOSED, centres_of, dots
from tetrasdf.source.mending.shells import extrude
from tetrasdf.source.mending.stitch import edge_ends, number_edges
from tetrasdf.source.surface import Faces
from tetrasdf.source.uniting.parts import surface_labels
from tetrasdf.source.uniting.union import unite

_MOST_WALL_FACES = 20_000


def thickened_walls(solids: Faces, thickness: float) -> Faces:
    """Closed slabs that bring every thinner wall or wire to `thickness`, equally on both sides.

    Walls are those of the union, so a thin part that lies on a thick one stays as it is.
    """
    walls = solids
    if not (_widths(solids, solids) < thickness).any():
        return solids.where(np.zeros(len(solids), bool))
    while 4 * len(walls) < _MOST_WALL_FACES:  # a large face may be thin in part only
        walls = _quartered(walls)
    union = unite(solids)
    outside = union.mesh.plus(union.bare)
    shown = outside.tree.closest(centres_of(walls.triangles)).distances < 2 * THINNEST
    widths = np.where(shown, _widths(walls, outside), _widths(walls, solids))
    narrow = widths < 0.999 * thickness
    thin = narrow & shown
    thin[thin] = ~_is_relief(walls.where(thin), outside, thickness)
    # A slab reaches into the part that its wall stands on, or it would leave a notch there.
    reached = np.bincount(walls.faces[thin].ravel(), minlength=len(walls.vertices)) > 0
    thin |= narrow & ~shown & reached[walls.faces].any(axis=1)
    if not thin.any():
        return walls.where(thin)
    return extrude(walls.where(thin), (thickness - widths[thin]) / 2, -widths[thin] / 4)


def _widths(walls: Faces, solids: Faces) -> np.ndarray:
    """How far behind each face the solid ends in a face that looks the other way."""
    points = centres_of(walls.triangles)
    lengths, hits = first_hits(solids.tree, points, around(-walls.normals, 0.01), THINNEST)
    opposed = (hits >= 0) & (dots(solids.normals[hits], walls.normals) < OPPOSED)
    return np.where(opposed, lengths, np.inf)


def _is_relief(thin: Faces, outside: Faces, thickness: float) -> np.ndarray:
    """Whether each face's surface lies all along a thick part, as the side of a low ridge does."""
    if len(thin) == 0:
        return np.zeros(0, bool)
    labels, firsts = surface_labels(thin)
    probes, steps = thin.probes(labels, len(firsts), 32), around(np.zeros((48, 3)), 1.0)
    points = probes.points[:, None] + 1.5 * thickness * steps
    depths = -signed_distances(outside.tree, points.reshape(-1, 3)).distances
    return (probes.mean(depths.reshape(-1, len(steps)).max(axis=1) > thickness / 2) > 0.9)[labels]


def _quartered(mesh: Faces) -> Faces:
    edges, uses = number_edges(mesh.faces)
    middles, (tails, heads) = np.empty((len(uses), 3)), edge_ends(mesh.faces)
    middles[edges] = (mesh.vertices[tails] + mesh.vertices[heads]) / 2
    corners = np.c_[mesh.faces, edges.reshape(-1, 3) + len(mesh.vertices)]
    faces = corners[:, [0, 3, 5, 1, 4, 3, 2, 5, 4, 3, 4, 5]].reshape(-1, 3)
    return Faces(np.concatenate([mesh.vertices, middles]), faces)
