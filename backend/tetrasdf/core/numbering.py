"""Numbers for keys that come in batches."""

import numpy as np

from tetrasdf.core.compiled import kernel, leaf
from tetrasdf.core.key_table import empty_key_table, find_key, slot_of


class Numbering:
    """In the order of their first appearance. A negative key gets -1."""

    def __init__(self) -> None:
        self._slots, self.count = empty_key_table(0), 0

    def enter(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their numbers, and the keys that are new, in the order of theirs."""
        numbers = np.empty(keys.shape, np.int64)
        self._slots, new = _enter(self._slots, self.count, keys.ravel(), numbers.ravel())
        self.count += len(new)
        return numbers, new

    def find(self, keys: np.ndarray) -> np.ndarray:
        """Their numbers, or -1."""
        numbers = np.empty(len(keys), np.int64)
        _find(self._slots, keys, numbers)
        return numbers


@kernel
def _enter(
    slots: np.ndarray, count: int, keys: np.ndarray, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    new, added, done = np.empty(len(keys), np.int64), 0, 0
    while done < len(keys):
        if 2 * (count + added) >= len(slots):
            slots = _grown(slots)
        stop = min(done + len(slots) // 2 - count - added, len(keys))
        for index in range(done, stop):
            numbers[index] = -1
            if keys[index] >= 0:
                slot = slot_of(slots, keys[index])
                if slots[slot, 0] < 0:
                    slots[slot, 0], slots[slot, 1] = keys[index], count + added
                    new[added], added = keys[index], added + 1
                numbers[index] = slots[slot, 1]
        done = stop
    return slots, new[:added].copy()


@kernel
def _grown(slots: np.ndarray) -> np.ndarray:
    larger = empty_key_table(2 * len(slots))
    for old in range(len(slots)):
        if slots[old, 0] >= 0:
            slot = slot_of(larger, slots[old, 0])
            larger[slot, 0], larger[slot, 1] = slots[old, 0], slots[old, 1]
    return larger


@leaf
def _find(slots: np.ndarray, keys: np.ndarray, numbers: np.ndarray) -> None:
    for index in range(len(keys)):
        numbers[index] = find_key(slots, keys[index])
