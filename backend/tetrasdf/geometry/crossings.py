"""Cutting triangles where others cross or touch them, so that no piece is partly buried.

A piece is judged a little ahead of it and a little behind, so it is cut where an opposed face
passes those two heights. Else one side of a gentle wedge could stay, and the other go.

The pieces are not welded: neighbours may meet in T-junctions.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, inner_leaf, kernel
from tetrasdf.geometry.tree import DEPTH, Nodes, TriangleTree, triangles_in_box
from tetrasdf.geometry.vectors import (
    Vector,
    box_around,
    corners_of,
    cross,
    dot,
    gap_squared,
    minus,
    put,
    row,
    step,
    times,
)

_GENTLE = 0.95  # the cosine between faces that form a wedge
_APART = 4.0  # in touches: the least length of a cut ahead or behind, and gap to the middle one


class Pieces(NamedTuple):
    triangles: np.ndarray
    owners: np.ndarray  # the triangle that each was cut from
    regions: np.ndarray  # pieces with the same number lie on the same side of everything


def cut_crossed(tree: TriangleTree, faces: np.ndarray, normals: np.ndarray, touch: float) -> Pieces:
    """The pieces of every triangle that another comes within `touch` of, along a line."""
    mesh = faces[tree.order], normals[tree.order]

    def work(start: int, stop: int) -> tuple[np.ndarray, ...]:
        return _cut(tree.nodes, *mesh, start, stop, touch)

    parts = in_chunks(work, len(faces), int(np.clip(len(faces) // 32, 64, 8192)))
    triangles, owners, first = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Pieces(triangles, tree.order[owners], np.cumsum(first) - 1)


@kernel
def _cut(
    nodes: Nodes, faces: np.ndarray, normals: np.ndarray, start: int, stop: int, touch: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Triangles, their owners, and whether each is the first of its polygon."""
    scratch = np.empty(DEPTH, np.int64), np.empty(len(faces), np.int64)
    polygons, sizes, cuts = np.empty((64, 16, 3)), np.empty(64, np.int64), np.empty((64, 2, 3))
    pieces, labels, total = np.empty((64, 3, 3)), np.empty((64, 2), np.int64), 0
    while True:
        t, found = _next_crossed(nodes, faces, normals, (start, stop), touch, scratch, cuts)
        if found == 0:
            break
        if found > len(cuts):
            cuts, start = np.empty((2 * found, 2, 3)), t
            continue
        for corner in range(3):
            put(polygons[0], corner, row(nodes.triangles[t], corner))
        sizes[0], count, start = 3, 1, t + 1
        for index in range(found):
            if 2 * count + 1 > len(sizes):
                polygons = np.concatenate((polygons, polygons, polygons))
                sizes = np.concatenate((sizes, sizes, sizes))
            # A half has at most one and a half times the corners, whatever rounding does.
            if 2 * sizes[:count].max() > polygons.shape[1]:
                polygons = np.concatenate((polygons, polygons), axis=1)
            cut = row(cuts[index], 0), row(cuts[index], 1)
            count = _split_all(polygons, sizes, count, cut, row(normals, t), touch)
        for polygon in range(count):
            while total + sizes[polygon] > len(labels):
                pieces, labels = np.concatenate((pieces, pieces)), np.concatenate((labels, labels))
            for corner in range(2, sizes[polygon]):
                put(pieces[total], 0, row(polygons[polygon], 0))
                put(pieces[total], 1, row(polygons[polygon], corner - 1))
                put(pieces[total], 2, row(polygons[polygon], corner))
                labels[total, 0], labels[total, 1] = t, corner == 2
                total += 1
    return pieces[:total], labels[:total, 0], labels[:total, 1]


@inner_leaf
def _next_crossed(
    nodes: Nodes,
    faces: np.ndarray,
    normals: np.ndarray,
    span: tuple[int, int],
    touch: float,
    scratch: tuple,
    cuts: np.ndarray,
) -> tuple[int, int]:
    """The first triangle in the span that must be cut, and along how many segments; or none.
    Writes as many of those as `cuts` (n, 2, 3) holds."""
    (waiting, near), found = scratch, 0
    for t in range(span[0], span[1]):
        a, b, c = corners_of(nodes.triangles, t)
        low, high = box_around(a, b, c, touch)
        for other in near[: triangles_in_box(nodes, low, high, waiting, near)]:
            shared, cosine = _shared(faces, t, other), dot(row(normals, t), row(normals, other))
            crosses, middle = False, (a, a)
            for level in range(3):
                if not _is_wanted(level, shared, cosine):
                    continue
                height = touch * ((level == 1) - (level == 2))
                lengths = height, touch, -touch if shared else touch
                meets, tail, head = _contact(nodes.triangles, row(normals, t), t, other, lengths)
                if level == 0:
                    crosses, middle = meets, (tail, head)
                if not meets or (level and crosses and _is_beside(tail, head, middle, touch)):
                    continue
                if found < len(cuts):
                    put(cuts[found], 0, tail)
                    put(cuts[found], 1, head)
                found += 1
        if found:
            return t, found
    return span[1], 0


