"""Keeping the seam of a symmetric mesh on its planes, so that either side can be mirrored.

No edge but the seam's own may lie in a plane: mirrored, it would have four faces.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf
from tetrasdf.geometry.vectors import Vector, dot, row, step
from tetrasdf.mesh.simplify.table import Table
from tetrasdf.mesh.topology import after, before


class Seams(NamedTuple):
    planes: np.ndarray  # (k, 4): the normal and the offset
    bits: np.ndarray  # (vertices,) uint8: on which of them each lies


@inlined_leaf
def _height(seams: Seams, plane: int, p: Vector) -> float:
    return dot(row(seams.planes, plane), p) - seams.planes[plane, 3]


@inlined_leaf
def onto_planes(seams: Seams, a: int, b: int, p: Vector) -> Vector:
    """Those of both vertices."""
    for plane in range(len(seams.planes)):
        if (seams.bits[a] | seams.bits[b]) >> plane & 1:
            p = step(p, -_height(seams, plane, p), row(seams.planes, plane))
    return p


@inlined_leaf
def keeps_side(table: Table, seams: Seams, a: int, b: int, p: Vector) -> bool:
    for plane in range(len(seams.planes)):
        if not (seams.bits[a] | seams.bits[b]) >> plane & 1:
            one = _height(seams, plane, row(table.points, a))
            other = _height(seams, plane, row(table.points, b))
            if _height(seams, plane, p) / (one if abs(one) < abs(other) else other) < 0.25:
                return False
    return True


@inlined_leaf
def seam_may_collapse(table: Table, seams: Seams, h: int, count: int) -> bool:
    corners, bits = table.corners, seams.bits
    a, b = corners[h], corners[after(h)]
    if bits[a] == bits[b]:
        return True
    c, d = corners[before(h)], corners[before(table.opposite[h])]
    gained, mover = bits[a] ^ bits[b], a if bits[a] < bits[b] else b
    if gained & bits[mover] or gained & bits[c] & bits[d]:
        return False
    for edge in table.rim[:count]:
        v = corners[edge]
        if corners[before(edge)] == mover and v != c and v != d and bits[v] & gained:
            return False
    return True


@inlined_leaf
def seam_may_flip(table: Table, seams: Seams, h: int) -> bool:
    corners, bits, twin = table.corners, seams.bits, table.opposite[h]
    along = bits[corners[h]] & bits[corners[twin]]
    return not along | bits[corners[before(h)]] & bits[corners[before(twin)]]
