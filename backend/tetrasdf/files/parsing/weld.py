"""Numbering points so that equal ones, and only those, share a number.

Sorting the 60 million corners of a large STL would need them all in memory, and could not be
interrupted. A hash table takes them a block at a time.
"""

import numpy as np

from tetrasdf.core.compiled import inner_leaf, leaf
from tetrasdf.files.parsing.content import ROWS


class Welder:
    """Numbers count up in the order in which points are first seen."""

    def __init__(self) -> None:
        self._bits = np.empty((0, 3), np.uint64)
        self._table = np.empty(0, np.int32)
        self._count = 0

    @property
    def points(self) -> np.ndarray:
        return self._bits[: self._count].view(np.float64)

    def add(self, points: np.ndarray) -> np.ndarray:
        """The numbers of (n, 3) points."""
        if self._count + len(points) > len(self._bits):
            self._grow(self._count + len(points))
        with np.errstate(invalid="ignore"):  # the caller refuses NaN, by name
            bits = np.add(points, 0.0, dtype=np.float64, order="C").view(np.uint64)  # -0 becomes 0
        numbers = np.empty(len(points), np.int32)
        self._count = _look_up(bits, numbers, self._table, self._bits, self._count)
        return numbers

    def _grow(self, needed: int) -> None:
        known, capacity = self.points, 1 << needed.bit_length()
        self._bits = np.empty((capacity, 3), np.uint64)
        self._table = np.full(2 * capacity, -1, np.int32)
        self._count = 0
        for start in range(0, len(known), ROWS):
            self.add(known[start : start + ROWS])


@leaf
def _look_up(
    bits: np.ndarray, numbers: np.ndarray, table: np.ndarray, known: np.ndarray, count: int
) -> int:
    """Fill in `numbers`, adding new points to `known`. Returns how many are known then."""
    mask = len(table) - 1
    for point in range(len(bits)):
        x, y, z = bits[point, 0], bits[point, 1], bits[point, 2]
        slot = np.int64(_mix(_mix(_mix(x) ^ y) ^ z)) & mask
        while table[slot] >= 0:
            found = table[slot]
            if known[found, 0] == x and known[found, 1] == y and known[found, 2] == z:
                break
            slot = (slot + 1) & mask
        if table[slot] < 0:
            table[slot] = count
            known[count, 0], known[count, 1], known[count, 2] = x, y, z
            count += 1
        numbers[point] = table[slot]
    return count


@inner_leaf
def _mix(bits: np.uint64) -> np.uint64:
    """Round numbers differ only in their high bits, which must reach the low ones."""
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return bits ^ (bits >> np.uint64(32))
