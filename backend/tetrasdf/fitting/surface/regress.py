"""Sliding the crossings along their edges until the faces lie on the surface, by least squares.

True crossings put a curved surface's chords all on one side of it, and can tilt a sliver. This
centres the chords and levels the slivers. The crossings of a flat cell stay where they are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, inner_leaf, kernel, leaf
from tetrasdf.core.progress import Progress
from tetrasdf.engines.choice import Engine
from tetrasdf.field.problems import Regression
from tetrasdf.fitting.cells import FLAT, Target, Vertices
from tetrasdf.fitting.surface.pins import first_diagonal
from tetrasdf.fitting.surface.section import Section
from tetrasdf.geometry.vectors import (
    Vector,
    closest_on_triangle,
    corners_of,
    cross,
    dot,
    gap_squared,
    minus,
    put,
    row,
    step,
    times,
    unit,
)

# On a face's tilt, whatever its size: under smooth shading a tiny face counts as much as any.
# With none there are a quarter more specks, though the mesh lies 5% nearer to the surface.
TILT_WEIGHT = 1e-3
# On a slide as a share of the room for it. Less lets crossings run into their edges' ends.
DAMPING = 1e-4
STEPS = 10
MOST_SLIDE = 0.8  # of the way to an edge's end
MIDDLES = ((0.5, 0.5, 0.0), (0.0, 0.5, 0.5), (0.5, 0.0, 0.5))


class Sliding(NamedTuple):
    """For each crossing."""

    points: np.ndarray
    directions: np.ndarray  # outward along its edge, or zero if it stays


class Halves(NamedTuple):
    """The triangles of some polygons."""

    faces: np.ndarray  # (n, 3) crossings
    slots: np.ndarray  # (n, 3) their places in the polygon
    owners: np.ndarray  # which of those polygons


class Heights(NamedTuple):
    """For the MIDDLES of each triangle's sides."""

    heights: np.ndarray  # (n, 3) above the true surface; NaN where that is not known
    normals: np.ndarray  # (n, 3, 3) of the true surface


# From (n, 3) crossings, and the cell of each such triangle. Threads call it.
Measure = Callable[[np.ndarray, np.ndarray], Heights]


def regress(
    measure: Measure,
    vertices: Vertices,
    section: Section,
    lengths: np.ndarray,
    turns: np.ndarray,
    cell: float,
    engine: Engine,
    progress: Progress,
) -> np.ndarray:
    """The new parameters along the edges, which have these `lengths`. No crossing leaves its edge,
    so the topology stays."""
    parameters = section.parameters
    sliding, chosen, damping = _sliding(vertices.points, section, lengths, cell)
    matrices, pulls = np.zeros((len(chosen), 4, 4), np.float32), np.zeros((len(chosen), 4))

    def work(start: int, stop: int) -> None:
        part = slice(start, stop)
        halves = _halves(section.polygons, turns, chosen[part])
        found = measure(halves.faces, chosen[part][halves.owners])
        _assemble(halves, found, sliding, cell, matrices[part], pulls[part])

    in_chunks(work, len(chosen), 4096)
    corners = section.polygons.take(chosen, axis=0)
    totals, diagonal = _sums(corners, matrices, pulls, damping)
    slides = engine.solve(Regression(corners, matrices, totals, diagonal, STEPS), progress)
    return parameters - np.clip(
        slides / lengths, MOST_SLIDE * (parameters - 1), MOST_SLIDE * parameters
    )


@kernel
def _sliding(
    points: np.ndarray, section: Section, lengths: np.ndarray, cell: float
) -> tuple[Sliding, np.ndarray, np.ndarray]:
    """With the cells in which a crossing may move, and each crossing's damping."""
    polygons, ends, free = section.polygons, section.ends, np.ones(len(lengths), np.bool_)
    for t in range(len(polygons)):
        for corner in range(4 if section.cells.verdicts[t] == FLAT else 0):
            free[polygons[t, corner]] = False
    chosen, count = np.empty(len(polygons) + 1, np.int64), 0
    for t in range(len(polygons)):
        a, b, c, d = polygons[t, 0], polygons[t, 1], polygons[t, 2], polygons[t, 3]
        chosen[count] = t
        count += free[a] | free[b] | free[c] | free[d]
    directions, damping = np.empty((len(ends), 3)), np.empty(len(ends))
    for crossing, parameter in enumerate(section.parameters):
        along = minus(row(points, ends[crossing, 0]), row(points, ends[crossing, 1]))
        put(directions, crossing, times(along, free[crossing] / lengths[crossing]))
        room = min(parameter, 1 - parameter) * lengths[crossing] + 1e-12
        damping[crossing] = DAMPING * (cell / room) ** 2
    return Sliding(section.points, directions), chosen[:count], damping


