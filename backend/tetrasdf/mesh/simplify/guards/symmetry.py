"""Keeping the midline of a symmetric mesh on its planes, so that either side can be mirrored.

No edge but the midline's own may lie in a plane: mirrored, it would have four faces.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf
from tetrasdf.geometry.vectors import Vector, dot, row, step
from tetrasdf.mesh.half_edges import head
from tetrasdf.mesh.simplify.table import Table
from tetrasdf.mesh.topology import before


class Midlines(NamedTuple):
    planes: np.ndarray  # (k, 4): the normal and the offset
    bits: np.ndarray  # (vertices,) uint8: on which of them each lies


@inlined_leaf
def _height(midlines: Midlines, plane: int, p: Vector) -> float:
    return dot(row(midlines.planes, plane), p) - midlines.planes[plane, 3]


@inlined_leaf
def onto_planes(midlines: Midlines, a: int, b: int, p: Vector) -> Vector:
    """Those of both vertices."""
    for plane in range(len(midlines.planes)):
        if (midlines.bits[a] | midlines.bits[b]) >> plane & 1:
            p = step(p, -_height(midlines, plane, p), row(midlines.planes, plane))
    return p


@inlined_leaf
def keeps_side(table: Table, midlines: Midlines, a: int, b: int, p: Vector) -> bool:
    for plane in range(len(midlines.planes)):
        if not (midlines.bits[a] | midlines.bits[b]) >> plane & 1:
            one = _height(midlines, plane, row(table.points, a))
            other = _height(midlines, plane, row(table.points, b))
            if _height(midlines, plane, p) / (one if abs(one) < abs(other) else other) < 0.25:
                return False
    return True


@inlined_leaf
def midline_may_collapse(table: Table, midlines: Midlines, h: int, count: int) -> bool:
    corners, bits = table.corners, midlines.bits
    a, b = corners[h], head(table, h)
    if bits[a] == bits[b]:
        return True
    c, d = corners[before(h)], corners[before(table.opposite[h])]
    gained, mover = bits[a] ^ bits[b], a if bits[a] < bits[b] else b
    if gained & bits[mover] or gained & bits[c] & bits[d]:
        return False
    for edge in table.one_ring[:count]:
        v = corners[edge]
        if corners[before(edge)] == mover and v != c and v != d and bits[v] & gained:
            return False
    return True


@inlined_leaf
def midline_may_flip(table: Table, midlines: Midlines, h: int) -> bool:
    corners, bits, twin = table.corners, midlines.bits, table.opposite[h]
    along = bits[corners[h]] & bits[corners[twin]]
    return not along | bits[corners[before(h)]] & bits[corners[before(twin)]]
