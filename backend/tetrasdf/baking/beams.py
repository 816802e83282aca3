"""All hits of many short rays that lie close together.

One walk of the tree finds the triangles in a narrow cylinder round a ray. The next rays are tested
against only those, for as long as they stay inside it. The hits are the same as without it.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel
from tetrasdf.geometry.rays import enters_box, meet
from tetrasdf.geometry.tree import DEPTH, Nodes, open_node
from tetrasdf.geometry.vectors import Vector, corners_of, cross, dot, minus, put, row, step

CROWD = 64  # among more triangles, each ray is sooner done by a walk of its own
_THIN = 1e-12  # that walk's radius, for rounding


class Beam(NamedTuple):
    """With room for a hit on every triangle of the tree."""

    cylinder: np.ndarray  # (3, 3): its origin; its axis; its two ends and its radius
    near: np.ndarray  # the triangles that may meet it
    size: np.ndarray  # (1,): how many those are, or -1 for a crowd
    waiting: np.ndarray
    lengths: np.ndarray  # of the last ray's hits, as are the next two
    triangles: np.ndarray  # in the tree's order
    sides: np.ndarray  # 1 where the ray leaves through a face's front, and else -1


@kernel
def beam_for(nodes: Nodes) -> Beam:
    most = len(nodes.triangles)
    return Beam(
        np.full((3, 3), np.nan),
        np.empty(CROWD, np.int32),
        np.zeros(1, np.int64),
        np.empty(DEPTH, np.int64),
        np.empty(most),
        np.empty(most, np.int32),
        np.empty(most, np.int8),
    )


@inlined_leaf
def all_hits(
    nodes: Nodes, beam: Beam, origin: Vector, ray: Vector, ends: tuple, radius: float
) -> int:
    """Write those between the `ends` of a unit ray, in no order, and return how many. The next
    rays are expected within `radius`."""
    first, last = step(origin, ends[0], ray), step(origin, ends[1], ray)
    if not (_holds(beam.cylinder, first) and _holds(beam.cylinder, last)):
        put(beam.cylinder, 0, origin)
        put(beam.cylinder, 1, ray)
        put(beam.cylinder, 2, (1.25 * ends[0] - radius, 1.25 * max(ends[1], 0) + radius, radius))
        beam.size[0] = _gather(nodes, origin, ray, row(beam.cylinder, 2), beam.waiting, beam.near)
    candidates, size, count = beam.near, beam.size[0], 0
    if size < 0:
        candidates = beam.triangles
        size = _gather(nodes, origin, ray, (ends[0], ends[1], _THIN), beam.waiting, candidates)
    for index in range(size):
        t = candidates[index]
        length, side = meet(nodes.triangles, t, origin, ray)
        if side and ends[0] < length < ends[1]:
            beam.lengths[count], beam.triangles[count], beam.sides[count] = length, t, side
            count += 1
    return count


@inlined_leaf
def _holds(cylinder: np.ndarray, point: Vector) -> bool:
    spoke, (low, high, radius) = minus(point, row(cylinder, 0)), row(cylinder, 2)
    height = dot(spoke, row(cylinder, 1))
    return low <= height <= high and dot(spoke, spoke) - height**2 <= radius**2


@inner_leaf
def _gather(
    nodes: Nodes,
    origin: Vector,
    axis: Vector,
    cylinder: Vector,
    waiting: np.ndarray,
    near: np.ndarray,
) -> int:
    """Write the triangles that may meet a cylinder. How many they are, or -1 if they do not fit."""
    triangles, boxes = nodes.triangles, nodes.boxes
    inverse = (1 / (axis[0] + 1e-200), 1 / (axis[1] + 1e-200), 1 / (axis[2] + 1e-200))
    low, high, radius = cylinder
    waiting[0], top, count = 0, 1, 0
    while top:
        top -= 1
        node = waiting[top]
        if not enters_box(boxes, node, origin, inverse, (low, high), radius):
            continue
        first, stop, top = open_node(nodes, node, waiting, top)
        for t in range(first, stop):
            if not _passes_by(corners_of(triangles, t), origin, axis, radius):
                if count == len(near):
                    return -1
                near[count] = t
                count += 1
    return count


@inlined_leaf
def _passes_by(corners: tuple, origin: Vector, axis: Vector, radius: float) -> bool:
    """Whether, seen along the axis, it lies more than `radius` beyond one of a triangle's edges."""
    is_beyond = False
    for k in range(3):
        tail = corners[k]
        across = cross(minus(corners[(k + 1) % 3], tail), axis)
        gap, far = dot(minus(origin, tail), across), dot(minus(corners[(k + 2) % 3], tail), across)
        is_beyond |= (gap * far < 0) & (gap**2 > radius**2 * dot(across, across))
    return is_beyond
