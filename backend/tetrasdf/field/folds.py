"""A field's folds in the form that kernels read, and their sum at a point.

Whoever holds a tetrahedron applies the earliest fold on any of its edges, and goes on in a half.
Neighbours therefore cut their common face alike, for any list of folds.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, kernel, leaf
from tetrasdf.core.key_table import build_key_table, find_key, number_keys
from tetrasdf.field.model import FieldData, Folds
from tetrasdf.field.packed import locate, once_a_field, walk

NO_FOLD = -1  # in place of the number of a lattice vertex at which no fold ends


class FoldTable(NamedTuple):
    """The vertices are numbered: first the folds' own, then the lattice's at which folds end."""

    lattice: np.ndarray  # a key table of the latter
    ends: np.ndarray  # (folds, 2) numbers
    starts: np.ndarray  # the folds whose lower number is v are `listed[starts[v]:starts[v + 1]]`
    listed: np.ndarray  # (folds, 2): the higher number, and the fold
    parameters: np.ndarray
    rises: np.ndarray
    resolution: int


@once_a_field
def fold_table(field: FieldData) -> FoldTable:
    folds = field.folds or Folds(np.zeros((0, 2), np.int64), np.zeros(0), np.zeros(0))
    ends = folds.ends - (field.finest + 1) ** 3
    keys = folds.ends[ends < 0]
    numbers, firsts = number_keys(keys)
    ends[ends < 0] = numbers + len(ends)
    starts, listed = list_edges(ends, len(ends) + len(firsts))
    parameters, rises = folds.shares.astype(np.float64), folds.rises.astype(np.float64)
    return FoldTable(
        build_key_table(keys[firsts]), ends, starts, listed, parameters, rises, field.finest
    )


@kernel
def list_edges(ends: np.ndarray, vertices: int) -> tuple[np.ndarray, np.ndarray]:
    """`starts` and `listed` of a `FoldTable`. Unlike a hash table, they keep neighbours close."""
    starts, listed = np.zeros(vertices + 2, np.int32), np.empty((len(ends), 2), np.int32)
    for edge in range(len(ends)):
        starts[min(ends[edge, 0], ends[edge, 1]) + 2] += 1
    for vertex in range(vertices):
        starts[vertex + 2] += starts[vertex + 1]
    for edge in range(len(ends)):
        low, high = min(ends[edge, 0], ends[edge, 1]), max(ends[edge, 0], ends[edge, 1])
        listed[starts[low + 1], 0], listed[starts[low + 1], 1] = high, edge
        starts[low + 1] += 1
    return starts[:-1], listed


@inlined_leaf
def number_of(table: FoldTable, key: int) -> int:
    position = find_key(table.lattice, key)
    return position + len(table.ends) if position >= 0 else NO_FOLD


@inlined_leaf
def earliest_edge(starts: np.ndarray, listed: np.ndarray, corners: np.ndarray) -> tuple:
    """The first listed edge among those of a tetrahedron, or -1; and the corners at its ends."""
    earliest, one, other = len(listed), 0, 0
    for i in range(4):
        v = corners[i]
        if v != NO_FOLD:
            for entry in range(starts[v], starts[v + 1]):
                high, edge = listed[entry, 0], listed[entry, 1]
                j = (corners[0] == high) + 2 * (corners[1] == high)
                j += 3 * (corners[2] == high) + 4 * (corners[3] == high)
                if (j > 0) & (edge < earliest):
                    earliest, one, other = edge, i, j - 1
    return earliest if earliest < len(listed) else -1, one, other


@inlined_leaf
def next_fold(table: FoldTable, corners: np.ndarray) -> tuple[int, int, int]:
    """The fold that halves a tetrahedron, or -1; and the corners at its first and second end."""
    fold, one, other = earliest_edge(table.starts, table.listed, corners)
    if fold >= 0 and corners[one] != table.ends[fold, 0]:
        return fold, other, one
    return fold, one, other


@leaf
def folds_at(
    table: FoldTable, place: np.ndarray, corners: np.ndarray, weights: np.ndarray, total: np.ndarray
) -> None:
    """Write the folds' sum at a place in the unit cube into `total`, and if that has room, its
    gradient. `corners` (4,) and `weights` (4, 4) are scratch."""
    finest, side = table.resolution, table.resolution + 1
    x, y, z = place[0] * finest, place[1] * finest, place[2] * finest
    cube, axes, barycentric = locate(x, y, z, 1.0, finest)
    for corner in range(4):
        i, j, k = walk(cube, axes, corner)
        corners[corner] = number_of(table, (i * side + j) * side + k)
    weights[0, 0], weights[1, 0], weights[2, 0], weights[3, 0] = barycentric
    for column in range(len(total)):
        total[column] = 0.0
    for rank in range(len(total) - 1):
        for corner in range(4):
            weights[corner, 1 + axes[rank]] = finest * ((corner == rank + 1) - (corner == rank))
    while True:
        fold, a, b = next_fold(table, corners)
        if fold < 0:
            return
        parameter = table.parameters[fold]
        if weights[a, 0] * parameter > weights[b, 0] * (1 - parameter):
            a, b, parameter = b, a, 1 - parameter
        for column in range(len(total)):
            weights[a, column] /= 1 - parameter
            weights[b, column] -= parameter * weights[a, column]
            total[column] += table.rises[fold] * weights[a, column]
        corners[a] = fold
