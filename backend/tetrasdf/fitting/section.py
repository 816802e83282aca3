"""The field's surface in the cells of a fit: a polygon in each cell that has both signs, with its
corners where the edges really cross the solid's surface."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel, leaf
from tetrasdf.field.lattice import SECTIONS
from tetrasdf.fitting.cells import GRAIN, HALVED, Candidates, Cells, Corners, Target
from tetrasdf.fitting.folding import Folding
from tetrasdf.geometry.vectors import (
    closest_on_triangle,
    corners_of,
    dot,
    gap_squared,
    minus,
    put,
    row,
    step,
)
from tetrasdf.source.surface import FINEST


class Section(NamedTuple):
    cells: Candidates  # with their own verdicts
    polygons: np.ndarray  # (cells, 4) int32 crossings, facing out; a triangle repeats its last
    ends: np.ndarray  # (crossings, 2) the outer and the inner vertex of each one's edge
    owners: np.ndarray  # (crossings,) a cell at each
    whole: np.ndarray  # (crossings,) whether all the cells round it are there
    shares: np.ndarray  # (crossings,) how far from its outer end each edge first meets the solid
    points: np.ndarray

    def triangles(self) -> tuple[np.ndarray, np.ndarray]:
        """(n, 3) crossings, and each one's cell."""
        quads = np.flatnonzero(self.polygons[:, 2] != self.polygons[:, 3])
        halves = self.polygons[:, :3], self.polygons.take(quads, axis=0)[:, [0, 2, 3]]
        return np.concatenate(halves, dtype=np.int64), np.r_[: len(self.polygons), quads]


def section_of(folding: Folding) -> Section:
    """A plug, or a crack in the solid's surface, can bring both signs to a cell that was left out
    for holding none of it. Those are fetched."""
    section = _held_section(folding)
    while not section.whole.all() and folding.fetch(
        section.points[~section.whole], section.cells.corners
    ):
        section = _held_section(folding)
    return section


def _held_section(folding: Folding) -> Section:
    vertices = folding.vertices
    parts = folding.each_block(lambda block: _cut(block.cells, vertices.values))
    listed = np.cumsum([0, *(len(part.triangles) for part in parts)])
    for part, start in zip(parts, listed, strict=False):
        part.spans[:] += start
    cells = Candidates(*map(np.concatenate, zip(*parts, strict=True)))
    polygons, ends, owners, whole = _number_crossings(cells.corners, vertices.values)
    count = len(ends)
    section = Section(cells, polygons, ends, owners, whole, np.empty(count), np.empty((count, 3)))
    in_chunks(lambda *span: _place(folding.target, vertices, section, *span), count, 1 << 14)
    return section


@kernel
def _cut(cells: Cells, values: np.ndarray) -> Candidates:
    """The cells with both signs."""
    room = len(cells.corners)
    corners, spans = np.empty((room, 4), np.int32), np.empty((room, 2), np.int32)
    triangles, verdicts = np.empty(len(cells.triangles), np.int32), np.empty(room, np.uint8)
    kept = listed = 0
    for t in range(room):
        case = 0
        for corner in range(0 if cells.verdicts[t] == HALVED else 4):
            corners[kept, corner] = cells.corners[t, corner]
            case |= (values[cells.corners[t, corner]] < 0) << corner
        if case % 15 == 0:
            continue
        spans[kept, 0] = listed
        for entry in range(cells.spans[t, 0], cells.spans[t, 1]):
            triangles[listed], listed = cells.triangles[entry], listed + 1
        spans[kept, 1], verdicts[kept], kept = listed, cells.verdicts[t], kept + 1
    return Candidates(corners[:kept], spans[:kept], triangles[:listed], verdicts[:kept])


@kernel
def _number_crossings(corners: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each vertex keeps a list of its crossings. Unlike a hash table, that stays in the cache."""
    polygons, ends = np.empty_like(corners), np.empty((4 * len(corners), 2), np.int64)
    latest, earlier = np.full(len(values), -1, np.int32), np.empty(len(ends), np.int32)
    owners, rings, count = np.empty(len(ends), np.int32), np.empty(len(ends), np.int32), 0
    for t in range(len(corners)):
        case = all_four = 0
        for corner in range(4):
            case |= (values[corners[t, corner]] < 0) << corner
            all_four ^= corners[t, corner]
        for index in range(3 + (SECTIONS[case, 3, 0] >= 0)):
            outer, inner = (
                corners[t, SECTIONS[case, index, 0]],
                corners[t, SECTIONS[case, index, 1]],
            )
            crossing = latest[max(outer, inner)]
            while crossing >= 0 and ends[crossing, 0] + ends[crossing, 1] != outer + inner:
                crossing = earlier[crossing]
            if crossing < 0:
                crossing, rings[count], count = count, 0, count + 1
                ends[crossing, 0], ends[crossing, 1], owners[crossing] = outer, inner, t
                earlier[crossing], latest[max(outer, inner)] = latest[max(outer, inner)], crossing
            polygons[t, index] = polygons[t, 3] = crossing
            rings[crossing] ^= all_four ^ outer ^ inner  # in a whole ring, each vertex stands twice
    return polygons, ends[:count], owners[:count], rings[:count] == 0


@leaf
def _place(target: Target, vertices: Corners, section: Section, start: int, stop: int) -> None:
    """By planes, since an edge through a crease may miss both of its triangles by rounding. Where
    no triangle is near, as on a plug, the values tell."""
    cells, shares = section.cells, section.shares
    for crossing in range(start, stop):
        outer = row(vertices.points, section.ends[crossing, 0])
        inner = row(vertices.points, section.ends[crossing, 1])
        high, low = (
            vertices.values[section.ends[crossing, 0]],
            vertices.values[section.ends[crossing, 1]],
        )
        shares[crossing] = high / (high - low)
        span, best = cells.spans[section.owners[crossing]], (4 * FINEST**2, 0.0)
        for t in cells.triangles[span[0] : span[1]]:
            (a, b, c), normal = corners_of(target.triangles, t), row(target.normals, t)
            above, below = dot(minus(outer, a), normal), dot(minus(inner, a), normal)
            if above > 0 > below:
                share = above / (above - below)
                point = step(outer, share, minus(inner, outer))
                miss = max(
                    gap_squared(point, closest_on_triangle(point, a, b, c)[0]), (GRAIN / 64) ** 2
                )
                if (miss, share) < best:
                    best, shares[crossing] = (miss, share), share
        put(section.points, crossing, step(outer, shares[crossing], minus(inner, outer)))
