"""A volume's values between its voxels, and the edges between voxels that cross its surface.

Cubics interpolate along one axis after another. Their slopes are limited as Fritsch and Carlson
(1980) do, so each is monotone between two voxels. The surface therefore crosses an edge once if
its ends differ in side and else never, and keeps out of a cube whose corners agree.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, inner_leaf, kernel, leaf
from tetrasdf.core.errors import InputError
from tetrasdf.core.limits import check_volume_fits
from tetrasdf.source.implicit.calling import LARGEST

BYTES_AN_EDGE = 150
# Every so many lines of voxels give witnesses. What is thinner than this gives them on all lines.
STRIDE = 3


class Edges(NamedTuple):
    witnesses: np.ndarray  # (n, 3, 3) indices: the outer end, the inner end, and about the crossing
    counts: np.ndarray  # of all crossed edges, along each axis


class Voxels:
    """`values` are C-contiguous, and the solid is where `sign * (values - level)` is negative."""

    def __init__(self, values: np.ndarray, level: float, sign: float) -> None:
        self.values, self._side = values.view(), (float(level), float(sign))
        self.values.flags.writeable = False  # or kernels would be compiled for either kind

    def __call__(self, shares: np.ndarray) -> np.ndarray:
        places, found = shares * np.subtract(self.values.shape, 1), np.empty(len(shares))

        def work(start: int, stop: int) -> None:
            _interpolate(self.values, self._side, places[start:stop], found[start:stop])

        in_chunks(work, len(places), 4096)
        return found

    def crossed_edges(self) -> Edges:
        rows = np.zeros((*self.values.shape[:2], 3), np.int64)
        faults = in_chunks(lambda *x: _count(self.values, self._side, rows, *x), len(rows), 8)
        if any(faults):
            x = np.flatnonzero([np.isnan(layer).any() for layer in self.values])[0]
            raise NotANumber(x, *np.argwhere(np.isnan(self.values[x]))[0])
        counts = rows.sum(axis=(0, 1))
        what = f"The volume's surface passes between {counts.sum():,} pairs of voxels. That"
        check_volume_fits(what, BYTES_AN_EDGE * counts.sum(), "Crop it, or smooth its noise.")
        slabs = in_chunks(lambda *x: _list(self.values, self._side, rows, *x), len(rows), 8)
        return Edges(np.concatenate(slabs), counts)

    def capped(self) -> Edges:
        """From beyond the border to the inner voxels on it."""
        (level, sign), found, counts = self._side, [], np.zeros(3, np.int64)
        for axis, count in enumerate(self.values.shape):
            for index, outward in ((0, -1), (count - 1, 1)):
                layer = np.moveaxis(self.values, axis, 0)[index].astype(np.float64)
                inside = sign * (layer - level) < 0
                inner = np.insert(
                    STRIDE * np.argwhere(inside[::STRIDE, ::STRIDE]), axis, index, axis=1
                )
                found.append(np.stack([inner + outward * np.eye(3)[axis], inner, inner], axis=1))
                counts[axis] += inside.sum()
        return Edges(np.concatenate(found), counts)


class NotANumber(InputError):
    def __init__(self, *index: int) -> None:
        super().__init__()
        self.index = index


@inlined_leaf
def _value(values: np.ndarray, side: tuple[float, float], i: int, j: int, k: int) -> float:
    return side[1] * (min(max(np.float64(values[i, j, k]), -LARGEST), LARGEST) - side[0])


@inlined_leaf
def _slope(before: float, after: float) -> float:
    """At a voxel, from the changes on its two sides."""
    low, high = 3 * min(max(before, after), 0.0), 3 * max(min(before, after), 0.0)
    return min(max((before + after) / 2, low), high)


@inlined_leaf
def _cubic(a: float, b: float, c: float, d: float, place: tuple[int, float, int]) -> float:
    """Between b and c. At the volume's border there is no a or no d, and a parabola goes on."""
    (index, t, last), before, rise, after = place, b - a, c - b, d - c
    if index == 0:
        before = 2 * rise - after if index < last else rise
    if index == last:
        after = 2 * rise - before
    start, end = _slope(before, rise), _slope(rise, after)
    return b + t * (rise + (1 - t) * ((start - rise) * (1 - t) - (end - rise) * t))


@inlined_leaf
def _place(coordinate: float, count: int) -> tuple[int, float, int]:
    """The voxel before it, the share of the way to the next, and the last such voxel."""
    index = min(int(coordinate), count - 2)
    return index, coordinate - index, count - 2


