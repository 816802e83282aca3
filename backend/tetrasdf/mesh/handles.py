"""Where a surface has small handles."""

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, kernel
from tetrasdf.core.grouping import root_of
from tetrasdf.mesh.topology import twins

# Grids of boxes. With four, shifted along the diagonal, a quarter of a box fits wholly into one.
SHIFTS = 4


def boxes_of(points: np.ndarray, side: float, shift: int) -> np.ndarray:
    """The key of each point's box, in one of the grids."""
    steps = (points * (1 / side) + (2**19 + shift / SHIFTS)).astype(np.int64)
    return steps[:, 0] << 40 | steps[:, 1] << 20 | steps[:, 2]


def at_small_handles(
    points: np.ndarray, faces: np.ndarray, side: float
) -> list[tuple[np.ndarray, int]]:
    """For each grid of boxes, and each vertex: the piece of the surface in its box, as a vertex of
    that piece, if the piece has a handle; or else -1. And how many handles the grid has."""
    opposite, corners = twins(faces), faces.ravel()
    return in_chunks(
        lambda shift, _: _with_handles(corners, opposite, boxes_of(points, side, shift)), SHIFTS, 1
    )


@inlined_leaf
def _after(h: int) -> int:
    return h - 2 if h % 3 == 2 else h + 1


@kernel
def _with_handles(corners: np.ndarray, opposite: np.ndarray, boxes: np.ndarray) -> tuple:
    """A piece's Euler characteristic, with a lid on each rim, is 2 unless it has a handle."""
    pieces, euler = np.arange(len(boxes)), np.ones(len(boxes), np.int64)
    leaves = np.zeros(len(corners), np.bool_)
    for first in range(0, len(corners), 3):
        a, b, c = corners[first], corners[first + 1], corners[first + 2]
        euler[a] += (boxes[a] == boxes[b]) & (boxes[a] == boxes[c])
        for h in range(first, first + 3):
            leaves[h] = boxes[a] != boxes[b]
            if a < b and not leaves[h]:
                euler[a] -= 1
                one, other = root_of(pieces, a), root_of(pieces, b)
                pieces[max(one, other)] = min(one, other)
            a, b, c = b, c, a
    for first in range(len(corners)):
        h = first
        euler[corners[h]] += leaves[h]
        while h >= 0 and leaves[h]:  # round one rim
            leaves[h], back = False, _after(_after(h))
            h = opposite[back if boxes[corners[back]] != boxes[corners[h]] else _after(h)]
    for v in range(len(boxes)):
        pieces[v] = pieces[pieces[v]]
        euler[pieces[v]] += euler[v] * (pieces[v] != v)
    handles = 0
    for v in range(len(boxes)):
        handles += max(1 - euler[v] // 2, 0) * (pieces[v] == v)
        pieces[v] = pieces[v] if euler[pieces[v]] <= 0 else -1
    return pieces, handles
