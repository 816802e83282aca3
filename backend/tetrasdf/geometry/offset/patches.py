"""Flat patches that hold all of an offset surface: the faces, moved; strips of a cylinder round
each convex edge; and facets of a ball round each convex corner.

Strips and facets are tangent to the true surface, so none lies too near its own edge or corner.
Where a face has no twin, as at a T-junction, the faces that touch it there stand in for one.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, kernel
from tetrasdf.geometry.offset.polygons import below, extent_along, middle_of
from tetrasdf.geometry.tree import DEPTH, Nodes, triangles_in_box
from tetrasdf.geometry.vectors import (
    Vector,
    box_around,
    closest_on_triangle,
    corners_of,
    cross,
    dot,
    gap_squared,
    minus,
    put,
    row,
    step,
    times,
    unit,
)

_WIDEST_TURN = np.pi / 4  # between two strips, however small the distance
_BLADE = 0.01  # radians. Faces this near to opposed may be a blade or a crack: trimming tells.
_AXES = np.eye(3)


class Source(NamedTuple):
    vertices: np.ndarray
    faces: np.ndarray
    normals: np.ndarray
    opposite: np.ndarray  # negative where a half-edge has no twin
    starts: np.ndarray  # the half-edges that leave vertex v are `leaving[starts[v]:starts[v + 1]]`
    leaving: np.ndarray
    nodes: Nodes


class Rounding(NamedTuple):
    lift: float  # the signed distance
    tolerance: float  # how far a strip or a facet may lie beyond it
    crack: float  # a gentle bend that opens no wider than this gets no patch
    touch: float  # faces this near to each other meet


@kernel
def patches_of(source: Source, chosen: np.ndarray, rounding: Rounding) -> tuple:
    """For these faces: all the patches' corners, where each patch starts among them, its normal
    away from the source, and its face."""
    patches = [(np.empty((0, 3)), (0.0, 0.0, 0.0))]
    owners, scratch = [np.int64(0)], np.empty(DEPTH + len(source.faces), np.int64)
    for t in chosen:
        away = times(row(source.normals, t), np.sign(rounding.lift))
        moved = np.empty((3, 3))
        for corner in range(3):
            v = source.faces[t, corner]
            put(moved, corner, step(row(source.vertices, v), abs(rounding.lift), away))
            _round_edge(source, 3 * t + corner, rounding, patches, scratch)
            if source.leaving[source.starts[v]] == 3 * t + corner:
                _round_corner(source, v, rounding, patches, scratch)
        patches.append((moved, away))
        while len(owners) < len(patches):
            owners.append(t)

    count = len(patches) - 1
    starts, normals, faces = (
        np.zeros(count + 1, np.int64),
        np.empty((count, 3)),
        np.empty(count, np.int64),
    )
    for index in range(count):
        starts[index + 1] = starts[index] + len(patches[index + 1][0])
        faces[index] = owners[index + 1]
        put(normals, index, patches[index + 1][1])
    corners = np.empty((starts[count], 3))
    for index in range(count):
        for corner in range(starts[index + 1] - starts[index]):
            put(corners, starts[index] + corner, row(patches[index + 1][0], corner))
    return corners, starts, normals, faces


@inlined_leaf
def _widest_turn(rounding: Rounding) -> float:
    radius = abs(rounding.lift)
    return min(2 * np.arccos(radius / (radius + rounding.tolerance)), _WIDEST_TURN)


@inlined_leaf
def _is_gentle(turn: float, rounding: Rounding) -> bool:
    return turn < min(_widest_turn(rounding), rounding.crack / abs(rounding.lift))


@inlined_leaf
def _turned(away: Vector, outward: Vector, angle: float) -> Vector:
    return step(times(away, np.cos(angle)), np.sin(angle), outward)


@inlined_leaf
def _convex_angle(sine: float, cosine: float) -> float:
    """Negative at a concave edge."""
    angle = np.arctan2(sine, cosine)
    return np.pi if angle < _BLADE - np.pi else angle


@kernel
def _ways_from(nodes: Nodes, p: Vector, touch: float, scratch: np.ndarray) -> list:
    """The unit directions from a point to the corners of the faces that touch it."""
    ways, (low, high) = [p][:0], box_around(p, p, p, touch)
    for t in scratch[DEPTH:][: triangles_in_box(nodes, low, high, scratch, scratch[DEPTH:])]:
        corners = corners_of(nodes.triangles, t)
        nearest = closest_on_triangle(p, corners[0], corners[1], corners[2])[0]
        for corner in corners:
            if gap_squared(p, nearest) <= touch**2 < gap_squared(corner, nearest):
                ways.append(unit(minus(corner, nearest)))
    return ways


@kernel
def _round_edge(
    source: Source, h: int, rounding: Rounding, patches: list, scratch: np.ndarray
) -> None:
    t, twin, side, radius = h // 3, source.opposite[h], np.sign(rounding.lift), abs(rounding.lift)
    tail = row(source.vertices, source.faces[t, h % 3])
    head = row(source.vertices, source.faces[t, (h + 1) % 3])
    away = times(row(source.normals, t), side)
    outward, turn = unit(cross(minus(head, tail), row(source.normals, t))), 0.0
    for probe in range(1, 4 if twin < 0 else 0):  # its neighbour may change along the way
        least = np.pi
        p = step(tail, (0.0, 0.11, 0.47, 0.91)[probe], minus(head, tail))
        for way in _ways_from(source.nodes, p, rounding.touch, scratch):
            if dot(way, away) ** 2 + dot(way, outward) ** 2 > _BLADE**2:  # not along the edge
                least = min(least, _convex_angle(-dot(way, away), dot(way, outward)))
        turn = max(turn, least)
    if twin >= 0:
        theirs = times(row(source.normals, twin // 3), side)
        turn = _convex_angle(dot(theirs, outward), dot(theirs, away))
    if 0 <= twin < h or _is_gentle(turn, rounding):
        return
    steps = int(np.ceil(turn / _widest_turn(rounding)))
    angle, last = turn / steps, times(away, radius)
    for index in range(steps + 1):  # the first and the last strip go on in their faces' planes
        spoke = times(_turned(away, outward, (index + 0.5) * angle), radius / np.cos(angle / 2))
        if index == steps:
            spoke = times(_turned(away, outward, turn), radius)
        strip = np.empty((4, 3))
        put(strip, 0, step(tail, 1.0, last))
        put(strip, 1, step(tail, 1.0, spoke))
        put(strip, 2, step(head, 1.0, spoke))
        put(strip, 3, step(head, 1.0, last))
        patches.append((strip, _turned(away, outward, index * angle)))
        last = spoke


@kernel
def _round_corner(
    source: Source, v: int, rounding: Rounding, patches: list, scratch: np.ndarray
) -> None:
    """The directions in which a corner is nearest are those that turn away from all of its edges.
    They are cut from the sides of a cube."""
    star, here = source.leaving[source.starts[v] : source.starts[v + 1]], row(source.vertices, v)
    spread, first = 0.0, row(source.normals, star[0] // 3)
    for h in star:
        bend = gap_squared(row(source.normals, h // 3), first)
        spread = max(spread, bend if source.opposite[h] >= 0 else 4.0)
    if _is_gentle(np.sqrt(spread), rounding):
        return
    ways = _ways_from(source.nodes, here, rounding.touch, scratch)
    for side in range(6):
        front = times(row(_AXES, side % 3), 1.0 if side < 3 else -1.0)
        across, up = row(_AXES, (side + 1) % 3), row(_AXES, (side + 2) % 3)
        cone = np.empty((4, 3))
        for corner, (x, y) in enumerate(((-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0))):
            put(cone, corner, step(step(front, x, across), y, up))
        for way in ways:
            cone = below(cone, way, -1e-9)
        for band in _slices(cone, across, _widest_turn(rounding) / 2**0.5):
            for facet in _slices(band, up, _widest_turn(rounding) / 2**0.5):
                away, placed = unit(middle_of(facet)), np.empty_like(facet)
                for corner in range(len(facet)):
                    ray = row(facet, corner)
                    put(placed, corner, step(here, abs(rounding.lift) / dot(ray, away), ray))
                patches.append((placed, away))


@kernel
def _slices(polygon: np.ndarray, direction: Vector, width: float) -> list:
    slices, (least, most) = [polygon][:0], extent_along(polygon, direction)
    count = int(np.ceil((most - least) / width)) if len(polygon) else 0
    for index in range(1, count + 1):
        level = least + (most - least) * index / count
        part = below(polygon, direction, level)
        polygon = below(polygon, times(direction, -1.0), -level)
        if len(part):
            slices.append(part)
    return slices
