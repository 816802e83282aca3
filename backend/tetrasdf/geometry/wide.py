"""A tree's nodes in groups of eight, whose boxes are tested at once (Wald and others, 2008).

A search keeps a stack, `waiting`, and its height, `top`. An entry is a group, or if it is negative
a leaf. The first is the group 0.
"""

from typing import Any, NamedTuple

import numpy as np

from tetrasdf.core import lanes
from tetrasdf.core.compiled import inlined_leaf, kernel
from tetrasdf.core.lanes import WIDTH
from tetrasdf.geometry.vectors import Vector

COUNT_BITS = 2  # of a leaf's entry


class Groups(NamedTuple):
    boxes: np.ndarray  # (6 * groups, WIDTH): the members' lowest x, y and z, and their highest
    members: np.ndarray  # (groups, WIDTH + 1) int32 entries, and a bit for each that there is


@kernel
def grouped(boxes: np.ndarray, links: np.ndarray) -> Groups:
    """From a binary tree. A group opens its largest member until it is full."""
    room = len(links) // 2 + 1  # what is never written costs no memory
    groups = Groups(np.empty((6 * room, WIDTH)), np.empty((room, WIDTH + 1), np.int32))
    roots, own, areas = np.zeros(room, np.int32), np.zeros(WIDTH, np.int64), np.empty(WIDTH)
    group, count = 0, 1
    while group < count:
        own[0], areas[0], size = roots[group], 1.0 if len(links) > 1 else -1.0, 1
        while size < WIDTH:
            largest = 0
            for member in range(1, size):
                largest = member if areas[member] > areas[largest] else largest
            if areas[largest] < 0:
                break
            first = links[own[largest], 0]
            for member, node in ((largest, first + 0), (size, first + 1)):
                own[member], areas[member] = node, -1.0 if links[node, 1] else _area(boxes, node)
            size += 1
        for member in range(WIDTH):
            node = own[min(member, size - 1)]
            for side in range(6):
                groups.boxes[6 * group + side, member] = boxes[node, side]
            groups.members[group, member] = ~(links[node, 0] << COUNT_BITS | links[node, 1])
            if member < size and areas[member] >= 0:
                groups.members[group, member], roots[count], count = count, node, count + 1
        groups.members[group, WIDTH], group = (1 << size) - 1, group + 1
    return Groups(groups.boxes[: 6 * count], groups.members[:count])


@inlined_leaf
def _area(boxes: np.ndarray, node: int) -> float:
    x, y = boxes[node, 3] - boxes[node, 0], boxes[node, 4] - boxes[node, 1]
    return x * y + (x + y) * (boxes[node, 5] - boxes[node, 2])


@inlined_leaf
def triangles_of(entry: int) -> tuple[int, int]:
    """A leaf's first, and the one after its last."""
    first = ~entry >> COUNT_BITS
    return first, first + (~entry & (1 << COUNT_BITS) - 1)


@inlined_leaf
def gaps_squared(groups: Groups, group: int, p: Vector) -> Any:
    x, y, z = (
        _gaps(groups, group, 0, p[0]),
        _gaps(groups, group, 1, p[1]),
        _gaps(groups, group, 2, p[2]),
    )
    return lanes.plus(lanes.plus(lanes.times(x, x), lanes.times(y, y)), lanes.times(z, z))


@inlined_leaf
def _gaps(groups: Groups, group: int, axis: int, place: float) -> Any:
    low, high = _sides(groups, group, axis)
    return lanes.minus(place, lanes.lesser(lanes.greater(place, low), high))


@inlined_leaf
def _sides(groups: Groups, group: int, axis: int) -> tuple:
    return lanes.load(groups.boxes, 6 * group + axis), lanes.load(
        groups.boxes, 6 * group + axis + 3
    )


@inlined_leaf
def met_by_box(groups: Groups, group: int, low: Vector, high: Vector) -> int:
    """A bit for each member."""
    met: Any = np.int64(groups.members[group, WIDTH])
    for axis in range(3):
        lows, highs = _sides(groups, group, axis)
        met &= lanes.at_most(lows, high[axis]) & lanes.at_most(low[axis], highs)
    return met


@inlined_leaf
def met_by_ray(groups: Groups, group: int, origin: Vector, inverse: Vector, ends: tuple) -> int:
    """A bit for each member. `inverse` is one over its direction."""
    near, far = lanes.spread(ends[0]), lanes.spread(ends[1])
    for axis in range(3):
        low, high = _sides(groups, group, axis)
        one = lanes.times(lanes.minus(low, origin[axis]), inverse[axis])
        other = lanes.times(lanes.minus(high, origin[axis]), inverse[axis])
        near = lanes.greater(near, lanes.lesser(one, other))
        far = lanes.lesser(far, lanes.greater(one, other))
    return lanes.at_most(near, lanes.plus(far, 1e-12)) & groups.members[group, WIDTH]


@inlined_leaf
def push(groups: Groups, group: int, chosen: int, waiting: np.ndarray, top: int) -> int:
    """Put the members with these bits on the stack, and return its top."""
    while chosen:
        waiting[top], top = groups.members[group, lanes.lowest_bit(chosen)], top + 1
        chosen &= chosen - 1
    return top


@inlined_leaf
def push_nearest_last(
    groups: Groups, group: int, found: tuple, waiting: np.ndarray, gaps: np.ndarray, top: int
) -> int:
    """The same, for bits and lanes of gaps. Those go on a stack of their own."""
    (chosen, measured), bottom = found, top
    while chosen:
        member, chosen = lanes.lowest_bit(chosen), chosen & chosen - 1
        gap, entry, below = lanes.lane(measured, member), groups.members[group, member], top - 1
        at = below if below >= bottom and gaps[below] < gap else top
        if top > bottom:
            waiting[top], gaps[top] = waiting[below], gaps[below]
        waiting[at], gaps[at], top = entry, gap, top + 1
    return top
