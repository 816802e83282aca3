"""Signed distances to the boundary of a solid, given as outward triangles that need not be welded.

The nearest triangle tells the side. Where several are nearest and disagree, rays vote. A tiny gap
or a stray sliver in the boundary misleads all points that lie nearest to it, but hardly any ray.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel, leaf
from tetrasdf.geometry.rays import trace
from tetrasdf.geometry.tree import DEPTH, Nodes, TriangleTree, search_nearest
from tetrasdf.geometry.vectors import (
    Vector,
    closest_on_triangle,
    corners_of,
    gap_squared,
    row,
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
    guesses: np.ndarray,
    theirs: np.ndarray,
    gaps: np.ndarray,
    far: bool,
) -> Signed:
    """For points with two neighbours each, which lie `gaps` away and have `theirs` for distances.

    Two points whose empty balls overlap lie on one side, so rays vote where the nearest triangle
    says otherwise. If the points are `far` apart, they also vote where no balls overlap.
    """
    found = signed_distances(tree, points, guesses)
    overlap = np.abs(theirs) + np.abs(found.distances) > gaps
    doubted = (overlap & (theirs * found.distances < 0)).any(axis=0) | (far & ~overlap.any(axis=0))
    return confirmed(tree, points, found, np.flatnonzero(doubted))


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
        nearest, (low, low_face), (high, high_face), sure = search_nearest(
            nodes, p, bound, _TIE, waiting, gaps
        )
        least = nearest[0]
        outside = low > 0 if sure and low * high > 0 else _votes_outside(nodes, p, waiting)
        distance = np.sqrt(least) if outside else -np.sqrt(least)
        height = high if outside else low
        found.distances[index] = distance
        found.heights[index] = height if height * distance > 0 else distance
        found.faces[index] = high_face if outside else low_face


@leaf
def _votes_outside(nodes: Nodes, p: Vector, waiting: np.ndarray) -> bool:
    inside = 0
    for voter in range(3):
        ray = row(_VOTERS, voter)
        inside += trace(nodes, p, ray, (0.0, np.inf), np.bool_(False), waiting)[2] > 0
        if voter == 1 and inside != 1:
            break
    return inside < 2
