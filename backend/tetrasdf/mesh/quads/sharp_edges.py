"""The edges of finished quads that lie along the solid's creases.

An edge's angle alone would not tell: four quads round a wire meet as sharply as those of a box.
"""

import numpy as np

from tetrasdf.core.grouping import connect
from tetrasdf.geometry.triangles import dots
from tetrasdf.mesh.quads.facing import Facing
from tetrasdf.mesh.quads.net import polygons_of
from tetrasdf.mesh.topology import twins

LEAST_ANGLE = np.radians(30)  # as in Blender's own shading by angle
# In widths of the narrower quad: how far apart the solid may have the two quads' normals, to within
# a sixth of the angle between them. A crease gives 0, and an evenly curved surface 2/3. Less leaves
# gaps where quads cut a corner; more creases the folds of a scan.
WIDEST_TURN = 0.2
LEAST_EDGES = 3  # a shorter crease would only pinch a subdivided surface


def creases_of(points: np.ndarray, quads: np.ndarray, solid: Facing) -> np.ndarray:
    """(k, 2) vertices, the lower first, in ascending order."""
    a, b, c, d = points[quads.T]
    normals = np.cross(c - a, d - b)
    areas = np.linalg.norm(normals, axis=1) / 2 + 1e-300
    normals /= 2 * areas[:, None]
    tails, opposite = quads.ravel(), twins(polygons_of(quads))
    angles = np.arccos(dots(normals.repeat(4, axis=0), normals[opposite // 4]).clip(-1, 1))
    bent = np.flatnonzero((angles > LEAST_ANGLE) & (tails < tails[opposite]))
    ends, sides = np.c_[tails[bent], tails[opposite[bent]]], (bent // 4, opposite[bent] // 4)

    middles, along = points[ends].mean(axis=1), points[ends[:, 1]] - points[ends[:, 0]]
    lengths = np.linalg.norm(along, axis=1) + 1e-300
    scale = 1 / np.cos(angles[bent] / 6)[:, None]  # so that one bound on the cosine serves all
    (one, first), (other, second) = (
        solid.closest(middles, normals[side] * scale, 1.0, lengths / 2) for side in sides
    )
    apart = np.linalg.norm(first - second, axis=1)
    widths = np.minimum(areas[sides[0]], areas[sides[1]]) / lengths
    ends = ends[(one >= 0) & (other >= 0) & (apart < WIDEST_TURN * widths)]

    chains = connect(ends[:, 0].copy(), ends[:, 1].copy(), len(points))[0][ends[:, 0]]
    return np.unique(ends[np.bincount(chains)[chains] >= LEAST_EDGES], axis=0)
