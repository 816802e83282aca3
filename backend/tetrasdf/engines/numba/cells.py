"""Cutting a cell in two, and finding its polygon, from the signs at its vertices alone.

A cell is a run of int32: for each face its corner count, whether it lies on the lattice's border,
and its vertices, counter-clockwise from outside.

What happens to a face depends on that face alone, not on its direction or on the cell that asks:
if it has both signs, each run of negative corners is cut off by a chord. So the result stays closed
even where rounding gives signs that no plane could, such as four crossings on one face.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel, leaf

COUNT, ON_BORDER, CORNERS = range(3)


class Cutter(NamedTuple):
    """Scratch space. A *crossing* is a new vertex on an edge with strictly opposite signs."""

    sides: np.ndarray  # (vertices,) the cutting function, filled in by the caller
    crossings: np.ndarray  # (n, 2): the upper and the lower end of each
    chords: np.ndarray  # (n, 2): directed edges around the cut
    counts: np.ndarray  # crossings, chords, and the vertex that the first crossing becomes
    lower: np.ndarray  # the cell below the cut
    upper: np.ndarray  # the cell above it


CROSSINGS, CHORDS, FIRST_NEW = range(3)


@kernel
def empty_cutter(vertices: int, room: int) -> Cutter:
    return Cutter(
        np.empty(vertices),
        np.empty((room, 2), np.int32),
        np.empty((room, 2), np.int32),
        np.zeros(3, np.int64),
        np.empty(room, np.int32),
        np.empty(room, np.int32),
    )


@inlined_leaf
def _leave(cutter: Cutter, outer: int, inner: int) -> int:
    """The vertex at which the edge from a negative vertex `inner` to `outer` reaches zero."""
    if cutter.sides[outer] == 0:
        return outer
    crossings, count = cutter.crossings, cutter.counts[CROSSINGS]
    for index in range(count):
        if crossings[index, 0] == outer and crossings[index, 1] == inner:
            return cutter.counts[FIRST_NEW] + index
    crossings[count, 0], crossings[count, 1] = outer, inner
    cutter.counts[CROSSINGS] = count + 1
    return cutter.counts[FIRST_NEW] + count


@inlined_leaf
def _add_chord(cutter: Cutter, tail: int, head: int) -> None:
    """Two faces that meet along an edge of zeros give opposite chords, which cancel."""
    chords, count = cutter.chords, cutter.counts[CHORDS]
    for index in range(count):
        if chords[index, 0] == head and chords[index, 1] == tail:
            chords[index, 0], chords[index, 1] = chords[count - 1, 0], chords[count - 1, 1]
            cutter.counts[CHORDS] = count - 1
            return
    chords[count, 0], chords[count, 1] = tail, head
    cutter.counts[CHORDS] = count + 1


@inlined_leaf
def _close_face(cell: np.ndarray, start: int, stop: int, on_border: int) -> int:
    """Finish the face written at `start`; returns the cell's length, without a face of no area."""
    cell[start + COUNT], cell[start + ON_BORDER] = stop - start - CORNERS, on_border
    return stop if stop - start - CORNERS >= 3 else start


@inlined_leaf
def _split_face(
    cutter: Cutter, face: np.ndarray, on_border: int, first: int, low: int, high: int
) -> tuple[int, int]:
    """Append the pieces of a face to both halves. `face[first]` is not negative."""
    sides, lower, upper = cutter.sides, cutter.lower, cutter.upper
    high_end, low_end, here = high + CORNERS, low, face[first]
    for step in range(1, len(face) + 1):
        index = first + step
        there = face[index - len(face) if index >= len(face) else index]
        if sides[here] >= 0:
            upper[high_end] = here
            high_end += 1
            if sides[there] < 0:
                entry = _leave(cutter, here, there)
                lower[low + CORNERS], low_end = entry, low + CORNERS + 1
                upper[high_end] = entry
                high_end += entry != here
        else:
            lower[low_end] = here
            low_end += 1
            if sides[there] >= 0:
                entry, leaving = lower[low + CORNERS], _leave(cutter, there, here)
                if leaving != entry:
                    _add_chord(cutter, entry, leaving)
                    lower[low_end] = leaving
                    low_end += 1
                low = _close_face(lower, low, low_end, on_border)
                upper[high_end] = leaving
                high_end += leaving != there
        here = there
    return low, _close_face(upper, high, high_end, on_border)


@leaf
def split(cutter: Cutter, cell: np.ndarray, first_new: int) -> tuple[int, int]:
    """Cut a cell by `cutter.sides` into `cutter.lower` and `cutter.upper`; returns their lengths.

    Both are open until `cover_cut`. The caller makes the crossings into vertices, numbered from
    `first_new`, and leaves room for six times the cell.
    """
    cutter.counts[CROSSINGS], cutter.counts[CHORDS], cutter.counts[FIRST_NEW] = 0, 0, first_new
    sides, lower, at, low, high = cutter.sides, cutter.lower, 0, 0, 0
    while at < len(cell):
        face, on_border = cell[at + CORNERS : at + CORNERS + cell[at + COUNT]], cell[at + ON_BORDER]
        highest, least = 0, 0.0
        for index in range(len(face)):
            highest = index if sides[face[index]] > sides[face[highest]] else highest
            least = min(least, sides[face[index]])
        if least == 0 or sides[face[highest]] > 0:
            low, high = _split_face(cutter, face, on_border, highest, low, high)
        else:
            # Kept whole, as it is by a neighbour that has nothing above zero and so is not cut.
            for index in range(CORNERS + len(face)):
                lower[low + index] = cell[at + index]
            low += CORNERS + len(face)
            for index in range(len(face) if sides[face[highest]] == 0 else 0):
                if sides[face[index]] == 0 and sides[face[index - 1]] == 0:
                    _add_chord(cutter, face[index], face[index - 1])
        at += CORNERS + len(face)
    return low, high


@inner_leaf
def cover_cut(cutter: Cutter, low: int, high: int) -> tuple[int, int]:
    """Chain the chords of a split into loops, and close both halves with them."""
    chords, count, lower, upper = cutter.chords, cutter.counts[CHORDS], cutter.lower, cutter.upper
    while count:
        end = low + CORNERS
        origin = here = chords[count - 1, 0]
        while True:
            index = count - 1
            while chords[index, 0] != here:
                index -= 1
            lower[end], here = here, chords[index, 1]
            end, count = end + 1, count - 1
            chords[index, 0], chords[index, 1] = chords[count, 0], chords[count, 1]
            if here == origin:
                break
        corners = end - low - CORNERS
        for index in range(corners):
            upper[high + CORNERS + index] = lower[end - 1 - index]
        low = _close_face(lower, low, end, 0)
        high = _close_face(upper, high, high + CORNERS + corners, 0)
    return low, high
