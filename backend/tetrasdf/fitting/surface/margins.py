"""Margins: a row of narrow faces where a smooth face meets a crease.

Under smooth shading a crease bends the normals of the faces that touch it, and a groove too fine
to see would be drawn a cell wide. A fold between two pins is at zero too, so it splits an edge of
the surface and moves nothing.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, kernel, leaf
from tetrasdf.core.key_table import build_key_table, find_key
from tetrasdf.fitting.cells import FLAT, PLAIN
from tetrasdf.fitting.surface.pins import first_diagonal
from tetrasdf.fitting.surface.section import Section
from tetrasdf.geometry.vectors import Vector, cross, dot, minus, put, row, step, unit

# For FLAT and for PLAIN cells: the least bend of a vertex's normal from a face's, and how many
# margins the face must reach from there. With less, a rough scan would get them everywhere.
LEAST_BENDS, LEAST_WIDTHS = np.sin(np.radians([12, 28])), np.array([4.0, 8.0])


class Margins(NamedTuple):
    """Folds, whose own vertices are numbered after the crossings."""

    ends: np.ndarray
    parameters: np.ndarray  # float32
    held: np.ndarray  # (crossings,) whether each must be pinned for them


def margins_for(section: Section, turns: np.ndarray, width: float, most: int) -> Margins:
    """With no `width` there are none. Of more than `most` folds, those on the widest faces stay."""
    polygons, points, held = section.polygons, section.points, np.zeros(len(section.ends), bool)
    verdicts = section.cells.verdicts
    chosen = np.flatnonzero(verdicts <= PLAIN) if width and most > 0 else np.zeros(0, np.int64)
    normals = np.zeros((len(polygons) if len(chosen) else 0, 3))
    in_chunks(lambda *span: _face_normals(polygons, points, normals, *span), len(normals), 1 << 14)
    smooth = _vertex_normals(polygons, normals, len(points))

    def work(start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        return _cuts(section, chosen[start:stop], (normals, smooth), turns, width, held)

    ends, parameters = map(np.concatenate, zip(*in_chunks(work, len(chosen), 1 << 13), strict=True))
    if len(ends) > most > 0:
        kept = parameters < np.partition(parameters, most)[most]
        ends, parameters = ends[kept], parameters[kept]
    _chain(ends, parameters, len(points))
    return Margins(ends, parameters, held)


@leaf
def _face_normals(
    polygons: np.ndarray, points: np.ndarray, normals: np.ndarray, start: int, stop: int
) -> None:
    for t in range(start, stop):
        one = minus(row(points, polygons[t, 2]), row(points, polygons[t, 0]))
        other = minus(row(points, polygons[t, 3]), row(points, polygons[t, 1]))
        put(normals, t, unit(cross(one, other)))


@kernel
def _vertex_normals(polygons: np.ndarray, normals: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((count, 3))
    for t in range(len(normals)):
        for corner in range(3 + (polygons[t, 2] != polygons[t, 3])):
            v = polygons[t, corner]
            put(sums, v, step(row(sums, v), 1.0, row(normals, t)))
    return sums


@kernel
def _cuts(
    section: Section,
    chosen: np.ndarray,
    shape: tuple,
    turns: np.ndarray,
    width: float,
    held: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The edges that lead away from a crease, each from that end, and where to cut them."""
    points, (normals, smooth) = section.points, shape
    ends = np.empty((6 * len(chosen), 2), np.int64)
    parameters = np.empty(6 * len(chosen), np.float32)
    count = 0
    for t in chosen:
        polygon, normal, verdict = section.polygons[t], row(normals, t), section.cells.verdicts[t]
        size = 3 + (polygon[2] != polygon[3])
        for corner in range(size):
            v = polygon[corner]
            across = _bend(smooth, v, normal)
            if dot(across, across) < LEAST_BENDS[verdict] ** 2:
                continue
            on_diagonal = size == 4 and corner & 1 == first_diagonal(turns, polygon)
            for ahead in range(1, 2 + on_diagonal):
                far = polygon[(corner + ahead) % size]
                reach = abs(dot(minus(row(points, far), row(points, v)), unit(across)))
                beyond = _bend(smooth, far, normal)
                is_smooth = verdict == FLAT or dot(beyond, beyond) < LEAST_BENDS[FLAT] ** 2
                if is_smooth and reach > LEAST_WIDTHS[verdict] * width:
                    ends[count, 0], ends[count, 1], parameters[count] = v, far, width / reach
                    count += 1
                    for crossing in polygon:
                        held[crossing] = True
    return ends[:count], parameters[:count]


@inlined_leaf
def _bend(smooth: np.ndarray, v: int, normal: Vector) -> Vector:
    """The part of a vertex's normal that lies across a face's."""
    bent = unit(row(smooth, v))
    return step(bent, -dot(bent, normal), normal)


@kernel
def _chain(ends: np.ndarray, parameters: np.ndarray, first: int) -> None:
    """Where an edge is cut from both ends, the later fold cuts what the earlier has left."""
    slots = build_key_table(ends[:, 0] << 31 | ends[:, 1])
    for fold in range(len(ends)):
        earlier = find_key(slots, ends[fold, 1] << 31 | ends[fold, 0])
        if 0 <= earlier < fold:
            ends[fold, 1] = first + earlier
            parameters[fold] /= 1 - parameters[earlier]
