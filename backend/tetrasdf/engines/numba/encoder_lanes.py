"""The encoder for a block of samples side by side: lookups, slopes and the tables' gradients."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inner_leaf, leaf
from tetrasdf.engines.numba.lanes import LANES, ONE, ZERO
from tetrasdf.field.lattice import HASH_PRIMES
from tetrasdf.field.packed import FEATURES, FIRST_FEATURE, HASHED, INDEXING, RESOLUTION, ROWS

# A table entry is these four numbers, side by side so that one cache line serves a whole step.
VALUE, GRADIENT, MOMENTUM, VARIANCE = range(4)
ENTRY = 4


class Lookup(NamedTuple):
    """One level's tetrahedra for a block."""

    rows: np.ndarray  # (4, LANES) uint32: where each corner's row starts in the flat table
    weights: np.ndarray  # (4, LANES) barycentric
    ranks: np.ndarray  # (3, LANES) int32: each axis's place in the walk along the tetrahedron


@inner_leaf
def locate_lanes(level: np.ndarray, start: int, points: np.ndarray, found: Lookup) -> None:
    """`points` is (3, LANES); `start` is the level's first entry in the flat table."""
    rows, weights, ranks = found
    n, top = np.float32(level[RESOLUTION]), np.float32(level[RESOLUTION] - 1)
    for axis in range(3):
        point, cube, within = points[axis], rows[axis], weights[axis]
        for lane in range(LANES):
            low = min(np.floor(point[lane] * n), top)
            cube[lane], within[lane] = np.int32(low), point[lane] * n - low
    for lane in range(LANES):
        x, y, z = weights[0, lane], weights[1, lane], weights[2, lane]
        ranks[0, lane], ranks[1, lane] = (y > x) + (z > x), (x >= y) + (z > y)
        ranks[2, lane] = (x >= z) + (y >= z)
    for lane in range(LANES):
        x, y, z = weights[0, lane], weights[1, lane], weights[2, lane]
        high, low, middle = max(x, y, z), min(x, y, z), max(min(x, y), min(max(x, y), z))
        weights[0, lane], weights[1, lane] = ONE - high, high - middle
        weights[2, lane], weights[3, lane] = middle - low, low

    side, count, width = level[RESOLUTION] + 1, level[ROWS], level[FEATURES] * ENTRY
    hashed, power_of_two = level[INDEXING] == HASHED, count & (count - 1) == 0
    for lane in range(LANES):
        i, j, k = np.int64(rows[0, lane]), np.int64(rows[1, lane]), np.int64(rows[2, lane])
        for corner in range(4):
            a, b = i + (ranks[0, lane] < corner), j + (ranks[1, lane] < corner)
            c = k + (ranks[2, lane] < corner)
            row = (a * side + b) * side + c
            if hashed:
                row = (a * HASH_PRIMES[0] ^ b * HASH_PRIMES[1] ^ c * HASH_PRIMES[2]) & 0xFFFFFFFF
                row = row & (count - 1) if power_of_two else row % count
            rows[corner, lane] = start + row * width


@inner_leaf
def read_features(
    level: np.ndarray, table: np.ndarray, found: Lookup, values: np.ndarray, slopes: np.ndarray
) -> None:
    """Write each feature's value, and its (features, 3, LANES) slopes along the lattice's axes."""
    rows, weights, ranks = found
    n = np.float32(level[RESOLUTION])
    for feature in range(level[FEATURES]):
        value, slope = (
            values[level[FIRST_FEATURE] + feature],
            slopes[level[FIRST_FEATURE] + feature],
        )
        column = table[feature * ENTRY + VALUE :]
        for lane in range(LANES):
            a, b = column[rows[0, lane]], column[rows[1, lane]]
            c, d = column[rows[2, lane]], column[rows[3, lane]]
            value[lane], slope[0, lane], slope[1, lane], slope[2, lane] = a, b - a, c - b, d - c
        for lane in range(LANES):
            p, q, r = slope[0, lane], slope[1, lane], slope[2, lane]
            value[lane] += p * (ONE - weights[0, lane]) + r * weights[3, lane]
            value[lane] += q * (weights[2, lane] + weights[3, lane])
            for axis in range(3):
                rank = ranks[axis, lane]
                slope[axis, lane] = n * (p if rank == 0 else (q if rank == 1 else r))


@leaf
def through_slopes(slopes: np.ndarray, deltas: np.ndarray, gradient: np.ndarray) -> None:
    for axis in range(3):
        out = gradient[axis]
        for lane in range(LANES):
            out[lane] = ZERO
        for feature in range(len(slopes)):
            slope, delta = slopes[feature, axis], deltas[feature]
            for lane in range(LANES):
                out[lane] += slope[lane] * delta[lane]


@leaf
def feature_tangents(slopes: np.ndarray, outer: np.ndarray, tangents: np.ndarray) -> None:
    x, y, z = outer[0], outer[1], outer[2]
    for feature in range(len(slopes)):
        p, q, r, out = slopes[feature, 0], slopes[feature, 1], slopes[feature, 2], tangents[feature]
        for lane in range(LANES):
            out[lane] = p[lane] * x[lane] + q[lane] * y[lane] + r[lane] * z[lane]


@inner_leaf
def corner_factors(level: np.ndarray, outer: np.ndarray, found: Lookup) -> None:
    """Turn the weights into what multiplies a feature's δ to give each corner's gradient."""
    _, weights, ranks = found
    n = np.float32(level[RESOLUTION])
    for corner in range(4):
        weight, error = weights[corner], outer[3]
        for lane in range(LANES):
            weight[lane] *= error[lane]
        for axis in range(3):
            rank, pull = ranks[axis], outer[axis]
            for lane in range(LANES):
                sign = np.float32((rank[lane] + 1 == corner) - (rank[lane] == corner))
                weight[lane] += n * sign * pull[lane]


@leaf
def add_gradients(
    level: np.ndarray, table: np.ndarray, found: Lookup, deltas: np.ndarray, learning: np.ndarray
) -> None:
    rows, factors, _ = found
    for feature in range(level[FEATURES]):
        column, delta = table[feature * ENTRY + GRADIENT :], deltas[level[FIRST_FEATURE] + feature]
        for lane in range(LANES):
            if learning[lane]:
                for corner in range(4):
                    column[rows[corner, lane]] += factors[corner, lane] * delta[lane]
