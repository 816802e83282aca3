"""The part of a triangle that lies in a tetrahedron, and the field's slope there.

It is clipped as by Sutherland and Hodgman (1974), in the tetrahedron's barycentric weights, and
with all its corners at once.
"""

from typing import Any, NamedTuple

import numpy as np

from tetrasdf.core import lanes
from tetrasdf.core.compiled import inlined_leaf, kernel
from tetrasdf.field.lattice import SECTIONS
from tetrasdf.fitting.cells import Target, Vertices
from tetrasdf.geometry.vectors import Vector, corners_of, cross, dot, minus, put, row, step, times

Four = tuple[float, float, float, float]
Tetrahedron = tuple[Vector, Vector, Vector, Vector]
# The four weights, with a lane for each corner. Corners may repeat, and the last lane repeats the
# first. A section has four corners and each of three sides adds one, so eight lanes suffice.
Polygon = tuple[Any, Any, Any, Any]
_ALL = (1 << lanes.WIDTH) - 1
# A triangle must reach this far into a cell. Less is what rounding a fold leaves beyond a crease.
LEAST_REACH = 2e-8


def _section_ends() -> np.ndarray:
    """For the upper and the lower ends of the edges that each case's section cuts: a `Polygon`."""
    edges = np.repeat(SECTIONS[:, :1], lanes.WIDTH, axis=1)
    edges[:, :4] = np.where(SECTIONS >= 0, SECTIONS, edges[:, :4])
    return np.ascontiguousarray(np.eye(4)[edges].transpose(2, 0, 3, 1))


_UPS, _DOWNS = _section_ends()


class Fragments(NamedTuple):
    """The parts of triangles in one tetrahedron."""

    triangles: np.ndarray
    heights: np.ndarray  # (n, 4) of the tetrahedron's corners above each one's plane
    normals: np.ndarray
    areas: np.ndarray
    polygons: np.ndarray  # (n, 4, 8), each a `Polygon`


@kernel
def room_for_fragments(count: int) -> Fragments:
    return Fragments(
        np.empty(count, np.int32),
        np.empty((count, 4)),
        np.empty((count, 3)),
        np.empty(count),
        np.empty((count, 4, lanes.WIDTH)),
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
def polygon_of(found: Fragments, index: int) -> Polygon:
    return _four_rows(found.polygons, index)


@inlined_leaf
def _four_rows(array: np.ndarray, index: int) -> Polygon:
    a, b = lanes.load(array, 4 * index), lanes.load(array, 4 * index + 1)
    return a, b, lanes.load(array, 4 * index + 2), lanes.load(array, 4 * index + 3)


@inlined_leaf
def on_corners(polygon: Polygon, values: Four) -> Any:
    """A linear function, which is given at the tetrahedron's corners, at the polygon's."""
    total = lanes.plus(lanes.times(polygon[0], values[0]), lanes.times(polygon[1], values[1]))
    total = lanes.plus(total, lanes.times(polygon[2], values[2]))
    return lanes.plus(total, lanes.times(polygon[3], values[3]))


@inlined_leaf
def extent_of(found: Fragments, index: int, values: Four) -> tuple[float, float]:
    """The least and the greatest that such a function is on a fragment."""
    at_corners = on_corners(polygon_of(found, index), values)
    return lanes.least(at_corners), lanes.most(at_corners)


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
    polygon = _section(case, heights)
    for side in sides:
        inward = on_corners(polygon, side)
        beyond = lanes.below(inward, 0.0)
        if beyond == _ALL:
            return False
        if beyond:
            polygon = _cut(polygon, inward, beyond)
    for corner in range(4):
        lanes.store(found.polygons, 4 * index + corner, polygon[corner])
        found.heights[index, corner] = heights[corner]
    area = _area(polygon, x, normal)
    found.triangles[index], found.areas[index] = t, area
    put(found.normals, index, normal)
    for side in range(3 if area < LEAST_REACH else 0):
        reach = extent_of(found, index, sides[side])[1]
        if reach * reach < LEAST_REACH**2 * dot(edges[side], edges[side]):
            return False
    return True


@inlined_leaf
def _section(case: int, heights: Four) -> Polygon:
    ups, downs = _four_rows(_UPS, case), _four_rows(_DOWNS, case)
    above = on_corners(ups, heights)
    parameters = lanes.over(above, lanes.minus(above, on_corners(downs, heights)))
    return (
        _between(ups[0], downs[0], parameters),
        _between(ups[1], downs[1], parameters),
        _between(ups[2], downs[2], parameters),
        _between(ups[3], downs[3], parameters),
    )


@inlined_leaf
def _between(tails: Any, heads: Any, parameters: Any) -> Any:
    return lanes.plus(tails, lanes.times(parameters, lanes.minus(heads, tails)))


@inlined_leaf
def _cut(polygon: Polygon, inward: Any, beyond: int) -> Polygon:
    """Without the corners `beyond` a side. A new corner goes where the rim leaves, and those that
    were beyond go to where it comes back. Rounding can make it leave twice only on a polygon with
    no width, where those places lie on each other."""
    parameters = lanes.over(inward, lanes.minus(inward, lanes.following(inward)))
    ahead = (beyond >> 1 | beyond << lanes.WIDTH - 1) & _ALL
    rim = beyond, lanes.lowest_bit(ahead & ~beyond), lanes.lowest_bit(beyond & ~ahead)
    return (
        _cut_weights(polygon[0], parameters, rim),
        _cut_weights(polygon[1], parameters, rim),
        _cut_weights(polygon[2], parameters, rim),
        _cut_weights(polygon[3], parameters, rim),
    )


@inlined_leaf
def _cut_weights(weights: Any, parameters: Any, rim: tuple[int, int, int]) -> Any:
    beyond, leaves, returns = rim
    crossings = _between(weights, lanes.following(weights), parameters)
    kept = lanes.where(beyond, lanes.lane(crossings, returns), weights)
    moved_up = lanes.preceding(lanes.where(1 << leaves, crossings, kept))
    return lanes.where((2 << leaves) - 1, kept, moved_up)


@inlined_leaf
def _area(polygon: Polygon, x: Tetrahedron, normal: Vector) -> float:
    """From its shadow along the axis that is nearest to its normal."""
    axis = 0 if abs(normal[0]) > abs(normal[1]) else 1
    axis = axis if abs(normal[axis]) > abs(normal[2]) else 2
    u, v = _from_first(polygon, x, (axis + 1) % 3), _from_first(polygon, x, (axis + 2) % 3)
    turns = lanes.minus(lanes.times(u, lanes.following(v)), lanes.times(v, lanes.following(u)))
    return abs(lanes.total(turns) / normal[axis]) / 2


@inlined_leaf
def _from_first(polygon: Polygon, x: Tetrahedron, axis: int) -> Any:
    places = on_corners(polygon, (x[0][axis], x[1][axis], x[2][axis], x[3][axis]))
    return lanes.minus(places, lanes.lane(places, 0))
