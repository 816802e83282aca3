"""From the working mesh to one with a vertex at each lattice point, by edits of the table alone."""

import numpy as np

from tetrasdf.core.compiled import kernel, leaf
from tetrasdf.geometry.vectors import dot, gap_squared, row, step
from tetrasdf.mesh.half_edges import GONE, head, turned
from tetrasdf.mesh.quads.layout.edits import (
    Short,
    collapse_short_edges,
    flip_to_delaunay,
    keeps_held_edges,
    split_long_edges,
    without_small_parts,
)
from tetrasdf.mesh.quads.layout.table import Editable, collapse, may_collapse, packed
from tetrasdf.mesh.quads.layout.working import HOLE_GIRTH, LEAST_PART, STRUT_GIRTH

# In lattice steps.
SHORT = Short(free=0.5, held=0.11, hole=HOLE_GIRTH, strut=STRUT_GIRTH)
LONGEST = 1.9
FARTHEST_SHIFT = 0.3  # with no limit, there are more poles and the quads are more skewed
FLIP_HEIGHT = 0.3
ROUNDS = 4


def coarse_mesh(working: Editable, shifts: np.ndarray, lattice_step: float) -> Editable:
    table = packed(working)
    roots, gaps = _roots(table, shifts)
    order = np.argsort(-gaps, kind="stable")
    while _merge_into_roots(table, roots, gaps, order):
        pass
    moves = (roots == np.arange(len(roots))) & (gaps > 0)
    reach = FARTHEST_SHIFT * lattice_step * table.sizes[moves]
    table.points[moves] += shifts[moves] * np.minimum(reach / gaps[moves], 1)[:, None]
    short = Short(*(length * lattice_step for length in SHORT))
    for index in range(ROUNDS):
        flip_to_delaunay(table, FLIP_HEIGHT * lattice_step)
        if index == 1:
            table = split_long_edges(packed(table), LONGEST * lattice_step)
        table = collapse_short_edges(table, short)[0]
    flip_to_delaunay(table, FLIP_HEIGHT * lattice_step)
    return without_small_parts(table, LEAST_PART * lattice_step)


@kernel
def _roots(table: Editable, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertex at which each ends if it walks toward its lattice point, and each one's gap.

    A walk only goes to vertices with smaller gaps, and never leaves a held edge.
    """
    count = len(shifts)
    gaps, roots = np.zeros(count), np.arange(count)
    for vertex in range(count):
        h = table.leaving[vertex]
        while not keeps_held_edges(table, h) and turned(table, h) != table.leaving[vertex]:
            h = turned(table, h)
        if keeps_held_edges(table, h):
            gaps[vertex] = np.sqrt(dot(row(shifts, vertex), row(shifts, vertex))) + 1e-30
    for vertex in range(count):
        goal = step(row(table.points, vertex), 1.0, row(shifts, vertex))
        h, least = table.leaving[vertex], gaps[vertex] ** 2
        while True:
            other = head(table, h)
            gap = gap_squared(row(table.points, other), goal)
            if gap < least and gaps[other] < gaps[vertex] and keeps_held_edges(table, h):
                roots[vertex], least = other, gap
            h = turned(table, h)
            if h == table.leaving[vertex]:
                break
    for vertex in range(count):
        while roots[roots[vertex]] != roots[vertex]:
            roots[vertex] = roots[roots[vertex]]
    return roots, gaps


@leaf
def _merge_into_roots(
    table: Editable, roots: np.ndarray, gaps: np.ndarray, order: np.ndarray
) -> int:
    count = 0
    for vertex in order:
        first = h = table.leaving[vertex]
        if first == GONE or roots[vertex] == vertex:
            continue
        best, least = GONE, np.inf
        while True:
            other = head(table, h)
            nearer = roots[other] == roots[vertex] and gaps[other] < least
            if nearer and keeps_held_edges(table, h) and may_collapse(table, h):
                best, least = h, gaps[other]
            h = turned(table, h)
            if h == first:
                break
        if best != GONE:
            collapse(table, best)
            count += 1
    return count
