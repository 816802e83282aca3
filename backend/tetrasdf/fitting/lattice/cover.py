"""The lattice's tetrahedra that the surface may pass through, with the triangles near each."""

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, kernel
from tetrasdf.core.grouping import group_by
from tetrasdf.core.key_table import build_key_table, find_key
from tetrasdf.field.lattice import EDGE_STEPS, RIGHT_HANDED
from tetrasdf.fitting.cells import PLAIN, Candidates
from tetrasdf.fitting.lattice.band import Band, neighbours_of
from tetrasdf.fitting.lattice.frame import Frame
from tetrasdf.geometry.vectors import Vector, box_around, cross, dot, minus, row

_SLACK = 1e-7  # in cubes, for rounding
_IN_A_CUBE = RIGHT_HANDED @ [4, 2, 1]


def _cube_corners(band: Band, frame: Frame) -> np.ndarray:
    """(n, 8), or -1 beyond the band."""
    return neighbours_of(band.keys, frame.resolution, np.r_[[[0, 0, 0]], EDGE_STEPS])


def tetrahedra_of(band: Band, frame: Frame, cubes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (6n, 4) tetrahedra of the cubes at these vertices, and which lie wholly in the band."""
    corners = _cube_corners(band, frame).take(cubes, axis=0).take(_IN_A_CUBE, axis=1).reshape(-1, 4)
    return corners, (corners[:, 1] | corners[:, 2] | corners[:, 3]) >= 0


def cover(triangles: np.ndarray, band: Band, frame: Frame, lift: float) -> Candidates:
    slots, mapping = build_key_table(band.keys), (frame.matrix, frame.origin)

    def work(start: int, stop: int) -> np.ndarray:
        return _cubes_met(triangles, start, stop, mapping, slots, frame.resolution + 1)

    chunk = int(np.clip(len(triangles) // 16, 64, 1 << 16))
    cubes, met = np.concatenate(in_chunks(work, len(triangles), chunk)).T
    starts, order = group_by(cubes.astype(np.int64), len(band.keys))
    corners, spans = _in_cubes(_cube_corners(band, frame), starts, band.signed.distances - lift)
    return Candidates(corners, spans, met[order], np.full(len(corners), PLAIN, np.uint8))


@kernel
def _in_cubes(
    around: np.ndarray, starts: np.ndarray, distances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The corners and spans of the tetrahedra in the cubes that have triangles, or both signs."""
    corners = np.empty((6 * len(around), 4), np.int32)
    spans, count = np.empty((len(corners), 2), np.int32), 0
    for cube in range(len(around)):
        wanted = starts[cube + 1] > starts[cube]
        for v in around[cube]:
            wanted |= (v >= 0) & (distances[v] * distances[cube] < 0)
        for kind in range(6 if wanted else 0):
            least = 0
            for corner in range(4):
                corners[count, corner] = v = around[cube, _IN_A_CUBE[kind, corner]]
                least = min(least, v)
            spans[count, 0], spans[count, 1] = starts[cube], starts[cube + 1]
            count += least >= 0
    return corners[:count], spans[:count]


@inlined_leaf
def _place(mapping: tuple, point: Vector) -> Vector:
    matrix, origin = mapping
    p = minus(point, (origin[0], origin[1], origin[2]))
    return dot(row(matrix, 0), p), dot(row(matrix, 1), p), dot(row(matrix, 2), p)


@inlined_leaf
def _span_in_slab(corners: tuple, axis: int, low: float) -> tuple[int, int]:
    """The cubes along `axis` that a triangle reaches while its first coordinate is in one cube."""
    least, most = np.inf, -np.inf
    for index in range(3):
        a, b = corners[index], corners[index + 1 if index < 2 else 0]
        if max(a[0], b[0]) >= low - _SLACK and min(a[0], b[0]) <= low + 1 + _SLACK:
            for bound in (low - _SLACK, low + 1 + _SLACK):
                parameter = (
                    min(max((bound - a[0]) / (b[0] - a[0]), 0.0), 1.0) if a[0] != b[0] else 0.0
                )
                value = a[axis] + parameter * (b[axis] - a[axis])
                least, most = min(least, value), max(most, value)
    return int(least - _SLACK), int(most + _SLACK) + 1


@kernel
def _cubes_met(
    triangles: np.ndarray, start: int, stop: int, mapping: tuple, slots: np.ndarray, side: int
) -> np.ndarray:
    """(n, 2): a cube, as its lowest vertex in the band, and a triangle whose plane meets it."""
    pairs, count = np.empty((4 * (stop - start) + 64, 2), np.int32), 0
    for t in range(start, stop):
        a, b = _place(mapping, row(triangles[t], 0)), _place(mapping, row(triangles[t], 1))
        c = _place(mapping, row(triangles[t], 2))
        (low, high), normal = box_around(a, b, c, _SLACK), cross(minus(b, a), minus(c, a))
        reach = (abs(normal[0]) + abs(normal[1]) + abs(normal[2])) * (0.5 + _SLACK)
        for i in range(int(low[0]), int(high[0]) + 1):
            rows, columns = (int(low[1]), int(high[1]) + 1), (int(low[2]), int(high[2]) + 1)
            if high[0] - low[0] > 1:
                rows, columns = _span_in_slab((a, b, c), 1, i), _span_in_slab((a, b, c), 2, i)
            for j in range(rows[0], rows[1]):
                for k in range(columns[0], columns[1]):
                    if abs(dot(minus((i + 0.5, j + 0.5, k + 0.5), a), normal)) > reach:
                        continue
                    if count == len(pairs):
                        pairs = np.concatenate((pairs, pairs))
                    pairs[count, 0] = find_key(slots, (i * side + j) * side + k)
                    pairs[count, 1] = t
                    count += pairs[count, 0] >= 0
    return pairs[:count]
