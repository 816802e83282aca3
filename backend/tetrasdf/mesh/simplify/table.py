"""The simplifier's half-edge mesh, which records the vertices that its edits have touched.

A collapse or a flip replaces a patch of triangles by others with the same border, and keeps the
mesh closed and manifold.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inner_leaf, leaf
from tetrasdf.core.grouping import renumbered
from tetrasdf.mesh.half_edges import GONE, flip_diagonal, remove_triangle, turned
from tetrasdf.mesh.topology import after, before

LONGEST_RING = 96  # an edit with a longer one-ring waits until its neighbours have shortened that


class Table(NamedTuple):
    points: np.ndarray
    corners: np.ndarray  # GONE in removed triangles
    opposite: np.ndarray
    changed: np.ndarray  # (vertices,) uint8: MOVED or BESIDE since costs were last computed
    one_ring: np.ndarray  # scratch: the half-edges around a patch, in order, inside it


BESIDE, MOVED = 1, 2


def editable(points: np.ndarray, faces: np.ndarray, opposite: np.ndarray) -> Table:
    changed, one_ring = np.full(len(points), MOVED, np.uint8), np.empty(LONGEST_RING, np.int64)
    return Table(points.copy(), faces.astype(np.int64).ravel(), opposite.copy(), changed, one_ring)


def remaining(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The vertices still in use, and the triangles in terms of those."""
    return renumbered(table.corners[table.corners != GONE].reshape(-1, 3), len(table.points))


@inner_leaf
def edge_ring(table: Table, h: int) -> int:
    """Find the one-ring of the edge h. Returns its length, or 0 if h must not collapse.

    The topology is kept exactly when that passes no vertex twice and is at least a triangle: the
    link condition (Dey and others, 1999).
    """
    corners, opposite, one_ring, count = table.corners, table.opposite, table.one_ring, 0
    for start in (h, opposite[h]):
        spoke, last = turned(table, start), after(opposite[start])
        while spoke != last:
            if count == LONGEST_RING:
                return 0
            one_ring[count] = after(spoke)
            for earlier in range(count):
                if corners[one_ring[earlier]] == corners[one_ring[count]]:
                    return 0
            spoke, count = turned(table, spoke), count + 1
    return count if count >= 3 else 0


@inner_leaf
def vertex_ring(table: Table, h: int) -> int:
    """Find the one-ring of the tail of h. Returns its length, or 0 if that is too long."""
    spoke = h
    for count in range(LONGEST_RING):
        table.one_ring[count], spoke = after(spoke), turned(table, spoke)
        if spoke == h:
            return count + 1
    return 0


@inner_leaf
def collapse(table: Table, h: int, count: int) -> None:
    """Merge the head of h into its tail, after `edge_ring`."""
    corners, opposite, kept = table.corners, table.opposite, table.corners[h]
    for edge in table.one_ring[:count]:
        corners[before(edge)] = kept
        table.changed[corners[edge]] = max(table.changed[corners[edge]], BESIDE)
    table.changed[kept] = MOVED
    for side in (h, opposite[h]):
        remove_triangle(table, side)


@leaf
def flip(table: Table, h: int) -> None:
    for edge in flip_diagonal(table, h):
        table.changed[table.corners[edge]] = MOVED