@kernel
def _sums(
    corners: np.ndarray, matrices: np.ndarray, pulls: np.ndarray, damping: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each unknown's damping joins its first matrix. A little more outweighs float32's rounding."""
    totals, diagonal = np.zeros(len(damping)), np.full(len(damping), 1e-30)
    for t in range(len(corners)):
        for i in range(4):
            v = corners[t, i]
            matrices[t, i, i] = 1.00001 * matrices[t, i, i] + damping[v]
            totals[v], diagonal[v] = totals[v] + pulls[t, i], diagonal[v] + matrices[t, i, i]
            damping[v] = 0.0
    return totals, diagonal


@kernel
def _halves(polygons: np.ndarray, turns: np.ndarray, chosen: np.ndarray) -> Halves:
    halves = Halves(
        np.empty((2 * len(chosen), 3), np.int32),
        np.empty((2 * len(chosen), 3), np.int64),
        np.empty(2 * len(chosen), np.int64),
    )
    count = 0
    for index, t in enumerate(chosen):
        polygon = polygons[t]
        quad = polygon[2] != polygon[3]
        first = first_diagonal(turns, polygon) if quad else 0
        for half in range(1 + quad):
            slots = first, first + half + 1, (first + half + 2) & 3
            put(halves.slots, count, slots)
            put(halves.faces, count, (polygon[slots[0]], polygon[slots[1]], polygon[slots[2]]))
            halves.owners[count], count = index, count + 1
    return Halves(halves.faces[:count], halves.slots[:count], halves.owners[:count])


@leaf
def _assemble(
    halves: Halves,
    found: Heights,
    sliding: Sliding,
    cell: float,
    matrices: np.ndarray,
    pulls: np.ndarray,
) -> None:
    points, directions = sliding
    for half, index in enumerate(halves.owners):
        if np.isnan(found.heights[half, 0]):
            continue
        face, slots = halves.faces[half], row(halves.slots, half)
        a, b, c = row(points, face[0]), row(points, face[1]), row(points, face[2])
        u, v, w = row(directions, face[0]), row(directions, face[1]), row(directions, face[2])
        own, facing = cross(minus(b, a), minus(c, a)), (0.0, 0.0, 0.0)
        size = np.sqrt(dot(own, own)) + 1e-300
        weight = size / 6 / cell**2
        for side, (x, y, z) in enumerate(MIDDLES):
            height, normal = found.heights[half, side], row(found.normals[half], side)
            rises = x * dot(u, normal), y * dot(v, normal), z * dot(w, normal)
            _add_row(matrices[index], pulls[index], slots, rises, -height, weight)
            facing = step(facing, 1 / 3, normal)
        # Across a crease there is no right normal, so the face is held to its own.
        if dot(facing, facing) < 0.9:
            facing = own
        facing = unit(facing)
        tilt = _across(own, facing)
        i, j = _across(cross(u, minus(b, c)), facing), _across(cross(v, minus(c, a)), facing)
        m = _across(cross(w, minus(a, b)), facing)
        weight = TILT_WEIGHT * cell**2 / (max(dot(own, facing), size / 10) ** 2 + 1e-30)
        for axis in range(3):
            rises = i[axis], j[axis], m[axis]
            _add_row(matrices[index], pulls[index], slots, rises, -tilt[axis], weight)


@kernel
def over_triangles(
    target: Target, section: Section, faces: np.ndarray, cells: np.ndarray
) -> Heights:
    """The `Measure` of a solid's triangles."""
    found = Heights(np.full((len(faces), 3), np.nan), np.empty((len(faces), 3, 3)))
    _over_triangles(target, section, faces, cells, found)
    return found


@inner_leaf
def _over_triangles(
    target: Target, section: Section, faces: np.ndarray, cells: np.ndarray, found: Heights
) -> None:
    points = section.points
    for half, t in enumerate(cells):
        face, span = faces[half], section.cells.spans[t]
        near = section.cells.triangles[span[0] : span[1]]
        if len(near) == 0:
            continue
        a, b, c = row(points, face[0]), row(points, face[1]), row(points, face[2])
        for side, (x, y, z) in enumerate(MIDDLES):
            height, normal = _height_over(target, near, step(step(times(a, x), y, b), z, c))
            found.heights[half, side] = height
            put(found.normals[half], side, normal)


@inlined_leaf
def _height_over(target: Target, near: np.ndarray, p: Vector) -> tuple[float, Vector]:
    """Over the plane of the nearest of these triangles, and its normal."""
    least, best = np.inf, near[0]
    for t in near if len(near) > 1 else near[:0]:
        a, b, c = corners_of(target.triangles, t)
        if dot(minus(p, a), row(target.normals, t)) ** 2 < least:
            gap = gap_squared(p, closest_on_triangle(p, a, b, c)[0])
            least, best = (gap, t) if gap < least else (least, best)
    normal = row(target.normals, best)
    return dot(minus(p, row(target.triangles[best], 0)), normal), normal


@inlined_leaf
def _across(a: Vector, normal: Vector) -> Vector:
    return step(a, -dot(a, normal), normal)


@inlined_leaf
def _add_row(
    matrix: np.ndarray, pull: np.ndarray, slots: tuple, rises: Vector, lack: float, weight: float
) -> None:
    for i in range(3):
        pull[slots[i]] += weight * rises[i] * lack
        for j in range(3):
            matrix[slots[i], slots[j]] += weight * rises[i] * rises[j]
