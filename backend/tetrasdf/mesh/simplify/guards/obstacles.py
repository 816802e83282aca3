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
    unit,
)
from tetrasdf.mesh.half_edges import GONE
from tetrasdf.mesh.simplify.table import LONGEST_RING, Table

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
    ways: np.ndarray  # of each triangle, shared too
    old: np.ndarray  # scratch: the triangles of an edit's patch; the first ones are reused for
    new: np.ndarray  # (LONGEST_RING, 3) the vertices of its new triangles
    new_shapes: np.ndarray  # (LONGEST_RING, 3, 3) their lowest and highest corners, and normals
    new_ways: np.ndarray
    near: np.ndarray  # scratch: waiting nodes, and from DEPTH on the triangles found


class Edit(NamedTuple):
    """`room.new[:new]` replace the triangles `room.old[:old]`."""

    old: int
    new: int
    kept: int  # the vertex that goes to the place
    merged: int  # another that does, or the same
    place: Vector
    in_place: bool  # the new triangles cover the same surface as the old, as on a flat face


class Hull(NamedTuple):
    """A box and a slab, which both hold all that an edit sweeps."""

    box: Box
    facing: Vector
    bottom: float
    top: float


def obstacles(table: Table, zone: np.ndarray, faces: np.ndarray, shared: np.ndarray) -> Obstacles:
    """`shared` is (2, triangles) int32, for the leaves and the ways."""
    tree = TriangleTree(gather(table.points, table.corners.reshape(-1, 3).take(faces, axis=0)))
    nodes = np.zeros((len(tree.nodes.links), 4), np.int32)
    nodes[:, :2] = tree.nodes.links
    room = Obstacles(
        zone,
        faces[tree.order],
        tree.nodes.boxes,
        nodes,
        leaves=shared[0],
        ways=shared[1],
        old=np.empty(LONGEST_RING + 2, np.int64),
        new=np.empty((LONGEST_RING, 3), np.int64),
        new_shapes=np.empty((LONGEST_RING, 3, 3)),
        new_ways=np.empty(LONGEST_RING, np.int64),
        near=np.empty(DEPTH + len(faces), np.int64),
    )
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
            room.ways[t] = _ways(normal)
            ways &= room.ways[t]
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
def _nearest_way(normal: Vector, among: int) -> int:
    most, way = 0.0, 0
    for axis in range(13):
        along = dot(normal, row(_AXES, axis))
        bit = 1 << (axis + 13 * (along < 0))
        if (abs(along) > most) & (bit & among != 0):
            most, way = abs(along), bit
    return way


@inlined_leaf
def _hull(table: Table, room: Obstacles, new: int, facing: Vector, ends: tuple) -> Hull:
    """Of the one-ring, and of the `ends`: the old and new places of what lies within it."""
    facing = unit(facing)
    low, high = box_around(ends[0], ends[1], ends[2], 0.0)
    heights = dot(ends[0], facing), dot(ends[1], facing), dot(ends[2], facing)
    bottom, top = min(heights), max(heights)
    for index in range(new):
        a, b = row(table.points, room.new[index, 1]), row(table.points, room.new[index, 2])
        low, high = box_around(low, a, b, 0.0)[0], box_around(high, a, b, 0.0)[1]
        one, other = dot(a, facing), dot(b, facing)
        bottom, top = min(bottom, one, other), max(top, one, other)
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
    """List the faces in the hull, but pass over all that looks this `way`. Returns how many are
    listed, and the ways in which they and those passed over all look."""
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
            if table.corners[3 * t] == GONE:
                continue
            if room.ways[t] & way:
                ways &= room.ways[t]
            elif _meets_face(hull, table.points, face_of(table, t)):
                near[found], found, ways = t, found + 1, ways & room.ways[t]
    return found - DEPTH, ways


@inlined_leaf
def measure_new(table: Table, room: Obstacles, edit: Edit) -> None:
    """Write the new triangles' shapes and ways."""
    points, here = table.points, row(table.points, edit.kept)
    put(points, edit.kept, edit.place)
    for index in range(edit.new):
        (low, high), normal = _box_and_normal(points, row(room.new, index))
        put(room.new_shapes[index], 0, low)
        put(room.new_shapes[index], 1, high)
        put(room.new_shapes[index], 2, normal)
        room.new_ways[index] = _ways(normal)
    put(points, edit.kept, here)


@inlined_leaf
def stays_clear(table: Table, room: Obstacles, edit: Edit) -> bool:
    """After `measure_new`: whether the new triangles keep off each other, and off all that stay."""
    points, here, ways, facing = table.points, row(table.points, edit.kept), -1, (0.0, 0.0, 0.0)
    for index in range(edit.new):
        ways, facing = (
            ways & room.new_ways[index],
            step(facing, 1.0, row(room.new_shapes[index], 2)),
        )
    for t in room.old[: edit.old]:
        ways &= room.ways[t]
    hull = _hull(table, room, edit.new, facing, (here, row(points, edit.merged), edit.place))
    if ways and ways & _search(table, room, hull, _nearest_way(hull.facing, ways))[1]:
        return True
    put(points, edit.kept, edit.place)
    clear = not _any_touch(table, room, edit.old, edit.new, hull)
    put(points, edit.kept, here)
    return clear


@inlined_leaf
def take_in(room: Obstacles, new: int) -> None:
    """After `measure_new`: the new triangles take the places of the first old ones."""
    for index in range(new):
        t, shape = room.old[index], room.new_shapes[index]
        room.ways[t] = room.new_ways[index]
        _grow(room, room.leaves[t], (row(shape, 0), row(shape, 1)), room.new_ways[index])


@inlined_leaf
def _any_touch(table: Table, room: Obstacles, old: int, new: int, hull: Hull) -> bool:
    points, found = table.points, _search(table, room, hull, np.int64(0))[0]
    for at in range(-new, found):  # the new triangles themselves, and then those that stay
        t, replaced = room.near[DEPTH + max(at, 0)], False
        for gone in room.old[: old if at >= 0 else 0]:
            replaced |= t == gone
        if replaced:
            continue
        other = row(room.new, new + at) if at < 0 else face_of(table, t)
        (low, high), its_normal = _box_and_normal(points, other)
        if at < 0 and dot(its_normal, its_normal) == 0:
            return True
        around = box_around(low, high, high, TOUCH)
        for index in range(new + min(at, 0)):
            face, shape = row(room.new, index), room.new_shapes[index]
            if (
                boxes_meet((row(shape, 0), row(shape, 1)), around)
                and not _keeps_off(points, face, row(shape, 2), other)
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
        _lies_aside(points, other, face, a, normal) != 0
        or _lies_aside(points, other, (u, v, v), a, cross(minus(b, a), normal)) > 0
        or _lies_aside(points, other, (v, w, w), b, cross(minus(c, b), normal)) > 0
        or _lies_aside(points, other, (w, u, u), c, cross(minus(a, c), normal)) > 0
    )


@inlined_leaf
def _lies_aside(points: np.ndarray, face: Face, on: Face, origin: Vector, normal: Vector) -> int:
    """1 if all its corners lie beyond a plane, but for those `on` it; -1 if behind; or else 0."""
    least, most = np.inf, -np.inf
    for u in face:
        height = dot(minus(row(points, u), origin), normal)
        shared = (u == on[0]) | (u == on[1]) | (u == on[2])
        least, most = least if shared else min(least, height), most if shared else max(most, height)
    gap = max(least, -most)
    apart = (0 < gap < np.inf) & (gap * gap > TOUCH**2 * dot(normal, normal))
    return apart * (1 if least > 0 else -1)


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
