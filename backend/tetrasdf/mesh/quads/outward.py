"""Every part of the result faces outward, unless it is a cavity in another."""

import numpy as np

from tetrasdf.core.grouping import connect
from tetrasdf.geometry.rays import around, windings
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import dots, gather
from tetrasdf.mesh.quads.net import triangles_of


def turned_outward(points: np.ndarray, quads: np.ndarray) -> np.ndarray:
    """The quads, with a part turned over if it is so thin that its sides have changed places.

    The points lie within a unit or so of the origin.
    """
    labels, count = connect(quads[:, :3].ravel(), quads[:, 1:].ravel(), len(points))
    parts = labels[quads[:, 0]]
    a, b, c, d = (points[corners] for corners in quads.T)
    hollow = np.bincount(parts, dots(a, np.cross(c, d - b)), count) < 0
    if not hollow.any():
        return quads
    inner, enclosed = np.flatnonzero(hollow[labels]), np.zeros(count, bool)
    if not hollow.all():
        solid = TriangleTree(gather(points, triangles_of(quads[~hollow[parts]])))
        rays = around(np.zeros((len(inner), 3)), 1.0)
        inside = windings(solid, points[inner], rays, 0.0)[0] > 0
        enclosed = np.bincount(labels[inner], inside - 0.5, count) > 0
    return np.where((hollow & ~enclosed)[parts, None], quads[:, [0, 3, 2, 1]], quads)
