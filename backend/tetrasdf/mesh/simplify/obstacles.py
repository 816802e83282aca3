"""Keeping an edit from pushing faces through others, as it would at a thin wall or a gap.

Where all the faces round an edit look one way, the surface there is a single sheet, and nothing
can cross. Each node of the tree knows which ways all its faces look, so most edits see few faces.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel
from tetrasdf.geometry.touching import Box, Face, boxes_meet, faces_touch, triangle_of
from tetrasdf.geometry.tree import DEPTH, TriangleTree
from tetrasdf.geometry.triangles import gather
from tetrasdf.geometry.vectors import (
    Vector,
    box_around,
    cross,
    dot,
    minus,
    put,
    row,
    step,
    times,
)
from tetrasdf.mesh.simplify.table import GONE, MOST_RIM, Table

TOUCH = 1e-13  # of the mesh's size, for rounding
# With their opposites, the 26 ways in which a face may look. Each has a bit.
_AXES = np.array(list(np.ndindex(3, 3, 3))[14:]) - 1.0
_AXES /= np.linalg.norm(_AXES, axis=1, keepdims=True)
FIRST, SIZE, PARENT, WAYS = range(4)


class Obstacles(NamedTuple):
    """A tree of the triangles that meet a zone, whose boxes grow with the edits."""

    zone: np.ndarray  # (2, 3) its lowest and highest corner
    faces: np.ndarray  # in the order of the tree's leaves
    boxes: np.ndarray
    nodes: np.ndarray  # (nodes, 4)
    leaves: np.ndarray  # the node of each triangle that lies within a zone; all zones share it
    old: np.ndarray  # scratch: the triangles of an edit's patch; the first ones are reused for
    new: np.ndarray  # (MOST_RIM, 3) the vertices of its new triangles
    near: np.ndarray  # scratch: waiting nodes, and from DEPTH on the triangles found


class Hull(NamedTuple):
    """A box and a slab, which both hold all that an edit sweeps."""

    box: Box
    facing: Vector
    bottom: float
    top: float


def obstacles(table: Table, zone: np.ndarray, faces: np.ndarray, leaves: np.ndarray) -> Obstacles:
    tree = TriangleTree(gather(table.points, table.corners.reshape(-1, 3).take(faces, axis=0)))
    nodes = np.zeros((len(tree.nodes.links), 4), np.int32)
    nodes[:, :2] = tree.nodes.links
    shapes = MOST_RIM + 2, (MOST_RIM, 3), DEPTH + len(faces)
    scratch = (np.empty(shape, np.int64) for shape in shapes)
    room = Obstacles(zone, faces[tree.order], tree.nodes.boxes, nodes, leaves, *scratch)
    _link(table, room)
    return room


@kernel
def _link(table: Table, room: Obstacles) -> None:
    nodes = room.nodes
    for node in range(len(nodes) - 1, -1, -1):
        first, size, ways = nodes[node, FIRST], nodes[node, SIZE], -1
        if size == 0:
            nodes[first, PARENT] = nodes[first + 1, PARENT] = node
            ways = nodes[first, WAYS] & nodes[first + 1, WAYS]
        for t in room.faces[first : first + size]:
            (low, high), normal = _box_and_normal(table.points, face_of(table, t))
            ways &= _ways(normal)
            if in_zone(room.zone, low) and in_zone(room.zone, high):
                room.leaves[t] = node
        nodes[node, WAYS] = ways


@inlined_leaf
def in_zone(zone: np.ndarray, p: Vector) -> bool:
    low, high = minus(p, row(zone, 0)), minus(row(zone, 1), p)
    return min(low[0], low[1], low[2], high[0], high[1], high[2]) > 0


@inlined_leaf
def face_of(table: Table, t: int) -> Face:
    return table.corners[3 * t], table.corners[3 * t + 1], table.corners[3 * t + 2]


@inlined_leaf
def _box_and_normal(points: np.ndarray, face: Face) -> tuple[Box, Vector]:
    a, b, c = triangle_of(points, face)
    return box_around(a, b, c, 0.0), cross(minus(b, a), minus(c, a))


@inlined_leaf
def _ways(normal: Vector) -> int:
    ways, least = 0, 1e-3 * (abs(normal[0]) + abs(normal[1]) + abs(normal[2]))
    for axis in range(13):
        along = dot(normal, row(_AXES, axis))
        ways |= (along > least) << axis | (along < -least) << (axis + 13)
    return ways


@inlined_leaf
def _nearest_way(normal: Vector) -> int:
    most, way = 0.0, 0
    for axis in range(13):
        along = dot(normal, row(_AXES, axis))
        if abs(along) > most:
            most, way = abs(along), 1 << (axis + 13 * (along < 0))
    return way


@inlined_leaf
def _hull(table: Table, old: np.ndarray, p: Vector) -> Hull:
    low, high, facing = p, p, (0.0, 0.0, 0.0)
    for t in old:
        (least, most), normal = _box_and_normal(table.points, face_of(table, t))
        low, high = box_around(low, least, least, 0.0)[0], box_around(high, most, most, 0.0)[1]
        facing = step(facing, 1.0, normal)
    facing = times(facing, 1 / np.sqrt(dot(facing, facing) + 1e-300))
    bottom = top = dot(p, facing)
    for t in old:
        for v in face_of(table, t):
            height = dot(row(table.points, v), facing)
            bottom, top = min(bottom, height), max(top, height)
    return Hull(box_around(low, high, high, TOUCH), facing, bottom - TOUCH, top + TOUCH)


@inlined_leaf
def _meets_box(hull: Hull, low: Vector, high: Vector) -> bool:
    bottom = top = 0.0
    for axis in range(3):
        one, other = low[axis] * hull.facing[axis], high[axis] * hull.facing[axis]
        bottom, top = bottom + min(one, other), top + max(one, other)
    return boxes_meet(hull.box, (low, high)) & (bottom <= hull.top) & (top >= hull.bottom)


@inlined_leaf
def _meets_face(hull: Hull, points: np.ndarray, face: Face) -> bool:
    a, b, c = triangle_of(points, face)
    u, v, w = dot(a, hull.facing), dot(b, hull.facing), dot(c, hull.facing)
    within = (min(u, v, w) <= hull.top) & (max(u, v, w) >= hull.bottom)
    return within and boxes_meet(hull.box, box_around(a, b, c, 0.0))


@inner_leaf
def _search(table: Table, room: Obstacles, hull: Hull, way: int) -> tuple[int, int]:
    """List the faces in the hull, but pass over the nodes that look this `way`. Returns how many
    are listed, and the ways in which all look that were passed over."""
    nodes, boxes, near = room.nodes, room.boxes, room.near
    near[0], top, found, ways = 0, 1, DEPTH, -1
    while top:
        top -= 1
        node = near[top]
        if not _meets_box(hull, row(boxes, node), (boxes[node, 3], boxes[node, 4], boxes[node, 5])):
            continue
        first, size = nodes[node, FIRST], nodes[node, SIZE]
        if nodes[node, WAYS] & way:
            ways &= nodes[node, WAYS]
            continue
        if size == 0:
            near[top], near[top + 1], top = first, first + 1, top + 2
        for t in room.faces[first : first + size]:
            if table.corners[3 * t] != GONE and _meets_face(hull, table.points, face_of(table, t)):
                near[found], found = t, found + 1
    return found - DEPTH, ways


@inner_leaf
def stays_clear(table: Table, room: Obstacles, old: int, new: int, v: int, p: Vector) -> bool:
    """Whether `room.new[:new]`, with vertex v at p, may replace the triangles `room.old[:old]`."""
    points, here = table.points, row(table.points, v)
    hull = _hull(table, room.old[:old], p)
    found, ways = _search(table, room, hull, _nearest_way(hull.facing))
    for t in room.near[DEPTH : DEPTH + found]:
        ways &= _ways(_box_and_normal(points, face_of(table, t))[1])
    put(points, v, p)
    for index in range(new if ways else 0):
        ways &= _ways(_box_and_normal(points, row(room.new, index))[1])
    clear = ways != 0 or not _any_touch(table, room, old, new, hull)
    for index in range(new if clear else 0):
        box, normal = _box_and_normal(points, row(room.new, index))
        _grow(room, room.leaves[room.old[index]], box, _ways(normal))
    put(points, v, here)
    return clear


@inlined_leaf
def _any_touch(table: Table, room: Obstacles, old: int, new: int, hull: Hull) -> bool:
    points, found = table.points, 0
    for t in room.near[DEPTH : DEPTH + _search(table, room, hull, np.int64(0))[0]]:
        replaced = False
        for gone in room.old[:old]:
            replaced |= t == gone
        room.near[DEPTH + found], found = t, found + (not replaced)
    for index in range(new):
        face = row(room.new, index)
        (low, high), normal = _box_and_normal(points, face)
        box = box_around(low, high, high, TOUCH)
        if dot(normal, normal) == 0:
            return True
        for at in range(-index, found):
            other = row(room.new, index + at) if at < 0 else face_of(table, room.near[DEPTH + at])
            around, its_normal = _box_and_normal(points, other)
            if (
                boxes_meet(box, around)
                and not _keeps_off(points, face, normal, other)
                and not _keeps_off(points, other, its_normal, face)
                and faces_touch(points, face, other, TOUCH)
            ):
                return True
    return False


@inlined_leaf
def _keeps_off(points: np.ndarray, face: Face, normal: Vector, other: Face) -> bool:
    """Whether the face's plane, or an upright one through an edge, parts it from the other."""
    (u, v, w), (a, b, c) = face, triangle_of(points, face)
    return (
        _lies_beyond(points, other, face, a, normal)
        or _lies_beyond(points, other, face, a, times(normal, -1.0))
        or _lies_beyond(points, other, (u, v, v), a, cross(minus(b, a), normal))
        or _lies_beyond(points, other, (v, w, w), b, cross(minus(c, b), normal))
        or _lies_beyond(points, other, (w, u, u), c, cross(minus(a, c), normal))
    )


@inlined_leaf
def _lies_beyond(points: np.ndarray, face: Face, on: Face, origin: Vector, normal: Vector) -> bool:
    """Whether all its corners do, but for those `on` the plane, and it has others."""
    least = np.inf
    for u in face:
        height = dot(minus(row(points, u), origin), normal)
        least = least if (u == on[0]) | (u == on[1]) | (u == on[2]) else min(least, height)
    return (0 < least < np.inf) & (least * least > TOUCH**2 * dot(normal, normal))


@inlined_leaf
def _grow(room: Obstacles, node: int, box: Box, ways: int) -> None:
    boxes, nodes, grown = room.boxes, room.nodes, True
    while grown:
        grown = nodes[node, WAYS] & ~ways != 0
        nodes[node, WAYS] &= ways
        for axis in range(3):
            grown |= (box[0][axis] < boxes[node, axis]) | (box[1][axis] > boxes[node, axis + 3])
            boxes[node, axis] = min(boxes[node, axis], box[0][axis])
            boxes[node, axis + 3] = max(boxes[node, axis + 3], box[1][axis])
        node = nodes[node, PARENT]
