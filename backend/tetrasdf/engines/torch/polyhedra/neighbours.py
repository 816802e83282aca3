"""The paper's neighbour tables, derived, and the rings of chambers around the lattice's edges.

The six plane families divide the directions from a point into 24 *chambers*. Nudging a point into a
chamber takes it off every plane, into one tetrahedron of each level. So one table, by tetrahedron,
barycentric mask and chamber, holds the face, edge and vertex neighbours, and gives only those
combinations across the levels that are real cells.
"""

from itertools import permutations

import numpy as np

from tetrasdf.field.lattice import AXIS_ORDERS, EDGE_STEPS, PLANE_NORMALS, TETRAHEDRA

# (24, 3): a direction inside each chamber, which is an ordering of x, y, z and 0.
CHAMBERS = np.array([np.subtract(order[:3], order[3]) for order in permutations(range(4))])


def _tetrahedra_at(points: np.ndarray) -> np.ndarray:
    """(..., 3) points off all planes to (..., 4): anchor and tetrahedron."""
    anchors = np.floor(points)
    orders = np.argsort(anchors - points, axis=-1)
    kinds = (orders[..., None, :] == AXIS_ORDERS).all(axis=-1).argmax(axis=-1)
    return np.concatenate([anchors, kinds[..., None]], axis=-1).astype(np.int64)


def _neighbour_table() -> np.ndarray:
    masks = np.arange(16)[:, None] >> np.arange(4) & 1
    centres = masks @ TETRAHEDRA / np.maximum(masks.sum(axis=1), 1)[:, None]
    return _tetrahedra_at(centres[:, :, None] + 1e-3 * CHAMBERS)


# (6, 16, 24, 4): anchor displacement and tetrahedron. Bit i of a mask is set if weight i is not 0.
NEIGHBOURS = _neighbour_table()
# The tetrahedron whose walk takes x at place a and y at place b is at 3a + b.
KIND_OF_RANKS = np.zeros(9, np.int64)
KIND_OF_RANKS[np.argsort(AXIS_ORDERS, axis=1).dot([3, 1, 0])] = np.arange(6)


def _ring(step: np.ndarray) -> np.ndarray:
    """(6, 3): the chambers along a direction, counter-clockwise, each with the family of the wall
    to the next one and the side of that wall it is on. A ring of four repeats its first chamber."""
    heights = CHAMBERS @ PLANE_NORMALS.T
    ring = np.flatnonzero((heights * (PLANE_NORMALS @ step) >= 0).all(axis=1))
    first = np.cross(step, CHAMBERS[ring[0]])
    second = np.cross(step, first) / np.linalg.norm(step)
    ring = ring[np.argsort(np.arctan2(CHAMBERS[ring] @ second, CHAMBERS[ring] @ first))]
    ring = np.concatenate([ring, np.full(6 - len(ring), ring[0])])
    walls = (heights[ring] * heights[np.roll(ring, -1)] < 0).argmax(axis=1)
    return np.stack([ring, walls, heights[ring, walls] > 0], axis=1)


RINGS = np.array([_ring(step) for step in EDGE_STEPS])
