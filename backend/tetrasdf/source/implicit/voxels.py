"""A volume's values between its voxels, and the edges between voxels that cross its surface.

Cubics interpolate along one axis after another. Their slopes are limited as Fritsch and Carlson
(1980) do, so each is monotone between two voxels. The surface therefore crosses an edge once if
its ends differ in side and else never, and keeps out of a cube whose corners agree.
"""

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, kernel, leaf
from tetrasdf.core.errors import InputError
from tetrasdf.core.limits import check_volume_fits

BYTES_A_CROSSED_EDGE = 300
LARGEST = 1e100  # an infinite value counts as this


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

    def crossed_edges(self) -> np.ndarray:
        """(n, 3, 3) indices: the outer end, the inner end, and about the crossing."""
        rows = np.zeros(self.values.shape[:2], np.int64)
        faults = in_chunks(lambda *x: _count(self.values, self._side, rows, *x), len(rows), 8)
        if any(faults):
            x = np.flatnonzero([np.isnan(layer).any() for layer in self.values])[0]
            raise NotANumber(x, *np.argwhere(np.isnan(self.values[x]))[0])
        starts = np.r_[0, rows.cumsum()]
        what = f"The volume's surface passes between {starts[-1]:,} pairs of voxels. That"
        check_volume_fits(what, BYTES_A_CROSSED_EDGE * starts[-1], "Crop it, or smooth its noise.")
        edges = np.empty((starts[-1], 3, 3))
        in_chunks(lambda *x: _list(self.values, self._side, starts, edges, *x), len(rows), 8)
        return edges

    def capped(self) -> np.ndarray:
        """The same for the inner voxels on the border, which lie on a cap."""
        (level, sign), found = self._side, []
        for axis, count in enumerate(self.values.shape):
            for index, outward in ((0, -1), (count - 1, 1)):
                layer = np.moveaxis(self.values, axis, 0)[index].astype(np.float64)
                inner = np.insert(np.argwhere(sign * (layer - level) < 0), axis, index, axis=1)
                found.append(np.stack([inner + outward * np.eye(3)[axis], inner, inner], axis=1))
        return np.concatenate(found)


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


@leaf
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
def _changes(one: np.ndarray, other: np.ndarray, side: tuple[float, float]) -> int:
    (level, sign), count = side, 0
    for k in range(len(one)):
        count += (sign * (one[k] - level) < 0) != (sign * (other[k] - level) < 0)
    return count


@leaf
def _count(values: np.ndarray, side: tuple, rows: np.ndarray, start: int, stop: int) -> bool:
    """The crossed edges that start in each row. Is any value NaN?"""
    faults, (nx, ny, _) = 0, values.shape
    for i in range(start, stop):
        for j in range(ny):
            own = values[i, j]
            rows[i, j] = _changes(own[:-1], own[1:], side)
            rows[i, j] += _changes(own, values[i, min(j + 1, ny - 1)], side)
            rows[i, j] += _changes(own, values[min(i + 1, nx - 1), j], side)
            for k in range(len(own)):
                faults += own[k] != own[k]
    return faults > 0


@kernel
def _list(
    values: np.ndarray, side: tuple, starts: np.ndarray, edges: np.ndarray, start: int, stop: int
) -> None:
    nx, ny, nz = values.shape
    for line in range(start * ny, stop * ny):
        i, j, at = line // ny, line % ny, starts[line]
        for k in range(nz if starts[line + 1] > at else 0):
            own = _value(values, side, i, j, k)
            x, y, z = min(i + 1, nx - 1), min(j + 1, ny - 1), min(k + 1, nz - 1)
            others = (
                _value(values, side, x, j, k),
                _value(values, side, i, y, k),
                _value(values, side, i, j, z),
            )
            if max(own, max(others)) < 0 or min(own, min(others)) >= 0:
                continue
            for axis, other in enumerate(others):
                if (own < 0) != (other < 0):
                    for point, share in enumerate(
                        (1.0 * (own < 0), 1.0 * (own >= 0), own / (own - other))
                    ):
                        edges[at, point, 0], edges[at, point, 1], edges[at, point, 2] = i, j, k
                        edges[at, point, axis] += share
                    at += 1
