"""A bounding volume hierarchy along a Morton curve (Lauterbach and others, 2009), and closest
points by it.

Searches for points, boxes and rays go through its groups: see `wide.py`. Any other keeps a stack of
nodes, `waiting`, and its height, `top`, and steps by `open_node`.

libigl has one too, but builds it several times more slowly, on one thread and deaf to Ctrl-C.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core import lanes
from tetrasdf.core.compiled import in_chunks, inlined_leaf, kernel
from tetrasdf.geometry.triangles import bounds_of
from tetrasdf.geometry.vectors import (
    Vector,
    closest_on_triangle,
    corners_of,
    dot,
    gap_squared,
    lies_beyond,
    minus,
    put,
    row,
    unit_normal,
)
from tetrasdf.geometry.wide import (
    Groups,
    gaps_squared,
    grouped,
    met_by_box,
    push,
    push_nearest_last,
    triangles_of,
)

LEAF_SIZE = 3  # as many as `wide.COUNT_BITS` hold
DEPTH = 7 * 96  # a level adds at most seven entries. They take 63 bits of Morton code, then halve.


class Nearest(NamedTuple):
    distances: np.ndarray
    faces: np.ndarray  # -1 where nothing lies within the limit
    points: np.ndarray
    sides: np.ndarray  # 1 in front of a face, -1 behind it, 0 where an edge or corner is closest


class Nodes(NamedTuple):
    triangles: np.ndarray  # in the leaves' order
    boxes: np.ndarray  # (nodes, 6): lowest and highest corner
    links: np.ndarray  # (nodes, 2): first triangle and count, or first of two children and 0
    groups: Groups


class TriangleTree:
    def __init__(self, triangles: np.ndarray) -> None:
        self.triangles = triangles
        self.order, codes = spatial_order(triangles)
        ordered = np.take(triangles, self.order, axis=0)
        boxes, links = _build(ordered, codes)
        self.nodes = Nodes(ordered, boxes, links, grouped(boxes, links))

    def closest(self, points: np.ndarray, limit: float = np.inf) -> Nearest:
        """Fastest where successive points are neighbours."""
        points, count = np.require(points, np.float64, ["C", "W"]), len(points)
        found = Nearest(
            np.empty(count), np.empty(count, np.int64), np.empty((count, 3)), np.empty(count)
        )

        def work(start: int, stop: int) -> None:
            part = Nearest(*(column[start:stop] for column in found))
            _closest(self.nodes, self.order, points[start:stop], float(limit), part)

        in_chunks(work, count, int(np.clip(count // 32, 128, 4096)) if len(self.order) else 1 << 30)
        return found


def tree_of_points(points: np.ndarray) -> TriangleTree:
    """Each of the (n, 3) points is a triangle of no size."""
    return TriangleTree(np.repeat(points[:, None], 3, axis=1))


def tree_of_segments(starts: np.ndarray, ends: np.ndarray) -> TriangleTree:
    """Each is a triangle of no width."""
    return TriangleTree(np.stack([starts, ends, ends], axis=1))


def spatial_order(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order of (n, corners, 3) shapes along a Morton curve, and their ascending codes."""
    low, high = bounds_of(triangles)
    index_bits = len(triangles).bit_length()
    keys = _morton_keys(triangles, low, float((high - low).max()) or 1.0, index_bits)
    keys.sort()
    return keys & ((1 << index_bits) - 1), keys >> index_bits