@inlined_leaf
def _height(p: Vector, origin: Vector, normal: Vector, touch: float) -> float:
    height = dot(minus(p, origin), normal)
    return height if abs(height) > touch else 0.0


@inlined_leaf
def _is_wanted(level: int, shared: int, cosine: float) -> bool:
    """Whether to cut where the other face passes the triangle's plane (0), ahead (1) or behind."""
    if shared:  # a sound blade or groove stays whole
        return level == 0 and shared == 1
    if cosine < -_GENTLE:
        return level > 0
    return level == 0


@inlined_leaf
def _is_beside(tail: Vector, head: Vector, cut: tuple, touch: float) -> bool:
    forward = max(gap_squared(tail, cut[0]), gap_squared(head, cut[1]))
    backward = max(gap_squared(tail, cut[1]), gap_squared(head, cut[0]))
    return min(forward, backward) < (_APART * touch) ** 2


@inlined_leaf
def _shared(faces: np.ndarray, t: int, other: int) -> int:
    shared = 0
    for i in range(3):
        for j in range(3):
            shared += faces[t, i] == faces[other, j]
    return shared


@inlined_leaf
def _contact(
    triangles: np.ndarray, normal: Vector, t: int, other: int, lengths: tuple
) -> tuple[bool, Vector, Vector]:
    """Whether `other` passes a height above triangle `t` along a segment, and its ends.

    The `lengths` are that height, what counts as touching, and the margin round `t`. Faces at one
    vertex always touch there, so theirs is negative: they must reach into each other to count.
    """
    own, theirs = corners_of(triangles, t), corners_of(triangles, other)
    level, touch, margin = lengths
    origin, snap = step(own[0], level, normal), 1e-3 * touch if level else touch
    heights = (
        _height(theirs[0], origin, normal, snap),
        _height(theirs[1], origin, normal, snap),
        _height(theirs[2], origin, normal, snap),
    )
    least, most = min(heights[0], heights[1], heights[2]), max(heights[0], heights[1], heights[2])
    zeros, tail, head = (heights[0] == 0) + (heights[1] == 0) + (heights[2] == 0), own[0], own[0]
    if not (least < 0 < most or zeros == 2):
        return False, tail, head
    for i in range(3):
        j = i + 1 if i < 2 else 0
        if heights[i] == 0:
            tail, head = head, theirs[i]
        elif heights[i] * heights[j] < 0:
            parameter = heights[i] / (heights[i] - heights[j])
            tail, head = head, step(theirs[i], parameter, minus(theirs[j], theirs[i]))

    first, last = 0.0, 1.0
    for i in range(3):
        inward = cross(normal, minus(own[i + 1 if i < 2 else 0], own[i]))
        slack = margin * np.sqrt(dot(inward, inward))
        one, two = (
            dot(minus(tail, own[i]), inward) + slack,
            dot(minus(head, own[i]), inward) + slack,
        )
        if max(one, two) <= 0:
            return False, tail, head
        if one < 0:
            first = max(first, one / (one - two))
        elif two < 0:
            last = min(last, one / (one - two))
    return first < last and gap_squared(tail, head) > max((_APART * level) ** 2, 1e-24), tail, head


@inner_leaf
def _split_all(
    polygons: np.ndarray, sizes: np.ndarray, count: int, cut: tuple, normal: Vector, touch: float
) -> int:
    """Halve each polygon that the segment `cut` runs through. Returns how many there are then."""
    tail, length = cut[0], np.sqrt(gap_squared(cut[0], cut[1]))
    along = times(minus(cut[1], tail), 1 / length)
    across, noise = cross(normal, along), 1e-3 * touch
    for polygon in range(count):
        points, size = polygons[polygon], sizes[polygon]
        above = below = False
        first, last = np.inf, -np.inf
        here = row(points, size - 1)
        height = _height(here, tail, across, noise)
        for corner in range(size):
            there = row(points, corner)
            following = _height(there, tail, across, noise)
            above, below = above | (following > 0), below | (following < 0)
            if height * following <= 0 and height != following:
                point = step(here, height / (height - following), minus(there, here))
                place = dot(minus(point, tail), along)
                first, last = min(first, place), max(last, place)
            here, height = there, following
        if above and below and first < length - noise and last > noise:
            _halve(polygons, sizes, polygon, count, (tail, across), noise)
            count += 1
    return count


@inlined_leaf
def _halve(
    polygons: np.ndarray, sizes: np.ndarray, polygon: int, new: int, line: tuple, noise: float
) -> None:
    whole, size = polygons[new + 1], sizes[polygon]
    for corner in range(size):
        put(whole, corner, row(polygons[polygon], corner))
    for half, sign in ((polygon, 1.0), (new, -1.0)):
        here, count = row(whole, size - 1), 0
        height = sign * _height(here, line[0], line[1], noise)
        for corner in range(size):
            there = row(whole, corner)
            following = sign * _height(there, line[0], line[1], noise)
            if height * following < 0:
                parameter = height / (height - following)
                put(polygons[half], count, step(here, parameter, minus(there, here)))
                count += 1
            if following >= 0:
                put(polygons[half], count, there)
                count += 1
            here, height = there, following
        sizes[half] = count
