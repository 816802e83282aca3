"""The working mesh: even triangles, a third of a lattice step wide, to hold the fields."""

from collections.abc import Callable

import numpy as np

from tetrasdf.core.compiled import inner_leaf, kernel
from tetrasdf.geometry.vectors import (
    dot,
    gap_squared,
    minus,
    put,
    row,
    unit_normal,
)
from tetrasdf.mesh.half_edges import GONE, head, keeps_shape, turned
from tetrasdf.mesh.quads.layout.edits import (
    Short,
    collapse_short_edges,
    flip_to_delaunay,
    split_long_edges,
    without_small_parts,
)
from tetrasdf.mesh.quads.layout.table import (
    Editable,
    collapse,
    edge_lengths,
    keeps_midlines,
    may_collapse,
    packed,
)

# In lattice steps. Above a half, the ends of an edge could lie two lattice points apart.
LONGEST, SHORTEST = 0.55, 0.3
TOLERANCE = 0.04  # what is lower or thinner than this is left to the final fit
HOLE_GIRTH, STRUT_GIRTH, LEAST_PART = 1.0, 0.02, 0.4
# The shares of SHORTEST and TOLERANCE in each pass. What costs nothing goes first, or a crease's
# vertices would be merged into the ones beside it.
PASSES = ((0.4, 0.02), (0.7, 0.1), (1.0, 0.3), (1.0, 0.6), (1.0, 1.0), (1.0, 1.0), (1.0, 1.0))
MOST_SPOKES, MOST_HALVINGS = 64, 24
VERTICES_A_CALL = 100_000


def working_mesh(table: Editable, step: float, report: Callable[[float], None]) -> Editable:
    """A packed table for a lattice of that step, from a finer or a coarser one."""
    table, tolerance = packed(table), TOLERANCE * step
    for index, (length, height) in enumerate(PASSES):
        limits = length * SHORTEST * step, LONGEST * step, height * tolerance
        for start in range(0, len(table.points), VERTICES_A_CALL):
            report(index / len(PASSES))
            _thin_out(table, start, min(start + VERTICES_A_CALL, len(table.points)), *limits)
        if index >= len(PASSES) - 3:
            short = Short(0.0, tolerance, HOLE_GIRTH * step, STRUT_GIRTH * step)
            table = collapse_short_edges(table, short)[0]
        else:
            table = packed(table)
        if index:
            flip_to_delaunay(table, height * tolerance / 2)
    table = without_small_parts(table, LEAST_PART * step)
    for _ in range(MOST_HALVINGS):
        report(1.0)
        if np.nanmax(edge_lengths(table)) <= 1.2 * LONGEST * step:
            break
        table = split_long_edges(table, 1.2 * LONGEST * step)
        flip_to_delaunay(table, tolerance / 10)
    return table


@kernel
def _thin_out(
    table: Editable, start: int, stop: int, shortest: float, longest: float, tolerance: float
) -> None:
    """Merge each vertex into the near neighbour that lies best on the planes of its triangles."""
    spokes, costs = np.empty(MOST_SPOKES, np.int64), np.empty(MOST_SPOKES)
    ring, normals = np.empty((MOST_SPOKES + 1, 3)), np.empty((MOST_SPOKES, 3))
    for vertex in range(start, stop):
        count = _gather_ring(table, vertex, spokes, ring)
        size, nearest = table.sizes[vertex], np.inf
        for index in range(count):
            costs[index] = dot(row(ring, index), row(ring, index))
            nearest = min(nearest, costs[index])
        if nearest > (shortest * size) ** 2:
            continue
        for index in range(count):
            put(
                normals, index, unit_normal((0.0, 0.0, 0.0), row(ring, index), row(ring, index + 1))
            )
        for index in range(count):
            height, near = 0.0, costs[index] <= (shortest * size) ** 2
            for other in range(count if near else 0):
                height = max(height, abs(dot(row(ring, index), row(normals, other))))
            fits = near and height <= tolerance * size
            costs[index] = height + 0.02 * np.sqrt(costs[index]) if fits else np.inf
        for _ in range(count):
            best = 0
            for index in range(count):
                best = index if costs[index] < costs[best] else best
            if costs[best] == np.inf:
                break
            h, costs[best] = spokes[best], np.inf
            hardly_moves = dot(row(ring, best), row(ring, best)) < tolerance**2
            stays_even = hardly_moves or (
                _keeps_length(ring, count, best, longest * size) and keeps_shape(table, h, np.inf)
            )
            if stays_even and keeps_midlines(table, h) and may_collapse(table, h):
                collapse(table, h)
                break


@inner_leaf
def _gather_ring(table: Editable, vertex: int, spokes: np.ndarray, ring: np.ndarray) -> int:
    """The half-edges from a vertex and their vectors, the first twice. 0 if there are too many."""
    first = h = table.leaving[vertex]
    for count in range(len(spokes) if first != GONE else 0):
        put(ring, count, minus(row(table.points, head(table, h)), row(table.points, vertex)))
        spokes[count], h = h, turned(table, h)
        if h == first:
            put(ring, count + 1, row(ring, 0))
            return count + 1
    return 0


@inner_leaf
def _keeps_length(ring: np.ndarray, count: int, target: int, longest: float) -> bool:
    """Whether no edge grows beyond `longest` when the vertex goes to that neighbour."""
    for ahead in range(2, count - 1):  # the others are the target's neighbours already
        end = row(ring, (target + ahead) % count)
        if gap_squared(row(ring, target), end) > max(longest**2, dot(end, end)):
            return False
    return True