@kernel
def _morton_keys(triangles: np.ndarray, low: np.ndarray, size: float, spare: int) -> np.ndarray:
    keys, steps = np.empty(len(triangles), np.int64), (1 << ((63 - spare) // 3)) - 1
    for t in range(len(triangles)):
        code = 0
        for axis in range(3):
            centre = 0.0
            for corner in range(triangles.shape[1]):
                centre += triangles[t, corner, axis]
            centre /= triangles.shape[1]
            bits = min(max(int((centre - low[axis]) / size * steps), 0), steps)
            bits = (bits | bits << 32) & 0x1F00000000FFFF
            bits = (bits | bits << 16) & 0x1F0000FF0000FF
            bits = (bits | bits << 8) & 0x100F00F00F00F00F
            bits = (bits | bits << 4) & 0x10C30C30C30C30C3
            code |= ((bits | bits << 2) & 0x1249249249249249) << axis
        keys[t] = code << spare | t
    return keys


@kernel
def _build(triangles: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    links = np.empty((2 * len(triangles) + 1, 2), np.int32)
    links[0, 0], links[0, 1] = 0, len(triangles)
    waiting, top, count = np.zeros(DEPTH, np.int64), 1, 1
    while top:
        top -= 1
        node = waiting[top]
        first, last = links[node, 0], links[node, 0] + links[node, 1] - 1
        if last - first < LEAF_SIZE:
            continue
        middle, differing = (first + last + 1) // 2, codes[first] ^ codes[last]
        if differing:
            left, middle = first, last
            while middle - left > 1:
                probe = (left + middle) // 2
                if codes[probe] ^ codes[first] < codes[probe] ^ codes[last]:
                    left = probe
                else:
                    middle = probe
        links[node, 0], links[node, 1] = count, 0
        links[count, 0], links[count, 1] = first, middle - first
        links[count + 1, 0], links[count + 1, 1] = middle, last + 1 - middle
        waiting[top], waiting[top + 1] = count + 1, count
        top, count = top + 2, count + 2

    boxes = np.empty((count, 6))
    for node in range(count - 1, -1, -1):
        first, size = links[node, 0], links[node, 1]
        for axis in range(3):
            low, high = np.inf, -np.inf
            for t in range(first, first + size):
                for corner in range(3):
                    low = min(low, triangles[t, corner, axis])
                    high = max(high, triangles[t, corner, axis])
            if size == 0 and count > 1:
                low = min(boxes[first, axis], boxes[first + 1, axis])
                high = max(boxes[first, axis + 3], boxes[first + 1, axis + 3])
            boxes[node, axis], boxes[node, axis + 3] = low, high
    return boxes, links[:count]


@inlined_leaf
def box_gap_squared(boxes: np.ndarray, node: int, p: Vector) -> float:
    x = p[0] - min(max(p[0], boxes[node, 0]), boxes[node, 3])
    y = p[1] - min(max(p[1], boxes[node, 1]), boxes[node, 4])
    z = p[2] - min(max(p[2], boxes[node, 2]), boxes[node, 5])
    return x * x + y * y + z * z


@inlined_leaf
def open_node(nodes: Nodes, node: int, waiting: np.ndarray, top: int) -> tuple:
    """Put its children on the stack. Returns its own triangles' start and stop, and the top."""
    first, count = np.int64(nodes.links[node, 0]), nodes.links[node, 1]
    if count == 0:
        waiting[top], waiting[top + 1], top = first, first + 1, top + 2
    return first, first + count, top


@inlined_leaf
def nearest_leaf(
    nodes: Nodes, p: Vector, bound: float, waiting: np.ndarray, gaps: np.ndarray, top: int
) -> tuple:
    """Open groups, always the nearest member first, until a leaf lies within the squared `bound`.
    Returns as `open_node` does; no triangles if there is none."""
    while top:
        entry, top = waiting[top - 1], top - 1
        if gaps[top] > bound:
            continue
        if entry < 0:
            first, stop = triangles_of(entry)
            return first, stop, top
        squares = gaps_squared(nodes.groups, entry, p)
        near = lanes.at_most(squares, bound) & nodes.groups.members[entry, lanes.WIDTH]
        top = push_nearest_last(nodes.groups, entry, (near, squares), waiting, gaps, top)
    return 0, 0, top


@kernel
def _closest(
    nodes: Nodes, order: np.ndarray, points: np.ndarray, limit: float, found: Nearest
) -> None:
    waiting, gaps = np.empty(DEPTH, np.int64), np.empty(DEPTH)
    best = -1
    for index in range(len(points)):
        p, reach = row(points, index), limit
        if best >= 0:  # the last point's triangle bounds the search from the start
            a, b, c = corners_of(nodes.triangles, best)
            gap = np.sqrt(gap_squared(p, closest_on_triangle(p, a, b, c)[0]))
            reach = min(limit, gap * (1 + 1e-9) + 1e-150)
        least, best, place, side = nearest_to(nodes, p, reach, waiting, gaps)
        if best < 0 and reach < limit:  # rounding hid even that triangle
            least, best, place, side = nearest_to(nodes, p, limit, waiting, gaps)
        found.distances[index], found.sides[index] = np.sqrt(least), np.sign(side)
        found.faces[index] = order[best] if best >= 0 else -1
        put(found.points, index, place)


@inlined_leaf
def nearest_to(
    nodes: Nodes, p: Vector, limit: float, waiting: np.ndarray, gaps: np.ndarray
) -> tuple[float, int, Vector, float]:
    """Squared distance, triangle or -1, point and side. The last two arguments are scratch."""
    least, best, place, side = search_nearest(nodes, p, limit * limit, 1.0, waiting, gaps)[0]
    return min(least, limit * limit), best, place, side


@inlined_leaf
def search_nearest(
    nodes: Nodes, p: Vector, bound: float, tie: float, waiting: np.ndarray, gaps: np.ndarray
) -> tuple:
    """What `nearest_to` gives, within the squared `bound`. And of the triangles that are as near
    but for the factor `tie`: the least and the greatest height above them, each with its triangle;
    and whether they surround the nearest point."""
    triangles = nodes.triangles
    least, best, place, side = np.inf, -1, p, 0.0
    low, high, sure, slack = (0.0, 0), (0.0, 0), False, 1e-28 * (tie > 1)
    waiting[0], gaps[0], top, bound = 0, 0.0, min(len(triangles), 1), bound * tie + slack
    while top:
        first, stop, top = nearest_leaf(nodes, p, bound, waiting, gaps, top)
        for t in range(first, stop):
            a, b, c = corners_of(triangles, t)
            if lies_beyond(p, a, b, c, bound):
                continue
            point, within = closest_on_triangle(p, a, b, c)
            gap = gap_squared(p, point)
            if not gap <= bound:
                continue
            here = (dot(minus(p, a), unit_normal(a, b, c)), t)
            if gap * tie < least:
                low, high, sure = here, here, within != 0
            else:
                low, high = here if here[0] < low[0] else low, here if here[0] > high[0] else high
                sure = True
            if gap < least:
                least, best, place, side, bound = gap, t, point, within, gap * tie + slack
    return (least, best, place, side), low, high, sure


@inlined_leaf
def triangles_in_box(
    nodes: Nodes, low: Vector, high: Vector, waiting: np.ndarray, found: np.ndarray
) -> int:
    """Write the triangles of the leaves that meet a box into `found`, and return how many."""
    waiting[0], top, count = 0, min(len(nodes.triangles), 1), 0
    while top:
        entry, top = waiting[top - 1], top - 1
        if entry >= 0:
            top = push(
                nodes.groups, entry, met_by_box(nodes.groups, entry, low, high), waiting, top
            )
            continue
        first, stop = triangles_of(entry)
        for t in range(first, stop):
            found[count], count = t, count + 1
    return count
