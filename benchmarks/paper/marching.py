"""Analytic Marching (Lei and Jia, 2020): the exact surface of a plain ReLU MLP, face by face.

Where the same neurons are on, all are affine, and the surface is the output's plane clipped by the
others. Across an edge of that polygon one neuron flips. A region's *key* is the exclusive or of a
random number for each neuron that is on.
"""

import numpy as np

from benchmarks.common import Arrays
from benchmarks.paper import grids
from benchmarks.paper.mlp import Mlp
from tetrasdf.core.compiled import kernel
from tetrasdf.core.errors import InputError
from tetrasdf.core.key_table import number_keys
from tetrasdf.mesh.model import Polygons, Surface
from tetrasdf.mesh.triangulate import triangulate

SEED_GRID = 32  # a part that crosses none of its edges is missed
BATCH = 64  # regions whose planes stay in the processor's cache
MOST_CORNERS = 64
# (4, 6): the walls of the box, as neurons that are always on. The surface ends there.
_WALLS = np.vstack([np.hstack([np.eye(3), -np.eye(3)]), np.full(6, grids.HALF_SIDE)])


def analytic_marching(network: Mlp) -> Arrays:
    front = _seeds(network)
    neurons = front.shape[1]
    if len(front) == 0:
        raise InputError("The network has no surface.")
    flips, tags = np.random.default_rng(0).integers(1 << 62, size=(2, neurons + 6))
    flips[neurons:] = 0
    keys, seen, pieces = np.bitwise_xor.reduce(front * flips[:neurons], axis=1), set(), []
    while (fresh := _unseen(keys, seen)).any():
        front, keys = front[fresh], keys[fresh]
        batches = np.array_split(front, len(front) // BATCH + 1)
        clipped = [_polygons(*_planes(network, batch)) for batch in batches]
        points, edges, sizes = map(np.concatenate, zip(*clipped, strict=True))
        owners = np.repeat(np.arange(len(front)), sizes)
        on = np.pad(front, ((0, 0), (0, 6)))[owners[:, None], edges]
        # A corner's name leaves out the state of the two neurons that meet there.
        names = keys[owners] ^ np.bitwise_xor.reduce(on * flips[edges] ^ tags[edges], axis=1)
        pieces.append((points, names, sizes[sizes > 0]))
        crossing = edges[:, 1] < neurons
        owners, flipped = owners[crossing], edges[crossing, 1]
        front, keys = front[owners], keys[owners] ^ flips[flipped]
        front[np.arange(len(front)), flipped] ^= True
    points, names, sizes = map(np.concatenate, zip(*pieces, strict=True))
    corners, firsts = number_keys(names)
    surface = Surface(points[firsts], Polygons(corners, np.append(0, sizes.cumsum())))
    return surface.vertices, triangulate(surface)


def _unseen(keys: np.ndarray, seen: set[int]) -> np.ndarray:
    fresh = np.zeros(len(keys), bool)
    for index, key in enumerate(keys.tolist()):
        if key not in seen:
            seen.add(key)
            fresh[index] = True
    return fresh


def _seeds(network: Mlp) -> np.ndarray:
    """Which neurons are on at some points of the surface, found by bisection."""
    grid = grids.dense(network, SEED_GRID)
    ordered = np.take_along_axis(grid.cubes, grid.values[grid.cubes].argsort(axis=1), axis=1)
    inner, outer = grid.points[ordered[:, 0]], grid.points[ordered[:, -1]]
    for _ in range(20):
        middle = (inner + outer) / 2
        inside = network(middle)[:, None] < 0
        inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
    return np.hstack(network.activations(inner)[1:-1]) > 0


def _planes(network: Mlp, on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each region the output's plane (4,), and the planes (4, n) that are positive in it."""
    bounds, start = np.empty((len(on), 4, on.shape[1] + 6)), 0
    forms, signs = np.broadcast_to(np.eye(4, 3), (len(on), 4, 3)), 2.0 * on - 1
    for layer in network.layers:
        forms = (forms.reshape(4 * len(on), -1) @ layer.weight.T).reshape(len(on), 4, -1)
        forms[:, 3] += layer.bias
        if layer is not network.layers[-1]:
            span = slice(start, start := start + len(layer.bias))
            np.multiply(forms, signs[:, None, span], out=bounds[:, :, span])
            forms *= on[:, None, span]
    bounds[:, :, start:] = _WALLS
    return _squares(forms[:, :, 0]), bounds


def _squares(planes: np.ndarray) -> np.ndarray:
    """(n, 4, 3): a square in each plane, counter-clockwise from outside, larger than the box."""
    lengths = np.linalg.norm(planes[:, :3], axis=1, keepdims=True)
    normals = planes[:, :3] / lengths
    across = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    along, centres = np.cross(normals, across), -normals * planes[:, 3:] / lengths
    return centres[:, None] + 8 * np.stack([across, along, -across, -along], axis=1)


@kernel
def _polygons(squares: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, ...]:
    """Corners, the planes of the edges before and after each, and each polygon's size, or 0."""
    total, sizes = 0, np.zeros(len(squares), np.int64)
    points = np.empty((len(squares) * MOST_CORNERS, 3))
    edges = np.empty((len(points), 2), np.int64)
    # A row is a corner, and the plane of the edge that leaves it.
    ring, cut, sides = (
        np.zeros((MOST_CORNERS, 4)),
        np.zeros((MOST_CORNERS, 4)),
        np.empty(MOST_CORNERS),
    )
    for region in range(len(squares)):
        size, planes = 4, bounds[region]
        for corner in range(4):
            for axis in range(3):
                ring[corner, axis] = squares[region, corner, axis]
        for plane in range(planes.shape[1]):
            x, y, z, w = planes[0, plane], planes[1, plane], planes[2, plane], planes[3, plane]
            least = 0.0
            for corner in range(size):
                sides[corner] = x * ring[corner, 0] + y * ring[corner, 1] + z * ring[corner, 2] + w
                least = min(least, sides[corner])
            if least == 0:
                continue
            kept = 0
            for here in range(size):
                there = (here + 1) % size
                if kept + 2 > MOST_CORNERS:
                    raise MemoryError("A region of the MLP has too many edges.")
                if sides[here] >= 0:
                    for column in range(4):
                        cut[kept, column] = ring[here, column]
                    kept += 1
                if (sides[here] >= 0) != (sides[there] >= 0):
                    parameter = sides[here] / (sides[here] - sides[there])
                    for axis in range(3):
                        start = ring[here, axis]
                        cut[kept, axis] = start + parameter * (ring[there, axis] - start)
                    cut[kept, 3] = plane if sides[here] >= 0 else ring[here, 3]
                    kept += 1
            ring, cut, size = cut, ring, kept
        sizes[region] = size
        for corner in range(size):
            for axis in range(3):
                points[total, axis] = ring[corner, axis]
            edges[total, 0], edges[total, 1] = ring[(corner - 1) % size, 3], ring[corner, 3]
            total += 1
    return points[:total].copy(), edges[:total].copy(), sizes
