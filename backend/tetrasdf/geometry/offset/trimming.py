"""Cutting from flat patches all that lies within a radius of a mesh.

What lies that near to one triangle is a convex body, so it is taken off by tangent planes, as in
Kelley's cutting-plane method. It ends: a piece that is cut off is clear of that triangle for good,
and each cut of the rest removes a corner that lay a whole tolerance beyond it.
"""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, kernel
from tetrasdf.geometry.offset.polygons import below, extent_along, middle_of
from tetrasdf.geometry.touching import Triangle
from tetrasdf.geometry.tree import DEPTH, Nodes, box_gap_squared, nearest_to, open_node
from tetrasdf.geometry.vectors import (
    Vector,
    closest_on_triangle,
    corners_of,
    cross,
    dot,
    gap_squared,
    minus,
    put,
    row,
    times,
    unit,
    unit_normal,
)

# A patch must reach this deep into a body to be cut by it. Less cuts flat faces by their rounding.
_DEPTH = 1e-6
_LEAST_AREA = 1e-14
_GENTLE = 0.9  # a cosine


@kernel
def trimmed(
    nodes: Nodes,
    corners: np.ndarray,
    starts: np.ndarray,
    normals: np.ndarray,
    lift: float,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The triangles that are left, and the patch of each. `normals` point away from the mesh."""
    radius = abs(lift)
    lengths = radius, tolerance, np.sign(lift)
    waiting, gaps = np.empty(DEPTH, np.int64), np.empty(DEPTH)
    triangles, owners, count, last = np.empty((64, 3, 3)), np.empty(64, np.int64), 0, 0
    for patch in range(len(normals)):
        pieces = [corners[starts[patch] : starts[patch + 1]]]
        while pieces:
            piece = pieces.pop()
            # Successive patches are often buried by the same triangle.
            if _farthest(piece, corners_of(nodes.triangles, last))[0] < radius - _DEPTH:
                continue
            burying = nearest_to(nodes, middle_of(piece), radius - tolerance, waiting, gaps)[1]
            if burying < 0:
                burying = _any_burying(nodes, piece, row(normals, patch), lengths, waiting)
            if burying >= 0:
                last = burying
                _subtract(piece, corners_of(nodes.triangles, last), radius, tolerance, pieces)
                continue
            for corner in range(2, len(piece)):
                a, b, c = row(piece, 0), row(piece, corner - 1), row(piece, corner)
                if count == len(owners):
                    triangles = np.concatenate((triangles, triangles))
                    owners = np.concatenate((owners, owners))
                put(triangles[count], 0, a)
                put(triangles[count], 1, b)
                put(triangles[count], 2, c)
                owners[count], twice = patch, cross(minus(b, a), minus(c, a))
                count += dot(twice, twice) > _LEAST_AREA**2
    return triangles[:count], owners[:count]


@inlined_leaf
def _tangent(p: Vector, triangle: Triangle) -> tuple[float, Vector, float]:
    """The distance from the triangle; and a plane, as a normal and a level, that touches the
    triangle and faces the point."""
    nearest = closest_on_triangle(p, triangle[0], triangle[1], triangle[2])[0]
    away = unit(minus(p, nearest))
    return np.sqrt(gap_squared(p, nearest)), away, _support(triangle, away)


@inlined_leaf
def _support(triangle: Triangle, direction: Vector) -> float:
    a, b, c = triangle
    return max(dot(a, direction), dot(b, direction), dot(c, direction))


@inlined_leaf
def _farthest(polygon: np.ndarray, triangle: Triangle) -> tuple[float, Vector, float]:
    """The `_tangent` of the corner that lies farthest from the triangle."""
    farthest = _tangent(row(polygon, 0), triangle)
    for corner in range(1, len(polygon)):
        found = _tangent(row(polygon, corner), triangle)
        farthest = found if found[0] > farthest[0] else farthest
    return farthest


@kernel
def _subtract(
    polygon: np.ndarray, triangle: Triangle, radius: float, tolerance: float, pieces: list
) -> None:
    """The body's flat sides cut exactly. Its round ones cut a tolerance beyond, where their own
    patches may lie, so that two patches rather leave a crack than cross."""
    normal = unit_normal(triangle[0], triangle[1], triangle[2])
    for side in (1.0, -1.0):
        away = times(normal, side)
        polygon = _cut_off(polygon, away, _support(triangle, away) + radius, pieces)
    while len(polygon):
        distance, away, level = _farthest(polygon, triangle)
        if distance <= radius + 2 * tolerance:
            return
        rest = _cut_off(polygon, away, level + radius + tolerance, pieces)
        if rest is polygon:  # only rounding on a sliver could leave the corner behind its own plane
            return
        polygon = rest


@kernel
def _cut_off(polygon: np.ndarray, away: Vector, level: float, pieces: list) -> np.ndarray:
    beyond = below(polygon, times(away, -1.0), -level)
    if len(beyond):
        pieces.append(beyond)
    return below(polygon, away, level)


@kernel
def _any_burying(
    nodes: Nodes, polygon: np.ndarray, normal: Vector, lengths: tuple, waiting: np.ndarray
) -> int:
    """A triangle that comes within the radius of the polygon, or -1. One that is nearly parallel
    must come nearer by the tolerance: so gentle an overlap fails no test, and dense meshes have one
    at every concave edge."""
    radius, tolerance, side = lengths
    middle, reach = middle_of(polygon), radius - 2 * _DEPTH
    height, spread = dot(middle, normal), 0.0
    for corner in range(len(polygon)):
        spread = max(spread, gap_squared(row(polygon, corner), middle))
    waiting[0], top, ball = 0, 1, (reach + np.sqrt(spread)) ** 2
    while top:
        top -= 1
        node = waiting[top]
        if box_gap_squared(nodes.boxes, node, middle) > ball or _clears_box(
            polygon, middle, normal, nodes.boxes[node], reach
        ):
            continue
        first, stop, top = open_node(nodes, node, waiting, top)
        for t in range(first, stop):
            triangle = corners_of(nodes.triangles, t)
            if _support(triangle, normal) + reach <= height:
                continue
            cosine = dot(unit_normal(triangle[0], triangle[1], triangle[2]), normal) * side
            if _buries(triangle, polygon, radius - tolerance * (cosine > _GENTLE)):
                return t
    return -1


@inlined_leaf
def _clears_box(
    polygon: np.ndarray, middle: Vector, normal: Vector, box: np.ndarray, reach: float
) -> bool:
    """Along the polygon's normal, or along the way from the box to its middle."""
    nearest = (
        min(max(middle[0], box[0]), box[3]),
        min(max(middle[1], box[1]), box[4]),
        min(max(middle[2], box[2]), box[5]),
    )
    top, away = 0.0, unit(minus(middle, nearest))
    for axis in range(3):
        top += max(normal[axis] * box[axis], normal[axis] * box[axis + 3])
    return (
        top + reach <= dot(middle, normal)
        or dot(nearest, away) + reach <= extent_along(polygon, away)[0]
    )


@kernel
def _buries(triangle: Triangle, polygon: np.ndarray, radius: float) -> bool:
    """Each step finds a point that is too near, or cuts off the middle and all that lies beyond."""
    while len(polygon):
        distance, away, level = _tangent(middle_of(polygon), triangle)
        if distance < radius - _DEPTH:
            return True
        rest = below(polygon, away, level + radius - 2 * _DEPTH)
        if rest is polygon:
            return False
        polygon = rest
    return False
