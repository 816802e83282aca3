"""Signed distances to the boundary of a solid, given as outward triangles that need not be welded.

The nearest triangle tells the side. Where several are nearest and disagree, rays vote. A tiny gap
or a stray sliver in the boundary misleads all points that lie nearest to it, but hardly any ray.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inner_leaf, kernel
from tetrasdf.geometry.rays import trace
from tetrasdf.geometry.tree import DEPTH, Nodes, TriangleTree, search_nearest
from tetrasdf.geometry.vectors import (
    Vector,
    closest_on_triangle,
    corners_of,
    gap_squared,
    minus,
    put,
    row,
    step,
)

_TIE = 1 + 1e-9
_VOTERS = np.array(
    [[0.5377, 0.8183, 0.2031], [-0.7917, 0.1234, -0.5983], [0.2693, -0.7141, 0.6462]]
)


class Signed(NamedTuple):
    distances: np.ndarray
    # Above the plane of `faces`. Beyond a crease these keep it sharp, where distances round it.
    heights: np.ndarray
    faces: np.ndarray  # the nearest triangle, in the order of the tree's leaves


def signed_distances(
    tree: TriangleTree, points: np.ndarray, guesses: np.ndarray | None = None
) -> Signed:
    """`guesses` are triangles near each point. Without them, give neighbours in succession."""
    points, count = np.require(points, np.float64, ["C", "W"]), len(points)
    faces = np.zeros(count, np.int32) if guesses is None else guesses.astype(np.int32)
    found = Signed(np.empty(count), np.empty(count), faces)

    def work(start: int, stop: int) -> None:
        _measure(tree.nodes, points[start:stop], Signed(*(part[start:stop] for part in found)))

    in_chunks(work, count, int(np.clip(count // 16, 256, 4096)))
    return found


def distances_between(
    tree: TriangleTree,
    points: np.ndarray,
    known: Signed,
    ends: np.ndarray,
    parameters: np.ndarray,
    far: bool,
    lift: float = 0.0,
) -> tuple[np.ndarray, Signed]:
    """New points, at these parameters along the edges between `known` ones, and their distances.
    The known distances are less the `lift`.

    Two points whose empty balls overlap lie on one side, so rays vote where the nearest triangle
    says otherwise. If the points are `far` apart, they also vote where no balls overlap.
    """
    count = len(ends)
    places = np.empty((count, 3))
    found = Signed(np.empty(count), np.empty(count), np.empty(count, np.int32))

    def work(start: int, stop: int) -> None:
        span = slice(start, stop)
        edges, part = (ends[span], parameters[span]), Signed(*(column[span] for column in found))
        _between(tree.nodes, points, known, edges, (far, float(lift)), places[span], part)

    in_chunks(work, count, int(np.clip(count // 16, 256, 4096)))
    return places, found


@kernel
def _between(
    nodes: Nodes,
    points: np.ndarray,
    known: Signed,
    edges: tuple,
    how: tuple,
    places: np.ndarray,
    found: Signed,
) -> None:
    (ends, parameters), (far, lift) = edges, how
    for index in range(len(ends)):
        a, b = row(points, ends[index, 0]), row(points, ends[index, 1])
        put(places, index, step(a, parameters[index], minus(b, a)))
        found.faces[index] = known.faces[ends[index, np.int64(parameters[index] > 0.5)]]
    _measure(nodes, places, found)
    doubted, count = np.empty(len(ends), np.int64), 0
    for index in range(len(ends)):
        own, overlaps, contradicts = found.distances[index], False, False
        for end in ends[index]:
            theirs = known.distances[end] + lift
            if (abs(theirs) + abs(own)) ** 2 > gap_squared(row(points, end), row(places, index)):
                overlaps, contradicts = True, contradicts | (theirs * own < 0)
        doubted[count] = index
        count += contradicts | (far & (not overlaps))
    _confirm(nodes, places, found, doubted[:count])


def confirmed(tree: TriangleTree, points: np.ndarray, found: Signed, doubted: np.ndarray) -> Signed:
    """`found`, with the sides that rays give to the doubted points."""
    in_chunks(lambda a, b: _confirm(tree.nodes, points, found, doubted[a:b]), len(doubted), 1024)
    return found


@kernel
def _confirm(nodes: Nodes, points: np.ndarray, found: Signed, doubted: np.ndarray) -> None:
    waiting = np.empty(DEPTH, np.int64)
    for index in doubted:
        if _votes_outside(nodes, row(points, index), waiting) != (found.distances[index] > 0):
            found.heights[index] = found.distances[index] = -found.distances[index]


@kernel
def _measure(nodes: Nodes, points: np.ndarray, found: Signed) -> None:
    waiting, gaps = np.empty(DEPTH, np.int64), np.empty(DEPTH)
    for index in range(len(points)):
        p, bound = row(points, index), np.inf
        for guess in (found.faces[index], found.faces[max(index - 1, 0)]):
            a, b, c = corners_of(nodes.triangles, guess)
            bound = min(bound, gap_squared(p, closest_on_triangle(p, a, b, c)[0]))
        for limit in (bound, np.inf):  # on a sliver, rounding can hide even the guess
            nearest, (low, low_face), (high, high_face), sure = search_nearest(
                nodes, p, limit, _TIE, waiting, gaps
            )
            if nearest[1] >= 0:
                break
        least = nearest[0]
        outside = low > 0 if sure and low * high > 0 else _votes_outside(nodes, p, waiting)
        distance = np.sqrt(least) if outside else -np.sqrt(least)
        height = high if outside else low
        found.distances[index] = distance
        found.heights[index] = height if height * distance > 0 else distance
        found.faces[index] = high_face if outside else low_face


@inner_leaf
def _votes_outside(nodes: Nodes, p: Vector, waiting: np.ndarray) -> bool:
    inside = 0
    for voter in range(3):
        ray = row(_VOTERS, voter)
        inside += trace(nodes, p, ray, (0.0, np.inf), np.bool_(False), waiting)[2] > 0
        if voter == 1 and inside != 1:
            break
    return inside < 2
