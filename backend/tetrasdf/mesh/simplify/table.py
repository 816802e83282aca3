"""A closed, manifold triangle mesh that can be edited, and the two edits, which keep it so.

Half-edge h runs from `corners[h]` to the next corner of triangle h // 3. Both edits replace a
*patch* of triangles by others with the same rim.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import leaf
from tetrasdf.core.grouping import renumbered
from tetrasdf.mesh.topology import after, before

MOST_RIM = 96  # an edit with a longer rim waits until its neighbours have shortened that
GONE = -1


class Table(NamedTuple):
    points: np.ndarray
    corners: np.ndarray  # GONE in removed triangles
    opposite: np.ndarray
    changed: np.ndarray  # (vertices,) uint8: MOVED or BESIDE since costs were last computed
    rim: np.ndarray  # scratch: the half-edges around a patch, in order, inside it


BESIDE, MOVED = 1, 2


def editable(points: np.ndarray, faces: np.ndarray, opposite: np.ndarray) -> Table:
    changed, rim = np.full(len(points), MOVED, np.uint8), np.empty(MOST_RIM, np.int64)
    return Table(points.copy(), faces.astype(np.int64).ravel(), opposite.copy(), changed, rim)


def remaining(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The vertices still in use, and the triangles in terms of those."""
    return renumbered(table.corners[table.corners != GONE].reshape(-1, 3), len(table.points))


@leaf
def collapse_rim(table: Table, h: int) -> int:
    """Find the rim of the triangles at both ends of h. Its length, or 0 if h must not collapse.

    The topology is kept exactly when the rim passes no vertex twice and is at least a triangle.
    """
    corners, opposite, rim, count = table.corners, table.opposite, table.rim, 0
    for start in (h, opposite[h]):
        spoke, last = opposite[before(start)], after(opposite[start])
        while spoke != last:
            if count == MOST_RIM:
                return 0
            rim[count] = after(spoke)
            for earlier in range(count):
                if corners[rim[earlier]] == corners[rim[count]]:
                    return 0
            spoke, count = opposite[before(spoke)], count + 1
    return count if count >= 3 else 0


@leaf
def vertex_rim(table: Table, h: int) -> int:
    """Find the rim of the triangles at the tail of h. Its length, or 0 if that is too long."""
    spoke = h
    for count in range(MOST_RIM):
        table.rim[count], spoke = after(spoke), table.opposite[before(spoke)]
        if spoke == h:
            return count + 1
    return 0


@leaf
def collapse(table: Table, h: int, count: int) -> None:
    """Merge the head of h into its tail, after `collapse_rim`."""
    corners, opposite, kept = table.corners, table.opposite, table.corners[h]
    for edge in table.rim[:count]:
        corners[before(edge)] = kept
        table.changed[corners[edge]] = max(table.changed[corners[edge]], BESIDE)
    table.changed[kept] = MOVED
    for side in (h, opposite[h]):
        one, other = opposite[after(side)], opposite[before(side)]
        opposite[one], opposite[other] = other, one
        corners[side] = corners[after(side)] = corners[before(side)] = GONE


@leaf
def may_flip(table: Table, h: int) -> bool:
    """Whether the other diagonal is not an edge already."""
    corners, opposite = table.corners, table.opposite
    far, spoke = corners[before(opposite[h])], before(h)
    while corners[after(spoke)] != far:
        spoke = opposite[before(spoke)]
        if spoke == before(h):
            return corners[spoke] != far
    return False


@leaf
def flip(table: Table, h: int) -> None:
    """The triangles abc and bad become adc and bcd."""
    corners, opposite, twin = table.corners, table.opposite, table.opposite[h]
    outer_ad, outer_bc = opposite[after(twin)], opposite[after(h)]
    corners[after(h)], corners[after(twin)] = corners[before(twin)], corners[before(h)]
    for one, other in ((h, outer_ad), (twin, outer_bc), (after(h), after(twin))):
        opposite[one], opposite[other] = other, one
        table.changed[corners[one]] = table.changed[corners[other]] = MOVED
