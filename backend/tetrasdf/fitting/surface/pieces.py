"""The field's surface in one block of cells: a polygon in each cell that has both signs, with its
corners where the edges really cross the solid's surface.

This is marching tetrahedra (Doi and Koide, 1991).
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import kernel, leaf
from tetrasdf.core.grouping import connect_corners
from tetrasdf.core.key_table import build_key_table, empty_key_table, scrambled, slot_of
from tetrasdf.core.lengths import PLANE_TOLERANCE, THINNEST, WIDEST_HAIRLINE
from tetrasdf.field.lattice import SECTIONS
from tetrasdf.fitting.cells import HALVED, Candidates, Cells, Target, Vertices
from tetrasdf.fitting.certify.fragments import case_at
from tetrasdf.geometry.vectors import (
    closest_on_triangle,
    corners_of,
    dot,
    gap_squared,
    lies_beyond,
    minus,
    put,
    row,
    step,
)
from tetrasdf.source.surface import IN_HAIRLINE


class Crossings(NamedTuple):
    ends: np.ndarray  # (n, 2) the outer and the inner vertex of each one's edge
    parameters: np.ndarray  # how far from its outer end the edge first meets the solid
    points: np.ndarray
    parts: np.ndarray  # the connected surface of each
    guessed: np.ndarray  # whether it met no triangle, so that its ends' values placed it


def empty_crossings(ends: np.ndarray, parts: np.ndarray) -> Crossings:
    count = len(ends)
    return Crossings(ends, np.empty(count), np.empty((count, 3)), parts, np.empty(count, bool))


class Piece(NamedTuple):
    cells: Candidates  # with their own verdicts
    polygons: np.ndarray  # (cells, 4) int32 crossings, facing out; a triangle repeats its last
    crossings: Crossings
    part_count: int
    border: np.ndarray  # the crossings that lack some of the cells round them, ascending
    # For those, an exclusive or over the other corners of the cells at each. In a whole ring, each
    # vertex stands twice, which leaves zero.
    rings: np.ndarray


def piece_of(held: Cells, vertices: Vertices, target: Target, overlaps: bool = False) -> Piece:
    """If it `overlaps`, another piece may have any of its crossings, so all count as its border."""
    cells = _with_both_signs(held, vertices.values)
    polygons, ends, owners, rings = number_crossings(cells.corners, vertices.values)
    parts, part_count = connect_corners(polygons, len(ends))
    crossings = empty_crossings(ends, parts)
    _place(target, vertices, cells, owners, crossings)
    border = np.arange(len(rings)) if overlaps else np.flatnonzero(rings)
    return Piece(cells, polygons, crossings, part_count, border, rings[border])


@kernel
def _with_both_signs(cells: Cells, values: np.ndarray) -> Candidates:
    room = len(cells.corners)
    corners, spans = np.empty((room, 4), np.int32), np.empty((room, 2), np.int32)
    triangles, verdicts = np.empty(len(cells.triangles), np.int32), np.empty(room, np.uint8)
    kept = listed = 0
    for t in range(room):
        if cells.verdicts[t] == HALVED or case_at(cells.corners[t], values) % 15 == 0:
            continue
        for corner in range(4):
            corners[kept, corner] = cells.corners[t, corner]
        spans[kept, 0] = listed
        for entry in range(cells.spans[t, 0], cells.spans[t, 1]):
            triangles[listed], listed = cells.triangles[entry], listed + 1
        spans[kept, 1], verdicts[kept], kept = listed, cells.verdicts[t], kept + 1
    return Candidates(corners[:kept], spans[:kept], triangles[:listed], verdicts[:kept])


@kernel
def number_crossings(corners: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """The polygons; and for each crossing its ends, a cell at it, and its ring."""
    room = 4 * len(corners)
    polygons, ends = np.empty_like(corners), np.empty((room, 2), np.int64)
    owners, rings, count = np.empty(room, np.int32), np.empty(room, np.int64), 0
    slots = empty_key_table(len(corners) + 16)  # enough, unless the cells are scattered
    for t in range(len(corners)):
        if 4 * count > 3 * len(slots):
            slots = build_key_table(ends[:count, 0] << 31 | ends[:count, 1])
        case, all_four = case_at(corners[t], values), 0
        for corner in range(4):
            all_four ^= scrambled(np.int64(corners[t, corner]))
        for index in range(3 + (SECTIONS[case, 3, 0] >= 0)):
            outer = np.int64(corners[t, SECTIONS[case, index, 0]])
            inner = np.int64(corners[t, SECTIONS[case, index, 1]])
            slot = slot_of(slots, outer << 31 | inner)
            if slots[slot, 0] < 0:
                slots[slot, 0], slots[slot, 1] = outer << 31 | inner, count
                ends[count, 0], ends[count, 1], owners[count], rings[count] = outer, inner, t, 0
                count += 1
            polygons[t, index] = polygons[t, 3] = slots[slot, 1]
            rings[slots[slot, 1]] ^= all_four ^ scrambled(outer) ^ scrambled(inner)
    return polygons, ends[:count], owners[:count], rings[:count]


@leaf
def _place(
    target: Target, vertices: Vertices, cells: Candidates, owners: np.ndarray, crossings: Crossings
) -> None:
    """By planes, since an edge through a crease may miss both of its triangles by rounding, and
    one through a hairline's mouth by more. With no triangle near, as on a plug, the values tell."""
    ends, parameters, points, _, guessed = crossings
    for crossing in range(len(ends)):
        up, down = ends[crossing, 0], ends[crossing, 1]
        outer, inner = row(vertices.points, up), row(vertices.points, down)
        parameters[crossing] = vertices.values[up] / (vertices.values[up] - vertices.values[down])
        span, reach = cells.spans[owners[crossing]], 2 * THINNEST
        near = cells.triangles[span[0] : span[1]]
        for t in near:
            reach = WIDEST_HAIRLINE if target.kinds[t] == IN_HAIRLINE else reach
        best = reach**2, 0.0
        for t in near:
            (a, b, c), normal = corners_of(target.triangles, t), row(target.normals, t)
            above, below = dot(minus(outer, a), normal), dot(minus(inner, a), normal)
            if above > 0 > below and target.kinds[t] != IN_HAIRLINE:
                parameter = above / (above - below)
                point = step(outer, parameter, minus(inner, outer))
                if len(near) > 1 and lies_beyond(point, a, b, c, best[0]):
                    continue
                gap = gap_squared(point, closest_on_triangle(point, a, b, c)[0])
                miss = max(gap, (PLANE_TOLERANCE / 64) ** 2)
                if (miss, parameter) < best:
                    best, parameters[crossing] = (miss, parameter), parameter
        guessed[crossing] = best[0] == reach**2
        put(points, crossing, step(outer, parameters[crossing], minus(inner, outer)))
