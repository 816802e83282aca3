"""A hash table from non-negative int64 keys to their positions, as one array for kernels."""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined_leaf
def scrambled(number: int | np.int64) -> np.int64:
    """The finaliser of the SplitMix64 generator."""
    bits = np.uint64(number) + _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))


@inlined_leaf
def slot_of(slots: np.ndarray, key: int) -> np.int64:
    """The slot that holds `key`, or the empty one where it belongs."""
    mask = len(slots) - 1
    slot = np.int64((np.uint64(key) * _GOLDEN) >> np.uint64(32)) & mask
    while slots[slot, 0] != key and slots[slot, 0] >= 0:
        slot = (slot + 1) & mask
    return slot


@inlined_leaf
def find_key(slots: np.ndarray, key: int) -> int:
    """The position of `key`, or -1."""
    return slots[slot_of(slots, key), 1]


@kernel
def empty_key_table(count: int) -> np.ndarray:
    size = 2
    while size < 2 * count:
        size *= 2
    return np.full((size, 2), -1, np.int64)


@kernel
def build_key_table(keys: np.ndarray) -> np.ndarray:
    slots = empty_key_table(len(keys))
    for position in range(len(keys)):
        slot = slot_of(slots, keys[position])
        slots[slot, 0], slots[slot, 1] = keys[position], position
    return slots


@kernel
def number_keys(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct keys in order of appearance: each key's number, each number's first."""
    slots = empty_key_table(len(keys) * 2 // 3 + 1)
    numbers, firsts = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    count = 0
    for index in range(len(keys)):
        slot = slot_of(slots, keys[index])
        if slots[slot, 0] < 0:
            slots[slot, 0], slots[slot, 1], firsts[count] = keys[index], count, index
            count += 1
        numbers[index] = slots[slot, 1]
    return numbers, firsts[:count]


def number_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `number_keys`, for rows of keys."""
    numbers, firsts = number_keys(rows[:, 0].copy())
    for column in range(1, rows.shape[1]):
        numbers, firsts = number_keys(numbers * len(rows) + number_keys(rows[:, column].copy())[0])
    return numbers, firsts
