"""All the cells that a fit's folds leave in a part of the lattice, with or without surface."""

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, kernel, leaf
from tetrasdf.core.key_table import build_key_table, find_key, scrambled
from tetrasdf.field.folds import earliest_edge, list_edges
from tetrasdf.field.lattice import vertex_keys
from tetrasdf.fitting.lattice.band import Band
from tetrasdf.fitting.lattice.cover import tetrahedra_of
from tetrasdf.fitting.lattice.frame import Frame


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
    roots, edges = roots[whole], list_edges(ends, len(band.keys) + len(ends))
    return np.concatenate(
        in_chunks(lambda a, b: _leaves(roots[a:b], *edges, len(band.keys)), len(roots), 512)
    )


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
def _leaves(roots: np.ndarray, starts: np.ndarray, listed: np.ndarray, first: int) -> np.ndarray:
    """What the folds leave of these tetrahedra. The first fold's vertex is `first`."""
    cells, at, count = roots.copy(), 0, len(roots)
    while at < count:
        fold, a, b = earliest_edge(starts, listed, cells[at])
        if fold < 0:
            at += 1
            continue
        if count == len(cells):
            cells = np.concatenate((cells, cells))
        for corner in range(4):
            cells[count, corner] = cells[at, corner]
        cells[at, a] = cells[count, b] = first + fold
        count += 1
    return cells[:count]
