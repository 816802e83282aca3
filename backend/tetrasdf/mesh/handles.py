"""Where a surface has small handles.

A *piece* is a connected set of the vertices in one box, with the edges and faces between them. Its
Euler characteristic is 2, less one for each boundary loop and two for each handle. So loops, which
are costly to count, matter only where the characteristic is under 1.
"""

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel
from tetrasdf.core.grouping import join, root_of
from tetrasdf.core.key_table import build_key_table, find_key

# Grids of boxes. With four, shifted along the diagonal, a quarter of a box fits wholly into one.
SHIFTS = 4


@kernel
def boxes_of(points: np.ndarray, side: float, shift: int) -> np.ndarray:
    """The key of each point's box, in one of the grids."""
    keys = np.zeros(len(points), np.int64)
    for v in range(len(points)):
        for axis in range(3):
            keys[v] = keys[v] << 20 | int(points[v, axis] * (1 / side) + (2**19 + shift / SHIFTS))
    return keys


def at_small_handles(
    points: np.ndarray, faces: np.ndarray, side: float
) -> list[tuple[np.ndarray, int]]:
    """For each grid of boxes, and each vertex: its piece, as a vertex of that, if the piece has a
    handle; or else -1. And how many handles the grid has."""
    return in_chunks(
        lambda shift, _: _with_handles(faces, boxes_of(points, side, shift)), SHIFTS, 1
    )


@kernel
def _with_handles(faces: np.ndarray, boxes: np.ndarray) -> tuple[np.ndarray, int]:
    pieces, euler = np.arange(len(boxes)), np.ones(len(boxes), np.int64)
    straddling, count = np.empty(len(faces) + 1, np.int32), 0
    for t in range(len(faces)):
        a, b, c = faces[t, 0], faces[t, 1], faces[t, 2]
        within = (boxes[a] == boxes[b]) & (boxes[a] == boxes[c])
        straddling[count], count = t, count + (not within)
        euler[a] += within
        for _ in range(3):
            if (a < b) & (boxes[a] == boxes[b]):
                euler[a] -= 1
                join(pieces, a, b)
            a, b, c = b, c, a
    for v in range(len(boxes)):
        pieces[v] = pieces[pieces[v]]
        euler[pieces[v]] += euler[v] * (pieces[v] != v)
    _add_boundary_loops(faces, straddling[:count], boxes, pieces, euler)
    handles = 0
    for v in range(len(boxes)):
        handles += max((2 - euler[v]) // 2, 0) * (pieces[v] == v)
        pieces[v] = pieces[v] if euler[pieces[v]] <= 0 else -1
    return pieces, handles


@kernel
def _add_boundary_loops(
    faces: np.ndarray, chosen: np.ndarray, boxes: np.ndarray, pieces: np.ndarray, euler: np.ndarray
) -> None:
    """To the pieces' characteristics that are under 1. A boundary loop is a cycle of edges that
    leave the box, each of which shares a face with the next."""
    links, count = np.empty((3 * len(chosen), 2), np.int64), 0
    for t in chosen:
        a, b, c = faces[t, 0], faces[t, 1], faces[t, 2]
        for _ in range(3):
            if (euler[pieces[a]] < 1) & (boxes[a] != boxes[b]):
                links[count, 0] = a << 31 | b
                links[count, 1] = c << 31 | b if boxes[c] == boxes[a] else a << 31 | c
                count += 1
            a, b, c = b, c, a
    slots, loops = build_key_table(links[:count, 0].copy()), np.arange(count)
    for link in range(count):
        following = find_key(slots, links[link, 1])
        join(loops, link, following if following >= 0 else link)
    for link in range(count):
        euler[pieces[links[link, 0] >> 31]] += root_of(loops, link) == link
