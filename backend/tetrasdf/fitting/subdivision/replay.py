"""Applying folds to tetrahedra: a round's to a block, or all of them to a part of the lattice."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, kernel, leaf
from tetrasdf.core.key_table import build_key_table, find_key, scrambled
from tetrasdf.field.folds import earliest_edge, list_edges
from tetrasdf.field.lattice import vertex_keys
from tetrasdf.fitting.lattice.band import Band
from tetrasdf.fitting.lattice.cover import tetrahedra_of
from tetrasdf.fitting.lattice.frame import Frame


class Round(NamedTuple):
    """Folds that are made at once. The vertices at their ends are numbered, and the others -1."""

    numbers: np.ndarray
    starts: np.ndarray  # these two are the `list_edges` of the ends' numbers
    listed: np.ndarray
    first: int  # the first fold's own vertex


@inlined_leaf
def apply_folds(
    folds: Round, cells: np.ndarray, done: int, count: int, numbers: np.ndarray
) -> tuple[int, int]:
    """Halve `cells[done:count]` and append the other halves, until no fold is left or the array is
    full. Returns how many are then done, and how many there are. `numbers` (4,) is scratch."""
    while done < count:
        for corner in range(4):
            numbers[corner] = folds.numbers[cells[done, corner]]
        fold, a, b = earliest_edge(folds.starts, folds.listed, numbers)
        if fold < 0:
            done += 1
            continue
        if count == len(cells):
            break
        for corner in range(4):
            cells[count, corner] = cells[done, corner]
        cells[done, a] = cells[count, b] = folds.first + fold
        count += 1
    return done, count


def cells_near(band: Band, frame: Frame, ends: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The corners of the cells of the cubes round these points. `ends` are the folds'."""
    nearest = np.unique(
        vertex_keys(np.rint(frame.to_lattice(points)).astype(np.int64), frame.resolution)
    )
    keys = np.unique(
        nearest[:, None] - vertex_keys(np.array(list(np.ndindex(2, 2, 2))), frame.resolution)
    )
    cubes = np.searchsorted(band.keys, keys).clip(max=len(band.keys) - 1)
    roots, whole = tetrahedra_of(band, frame, cubes[band.keys[cubes] == keys])
    roots, vertices = roots[whole], len(band.keys) + len(ends)
    starts, listed = list_edges(ends, vertices)
    folds = Round(np.arange(vertices, dtype=np.int32), starts, listed, len(band.keys))
    return np.concatenate(in_chunks(lambda a, b: leaves_of(roots[a:b], folds), len(roots), 512))


def missing_from(held: list[np.ndarray], cells: np.ndarray, vertices: int) -> np.ndarray:
    """Whether each of the cells is in none of the lists."""
    used, missing = np.zeros(vertices, bool), np.ones(len(cells), bool)
    used[cells] = True
    slots = build_key_table(_names(cells))
    in_chunks(lambda index, _: _strike(held[index], used, slots, missing), len(held), 1)
    return missing


@inlined_leaf
def _name(corners: np.ndarray) -> int:
    name = 0
    for v in corners:
        name ^= scrambled(np.int64(v))
    return name & 0x7FFFFFFFFFFFFFFF


@kernel
def _names(cells: np.ndarray) -> np.ndarray:
    names = np.empty(len(cells), np.int64)
    for t in range(len(cells)):
        names[t] = _name(cells[t])
    return names


@leaf
def _strike(held: np.ndarray, used: np.ndarray, slots: np.ndarray, missing: np.ndarray) -> None:
    for t in range(len(held)):
        found = find_key(slots, _name(held[t])) if used[held[t, 0]] & used[held[t, 3]] else -1
        if found >= 0:
            missing[found] = False


@kernel
def leaves_of(roots: np.ndarray, folds: Round) -> np.ndarray:
    """What the folds leave of these tetrahedra."""
    cells, done, count, numbers = roots, np.int64(0), len(roots), np.empty(4, np.int32)
    while done < count:
        cells = np.concatenate((cells, cells))
        done, count = apply_folds(folds, cells, done, count, numbers)
    return cells[:count]
