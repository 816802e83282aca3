"""The field's surface in the cells of a fit: a polygon in each cell that has both signs, with its
corners where the edges really cross the solid's surface."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel, leaf
from tetrasdf.core.key_table import number_keys
from tetrasdf.field.lattice import SECTIONS
from tetrasdf.fitting.cells import GRAIN, HALVED, Candidates, Cells, Corners, Target
from tetrasdf.fitting.folding import Folding
from tetrasdf.geometry.vectors import (
    closest_on_triangle,
    corners_of,
    dot,
    gap_squared,
    minus,
    row,
    step,
)
from tetrasdf.source.surface import FINEST


class Section(NamedTuple):
    cells: Candidates  # with their own verdicts
    polygons: np.ndarray  # (cells, 4) int32 crossings, facing out; a triangle repeats its last
    ends: np.ndarray  # (crossings, 2) the outer and the inner vertex of each one's edge
    owners: np.ndarray  # (crossings,) a cell at each

    def triangles(self) -> tuple[np.ndarray, np.ndarray]:
        """(n, 3) crossings, and each one's cell."""
        quads = np.flatnonzero(self.polygons[:, 2] != self.polygons[:, 3])
        halves = self.polygons[:, :3], self.polygons.take(quads, axis=0)[:, [0, 2, 3]]
        return np.concatenate(halves, dtype=np.int64), np.r_[: len(self.polygons), quads]

    def points(self, vertices: Corners, shares: np.ndarray) -> np.ndarray:
        outer, inner = (vertices.points.take(end, axis=0) for end in self.ends.T)
        return outer + shares[:, None] * (inner - outer)

    def linear_shares(self, values: np.ndarray) -> np.ndarray:
        """How far from its outer end the values alone would put each crossing."""
        outer, inner = values[self.ends.T]
        return outer / (outer - inner)


def section_of(folding: Folding) -> Section:
    values = folding.vertices.values
    parts, keys = zip(*folding.each_block(lambda block: _cut(block.cells, values)), strict=True)
    listed = np.cumsum([0, *(len(part.triangles) for part in parts)])
    for part, start in zip(parts, listed, strict=False):
        part.spans[:] += start
    cells = Candidates(*map(np.concatenate, zip(*parts, strict=True)))
    edges = np.concatenate(keys)
    numbers, firsts = number_keys(edges)
    ends = np.c_[edges[firsts] >> 31, edges[firsts] & (2**31 - 1)]
    return Section(cells, numbers.astype(np.int32).reshape(-1, 4), ends, firsts // 4)


@kernel
def _cut(cells: Cells, values: np.ndarray) -> tuple[Candidates, np.ndarray]:
    """The cells with both signs, and the keys of four edges for each."""
    room = len(cells.corners)
    corners, spans = np.empty((room, 4), np.int32), np.empty((room, 2), np.int32)
    triangles, verdicts = np.empty(len(cells.triangles), np.int32), np.empty(room, np.uint8)
    keys, kept, listed = np.empty(4 * room, np.int64), 0, 0
    for t in range(room):
        case = 0
        for corner in range(0 if cells.verdicts[t] == HALVED else 4):
            corners[kept, corner] = cells.corners[t, corner]
            case |= (values[cells.corners[t, corner]] < 0) << corner
        if case % 15 == 0:
            continue
        for index in range(4):
            edge = SECTIONS[case, index if SECTIONS[case, index, 0] >= 0 else 2]
            keys[4 * kept + index] = np.int64(corners[kept, edge[0]]) << 31 | corners[kept, edge[1]]
        spans[kept, 0] = listed
        for entry in range(cells.spans[t, 0], cells.spans[t, 1]):
            triangles[listed], listed = cells.triangles[entry], listed + 1
        spans[kept, 1], verdicts[kept], kept = listed, cells.verdicts[t], kept + 1
    cut = Candidates(corners[:kept], spans[:kept], triangles[:listed], verdicts[:kept])
    return cut, keys[: 4 * kept]


def true_shares(target: Target, vertices: Corners, section: Section) -> np.ndarray:
    """How far from its outer end each edge first meets the solid."""
    shares = section.linear_shares(vertices.values)
    in_chunks(lambda *span: _find(target, vertices, section, shares, *span), len(shares), 1 << 14)
    return shares


@leaf
def _find(
    target: Target, vertices: Corners, section: Section, shares: np.ndarray, start: int, stop: int
) -> None:
    """By planes, since an edge through a crease may miss both of its triangles by rounding."""
    cells = section.cells
    for crossing in range(start, stop):
        outer = row(vertices.points, section.ends[crossing, 0])
        inner = row(vertices.points, section.ends[crossing, 1])
        span, best = cells.spans[section.owners[crossing]], (4 * FINEST**2, 0.0)
        for t in cells.triangles[span[0] : span[1]]:
            (a, b, c), normal = corners_of(target.triangles, t), row(target.normals, t)
            above, below = dot(minus(outer, a), normal), dot(minus(inner, a), normal)
            if above > 0 > below:
                share = above / (above - below)
                point = step(outer, share, minus(inner, outer))
                miss = max(gap_squared(point, closest_on_triangle(point, a, b, c)[0]), (GRAIN / 64) ** 2)
                if (miss, share) < best:
                    best, shares[crossing] = (miss, share), share
