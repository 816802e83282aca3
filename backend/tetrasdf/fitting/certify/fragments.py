"""The part of a triangle that lies in a tetrahedron, and the field's slope there.

It is clipped as by Sutherland and Hodgman (1974), in the tetrahedron's barycentric weights.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, kernel
from tetrasdf.field.lattice import SECTIONS
from tetrasdf.fitting.cells import Target, Vertices
from tetrasdf.geometry.vectors import Vector, corners_of, cross, dot, minus, put, row, step, times

Four = tuple[float, float, float, float]
Tetrahedron = tuple[Vector, Vector, Vector, Vector]
# A triangle must reach this far into a cell. Less is what rounding a fold leaves beyond a crease.
LEAST_REACH = 2e-8


class Fragments(NamedTuple):
    """The parts of triangles in one tetrahedron."""

    triangles: np.ndarray
    heights: np.ndarray  # (n, 4) of the tetrahedron's corners above each one's plane
    normals: np.ndarray
    areas: np.ndarray
    sizes: np.ndarray  # how many corners each has
    polygons: np.ndarray  # (n + 1, 8, 4) the barycentric weights of those; the next is scratch


@kernel
def room_for_fragments(count: int) -> Fragments:
    return Fragments(
        np.empty(count, np.int32),
        np.empty((count, 4)),
        np.empty((count, 3)),
        np.empty(count),
        np.empty(count, np.int64),
        np.empty((count + 1, 8, 4)),
    )


@inlined_leaf
def tetrahedron_at(vertices: Vertices, corners: np.ndarray) -> tuple[Tetrahedron, Four]:
    """Its points, and the field's values there."""
    a, b, c, d = corners[0], corners[1], corners[2], corners[3]
    points, values = vertices.points, vertices.values
    return (
        (row(points, a), row(points, b), row(points, c), row(points, d)),
        (values[a], values[b], values[c], values[d]),
    )


@inlined_leaf
def heights_over(x: Tetrahedron, origin: Vector, normal: Vector) -> Four:
    level = dot(origin, normal)
    return (
        dot(x[0], normal) - level,
        dot(x[1], normal) - level,
        dot(x[2], normal) - level,
        dot(x[3], normal) - level,
    )


@inlined_leaf
def weight_gradients(x: Tetrahedron) -> Tetrahedron:
    u, v, w = minus(x[1], x[0]), minus(x[2], x[0]), minus(x[3], x[0])
    volume = dot(u, cross(v, w))
    scale = 1 / volume if volume != 0 else 0.0
    b, c, d = times(cross(v, w), scale), times(cross(w, u), scale), times(cross(u, v), scale)
    return minus(minus(times(b, -1.0), c), d), b, c, d


@inlined_leaf
def blend(x: Tetrahedron, w: Four) -> Vector:
    return step(step(step(times(x[0], w[0]), w[1], x[1]), w[2], x[2]), w[3], x[3])


@inlined_leaf
def four(array: np.ndarray, index: int) -> Four:
    return array[index, 0], array[index, 1], array[index, 2], array[index, 3]


@inlined_leaf
def mix(w: Four, values: Four) -> float:
    return w[0] * values[0] + w[1] * values[1] + w[2] * values[2] + w[3] * values[3]


@inlined_leaf
def case_of(values: Four) -> int:
    """A bit for each negative value."""
    return (values[0] < 0) | (values[1] < 0) << 1 | (values[2] < 0) << 2 | (values[3] < 0) << 3


@inlined_leaf
def case_at(corners: np.ndarray, values: np.ndarray) -> int:
    return case_of((values[corners[0]], values[corners[1]], values[corners[2]], values[corners[3]]))


@inlined_leaf
def less(one: Four, other: Four) -> Four:
    return one[0] - other[0], one[1] - other[1], one[2] - other[2], one[3] - other[3]


@inlined_leaf
def extent_of(found: Fragments, index: int, values: Four) -> tuple[float, float]:
    """The least and the greatest that a linear function, given at the corners, is on a fragment."""
    least, most = np.inf, -np.inf
    for corner in range(found.sizes[index]):
        value = mix(four(found.polygons[index], corner), values)
        least, most = min(least, value), max(most, value)
    return least, most


@inlined_leaf
def clip(target: Target, t: int, x: Tetrahedron, found: Fragments, index: int) -> bool:
    """Write triangle t's fragment at `index`, if it has one."""
    (a, b, c), normal = corners_of(target.triangles, t), row(target.normals, t)
    heights = heights_over(x, a, normal)
    case = case_of(heights)
    if case == 0 or case == 15:
        return False
    edges = minus(b, a), minus(c, b), minus(a, c)
    sides = (
        heights_over(x, a, cross(normal, edges[0])),
        heights_over(x, b, cross(normal, edges[1])),
        heights_over(x, c, cross(normal, edges[2])),
    )
    cases = case_of(sides[0]), case_of(sides[1]), case_of(sides[2])
    if (cases[0] == 15) | (cases[1] == 15) | (cases[2] == 15):
        return False
    stored, size = found.heights[index], 3 + (SECTIONS[case, 3, 0] >= 0)
    stored[0], stored[1], stored[2], stored[3] = heights
    # Each side swaps the two polygons, and the last must leave the result at `index`.
    at = ((cases[0] != 0) + (cases[1] != 0) + (cases[2] != 0)) & 1
    for corner in range(size):
        up, down = SECTIONS[case, corner, 0], SECTIONS[case, corner, 1]
        parameter = stored[up] / (stored[up] - stored[down])
        point = found.polygons[index + at, corner]
        point[0] = point[1] = point[2] = point[3] = 0.0
        point[up], point[down] = 1 - parameter, parameter
    for side in sides:
        if case_of(side):
            kept = found.polygons[index + 1 - at]
            size, at = _keep_positive(found.polygons[index + at], size, side, kept), 1 - at
            if size < 3:
                return False
    area = _area(found.polygons[index], size, x, normal)
    found.triangles[index], found.areas[index], found.sizes[index] = t, area, size
    put(found.normals, index, normal)
    for side in range(3 if area < LEAST_REACH else 0):
        reach = extent_of(found, index, sides[side])[1]
        if reach * reach < LEAST_REACH**2 * dot(edges[side], edges[side]):
            return False
    return True


@inlined_leaf
def _keep_positive(polygon: np.ndarray, size: int, side: Four, kept: np.ndarray) -> int:
    """A section has four corners and each of three sides adds one, so eight suffice. Only rounding
    on a polygon with no width could make more, and those would lie on each other."""
    count, last = 0, four(polygon, size - 1)
    before = mix(last, side)
    for corner in range(size):
        point = four(polygon, corner)
        here = mix(point, side)
        if (before < 0) != (here < 0) and count < len(kept):
            parameter, along = before / (before - here), less(point, last)
            for column in range(4):
                kept[count, column] = last[column] + parameter * along[column]
            count += 1
        if here >= 0 and count < len(kept):
            kept[count, 0], kept[count, 1], kept[count, 2], kept[count, 3] = point
            count += 1
        before, last = here, point
    return count


@inlined_leaf
def _area(polygon: np.ndarray, size: int, x: Tetrahedron, normal: Vector) -> float:
    first = blend(x, four(polygon, 0))
    area, last = 0.0, minus(blend(x, four(polygon, 1)), first)
    for corner in range(2, size):
        here = minus(blend(x, four(polygon, corner)), first)
        area, last = area + dot(cross(last, here), normal), here
    return abs(area) / 2