@inlined_leaf
def _four(place: tuple[int, float, int]) -> tuple[int, int, int, int]:
    index, _, last = place
    return max(index - 1, 0), index, index + 1, min(index + 2, last + 1)


@inlined_leaf
def _on_line(values: np.ndarray, side: tuple, i: int, j: int, z: tuple) -> float:
    p, q, r, s = _four(z)
    a, b = _value(values, side, i, j, p), _value(values, side, i, j, q)
    return _cubic(a, b, _value(values, side, i, j, r), _value(values, side, i, j, s), z)


@inner_leaf
def _on_layer(values: np.ndarray, side: tuple, i: int, y: tuple, z: tuple) -> float:
    p, q, r, s = _four(y)
    a, b = _on_line(values, side, i, p, z), _on_line(values, side, i, q, z)
    return _cubic(a, b, _on_line(values, side, i, r, z), _on_line(values, side, i, s, z), y)


@leaf
def _interpolate(values: np.ndarray, side: tuple, places: np.ndarray, found: np.ndarray) -> None:
    for n in range(len(places)):
        x, y = _place(places[n, 0], values.shape[0]), _place(places[n, 1], values.shape[1])
        z, (p, q, r, s) = _place(places[n, 2], values.shape[2]), _four(x)
        a, b = _on_layer(values, side, p, y, z), _on_layer(values, side, q, y, z)
        c, d = _on_layer(values, side, r, y, z), _on_layer(values, side, s, y, z)
        found[n] = _cubic(a, b, c, d, x)


@inlined_leaf
def _is_inside(value: float, side: tuple[float, float]) -> bool:
    return side[1] * (value - side[0]) < 0


@inlined_leaf
def _changes(one: np.ndarray, other: np.ndarray, side: tuple[float, float]) -> int:
    count = 0
    for k in range(len(one)):
        count += _is_inside(one[k], side) != _is_inside(other[k], side)
    return count


@leaf
def _count(values: np.ndarray, side: tuple, rows: np.ndarray, start: int, stop: int) -> bool:
    """The crossed edges that start in each row, along each axis. Is any value NaN?"""
    faults, (nx, ny, _) = 0, values.shape
    for i in range(start, stop):
        for j in range(ny):
            own = values[i, j]
            rows[i, j, 0] = _changes(own, values[min(i + 1, nx - 1), j], side)
            rows[i, j, 1] = _changes(own, values[i, min(j + 1, ny - 1)], side)
            rows[i, j, 2] = _changes(own[:-1], own[1:], side)
            for k in range(len(own)):
                faults += own[k] != own[k]
    return faults > 0


@kernel
def _list(values: np.ndarray, side: tuple, rows: np.ndarray, start: int, stop: int) -> np.ndarray:
    edges = np.empty((rows[start:stop].sum(), 3, 3))
    return edges[: _fill(values, side, rows, (start, stop), edges)].copy()


@inner_leaf
def _fill(values: np.ndarray, side: tuple, rows: np.ndarray, span: tuple, edges: np.ndarray) -> int:
    count = 0
    for i in range(span[0], span[1]):
        for j in range(values.shape[1]):
            for axis in range(3):
                (x, y, z), own = (axis == 0, axis == 1, axis == 2), values[i, j]
                if rows[i, j, axis] == 0:
                    continue
                other = values[i + x, j + y]
                for k in range(len(own) - z):
                    if _is_inside(own[k], side) != _is_inside(other[k + z], side):
                        count += _write(values, side, (i, j, k), axis, edges[count])
    return count


@inner_leaf
def _write(values: np.ndarray, side: tuple, voxel: tuple, axis: int, edge: np.ndarray) -> bool:
    """Write the crossed edge that starts at a voxel, if it is wanted."""
    (i, j, k), (x, y, z) = voxel, (axis == 0, axis == 1, axis == 2)
    own, other = _value(values, side, i, j, k), _value(values, side, i + x, j + y, k + z)
    wanted = (x or i % STRIDE == 0) and (y or j % STRIDE == 0) and (z or k % STRIDE == 0)
    for n in range(
        max(1 - STRIDE, -voxel[axis]), min(STRIDE + 1, values.shape[axis] - voxel[axis])
    ):
        is_inside = _value(values, side, i + n * x, j + n * y, k + n * z) < 0
        wanted |= is_inside != ((own if n <= 0 else other) < 0)
    for point, share in enumerate((1.0 * (own < 0), 1.0 * (own >= 0), own / (own - other))):
        edge[point, 0], edge[point, 1], edge[point, 2] = i + share * x, j + share * y, k + share * z
    return wanted
