"""Whether two faces of one mesh cross or touch, beyond the corners and the edge that they share.

A segment misses a triangle if some axis separates them (Gottschalk and others, 1996).
"""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, leaf
from tetrasdf.geometry.vectors import Vector, box_around, cross, dot, minus, row

Face = tuple[int, int, int]
Triangle = tuple[Vector, Vector, Vector]
Box = tuple[Vector, Vector]


@inlined_leaf
def triangle_of(points: np.ndarray, face: Face) -> Triangle:
    return row(points, face[0]), row(points, face[1]), row(points, face[2])


@inlined_leaf
def boxes_meet(one: Box, other: Box) -> bool:
    (a, b), (c, d) = one, other
    return max(a[0] - d[0], a[1] - d[1], a[2] - d[2], c[0] - b[0], c[1] - b[1], c[2] - b[2]) <= 0


@leaf
def faces_touch(points: np.ndarray, one: Face, other: Face, margin: float) -> bool:
    """Nearer than about `margin` counts as touching."""
    (a, b, c), (d, e, f) = triangle_of(points, one), triangle_of(points, other)
    if not boxes_meet(box_around(a, b, c, margin), box_around(d, e, f, 0.0)):
        return False
    own, theirs = _shared(one, other), _shared(other, one)
    if own in (3, 5, 6, 7):
        normal, apex = (
            cross(minus(b, a), minus(c, a)),
            d if theirs == 6 else e if theirs == 5 else f,
        )
        flat = dot(minus(apex, a), normal) ** 2 <= margin**2 * dot(normal, normal)
        return flat and dot(normal, cross(minus(e, d), minus(f, d))) <= 0
    # Two triangles meet only if an edge of one, away from any shared corner, meets the other.
    for _ in range(3):
        if (own & 3 == 0 and _pierces(a, b, (d, e, f), margin)) or (
            theirs & 3 == 0 and _pierces(d, e, (a, b, c), margin)
        ):
            return True
        a, b, c, own = b, c, a, own >> 1 | (own & 1) << 2
        d, e, f, theirs = e, f, d, theirs >> 1 | (theirs & 1) << 2
    return False


@inlined_leaf
def _shared(one: Face, other: Face) -> int:
    """A bit for each corner of `one` that `other` has too."""
    bits = 0
    for corner in range(3):
        v = one[corner]
        bits |= ((v == other[0]) | (v == other[1]) | (v == other[2])) << corner
    return bits


@inner_leaf
def _pierces(p: Vector, q: Vector, triangle: Triangle, margin: float) -> bool:
    """Whether no axis separates a segment from a triangle."""
    along, a, b, c = (
        minus(q, p),
        minus(triangle[0], p),
        minus(triangle[1], p),
        minus(triangle[2], p),
    )
    normal = cross(minus(b, a), minus(c, a))
    if _separates(normal, along, (a, b, c), margin):
        return False
    for edge in (minus(b, a), minus(c, b), minus(a, c), normal):
        for axis in (cross(edge, normal), cross(edge, along)):
            if _separates(axis, along, (a, b, c), margin):
                return False
    return not _separates(along, along, (a, b, c), margin)


@inlined_leaf
def _separates(axis: Vector, along: Vector, triangle: Triangle, margin: float) -> bool:
    end, a = dot(axis, along), dot(axis, triangle[0])
    b, c = dot(axis, triangle[1]), dot(axis, triangle[2])
    gap = max(min(a, b, c) - max(end, 0.0), min(end, 0.0) - max(a, b, c))
    return gap > 0 and gap * gap > margin * margin * dot(axis, axis)
