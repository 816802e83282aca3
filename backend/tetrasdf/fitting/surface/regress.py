"""Sliding the crossings along their edges until the faces lie on the surface, by least squares.

True crossings put a curved surface's chords all on one side of it, and can tilt a sliver. This
centres the chords and levels the slivers. The crossings of a flat cell stay where they are.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, kernel, leaf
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


class Sliding(NamedTuple):
    """For each crossing."""

    points: np.ndarray
    directions: np.ndarray  # outward along its edge, or zero if it stays
    turns: np.ndarray  # see `pin_order`


def regress(
    target: Target,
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
    sliding, chosen, damping = _sliding(vertices.points, section, lengths, turns, cell)
    matrices, pulls = np.zeros((len(chosen), 4, 4), np.float32), np.zeros((len(chosen), 4))

    def work(start: int, stop: int) -> None:
        part = slice(start, stop)
        _assemble(target, section, sliding, cell, chosen[part], matrices[part], pulls[part])

    in_chunks(work, len(chosen), 4096)
    corners = section.polygons.take(chosen, axis=0)
    totals, diagonal = _sums(corners, matrices, pulls, damping)
    slides = engine.solve(Regression(corners, matrices, totals, diagonal, STEPS), progress)
    return parameters - np.clip(
        slides / lengths, MOST_SLIDE * (parameters - 1), MOST_SLIDE * parameters
    )


@kernel
def _sliding(
    points: np.ndarray, section: Section, lengths: np.ndarray, turns: np.ndarray, cell: float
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
    return Sliding(section.points, directions, turns), chosen[:count], damping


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


@leaf
def _assemble(
    target: Target,
    section: Section,
    sliding: Sliding,
    cell: float,
    chosen: np.ndarray,
    matrices: np.ndarray,
    pulls: np.ndarray,
) -> None:
    points, directions, turns = sliding
    for index, t in enumerate(chosen):
        polygon, span = section.polygons[t], section.cells.spans[t]
        near, quad = section.cells.triangles[span[0] : span[1]], polygon[2] != polygon[3]
        first = first_diagonal(turns, polygon) if quad else 0
        for half in range(1 + quad if len(near) else 0):
            slots = first, first + half + 1, (first + half + 2) & 3
            face = polygon[slots[0]], polygon[slots[1]], polygon[slots[2]]
            a, b, c = row(points, face[0]), row(points, face[1]), row(points, face[2])
            u, v, w = row(directions, face[0]), row(directions, face[1]), row(directions, face[2])
            own, facing = cross(minus(b, a), minus(c, a)), (0.0, 0.0, 0.0)
            size = np.sqrt(dot(own, own)) + 1e-300
            weight = size / 6 / cell**2
            for x, y, z in ((0.5, 0.5, 0.0), (0.0, 0.5, 0.5), (0.5, 0.0, 0.5)):
                height, normal = _height_over(target, near, step(step(times(a, x), y, b), z, c))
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
