"""Analytic Marching (Lei and Jia, 2020): the exact surface of a plain ReLU MLP, face by face.

Where the same neurons are on, all are affine, and a face is the output's plane clipped by the
others. Across an edge of it one neuron flips, or the face turns onto a wall of the bounds. The work
follows the faces, however deep the network. Only the parts that hold a seed are found, and planes
that coincide leave the surface open.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inner_leaf, kernel, leaf
from tetrasdf.core.key_table import number_keys
from tetrasdf.core.numbering import Numbering
from tetrasdf.field.model import Layer
from tetrasdf.geometry.vectors import cross, dot, gap_squared, minus, put, row, step, unit
from tetrasdf.mesh.model import Polygons, Surface

BATCH = 32  # faces whose planes stay in the processor's cache
SIDES = 7  # the planes that a face may lie in: the output's, and then the six walls'


class Marched(NamedTuple):
    surface: Surface
    planes: np.ndarray  # (vertices, 3) that meet in each: the neurons in order, and then the SIDES


class Front(NamedTuple):
    on: np.ndarray  # (faces, neurons) bool
    sides: np.ndarray
    keys: np.ndarray  # the exclusive or of a random number for each neuron that is on


def march(layers: Sequence[Layer], bounds: np.ndarray, seeds: np.ndarray) -> Marched:
    """From seeds on the surface or on its caps. The layers are float64."""
    neurons = sum(len(layer.bias) for layer in layers[:-1])
    flips, tags = np.random.default_rng(0).integers(1 << 62, size=(2, neurons + SIDES))
    flips[neurons:] = 0
    front, seen, pieces = _at_seeds(layers, bounds, seeds, flips), Numbering(), []
    new = _unseen(seen, front.keys ^ tags[neurons + front.sides])
    front = Front(*(column[new] for column in front))
    while len(front.keys):
        points, edges, sizes = _faces(layers, bounds, front)
        owners = np.repeat(np.arange(len(sizes)), sizes)
        planes = np.c_[edges, neurons + front.sides[owners]]
        # A corner's name leaves out the state of the neurons that meet there.
        on = front.on[owners[:, None], planes.clip(max=neurons - 1)]
        names = front.keys[owners] ^ np.bitwise_xor.reduce(
            on * flips[planes] ^ tags[planes], axis=1
        )
        pieces.append((points, names, planes.astype(np.int32), sizes[sizes > 0]))

        crossed = edges[:, 1]
        keys = front.keys[owners] ^ flips[crossed]
        sides = np.where(crossed < neurons, front.sides[owners], crossed - neurons)
        new = _unseen(seen, keys ^ tags[neurons + sides])
        front, crossed = Front(front.on[owners[new]], sides[new], keys[new]), crossed[new]
        front.on[crossed < neurons, crossed[crossed < neurons]] ^= True
    points, names, planes, sizes = map(np.concatenate, zip(*pieces, strict=True))
    corners, firsts = number_keys(names)
    polygons = Polygons(corners, np.append(0, sizes.cumsum()))
    return Marched(Surface(points[firsts], polygons), planes[firsts].astype(np.int64))


def _unseen(seen: Numbering, keys: np.ndarray) -> np.ndarray:
    """The first place of each key that is new."""
    known, firsts = seen.count, number_keys(keys)[1]
    return firsts[seen.enter(keys[firsts])[0] >= known]


def _at_seeds(
    layers: Sequence[Layer], bounds: np.ndarray, seeds: np.ndarray, flips: np.ndarray
) -> Front:
    values, states = seeds, []
    for layer in layers[:-1]:
        values = np.maximum(values @ layer.weight.T + layer.bias, 0)
        states.append(values > 0)
    on, depths = np.hstack(states), np.c_[seeds - bounds[0], bounds[1] - seeds]
    sides = np.where(
        depths.min(axis=1) < 1e-9 * np.ptp(bounds, axis=0).max(), 1 + depths.argmin(axis=1), 0
    )
    keys = np.zeros(len(seeds), np.int64)
    for neuron, column in enumerate(on.T):
        keys[column] ^= flips[neuron]
    return Front(on, sides, keys)


def _faces(layers: Sequence[Layer], bounds: np.ndarray, front: Front) -> tuple[np.ndarray, ...]:
    """Their corners; the planes of the edges before and after each; and their sizes, or 0."""

    def work(start: int, stop: int) -> list[tuple[np.ndarray, ...]]:
        batches = [slice(first, min(first + BATCH, stop)) for first in range(start, stop, BATCH)]
        return [
            _clipped(_planes(layers, bounds, front.on[b]), front.sides[b], bounds) for b in batches
        ]

    pieces = [piece for chunk in in_chunks(work, len(front.keys), 8 * BATCH) for piece in chunk]
    return tuple(map(np.concatenate, zip(*pieces, strict=True)))


def _planes(layers: Sequence[Layer], bounds: np.ndarray, on: np.ndarray) -> np.ndarray:
    """(n, 4, neurons + SIDES), each positive in the solid's share of the region."""
    planes, start = np.empty((len(on), 4, on.shape[1] + SIDES)), 0
    forms = np.tile(np.eye(4, 3), (len(on), 1))
    for layer in layers[:-1]:
        forms = forms @ layer.weight.T
        _gate(forms, layer.bias, on, start, planes)
        start += len(layer.bias)
    planes[:, :, start] = -(forms @ layers[-1].weight[0]).reshape(-1, 4)
    planes[:, 3, start] -= layers[-1].bias[0]
    planes[:, :, start + 1 :] = np.r_[np.c_[np.eye(3), -np.eye(3)], [np.r_[-bounds[0], bounds[1]]]]
    return planes


@leaf
def _gate(
    forms: np.ndarray, bias: np.ndarray, on: np.ndarray, start: int, planes: np.ndarray
) -> None:
    """Add the bias to a layer's (4n, width) affine forms, write its planes, and apply its ReLU."""
    for line in range(len(forms)):
        own, gates, plane = forms[line], on[line >> 2][start:], planes[line >> 2, line & 3][start:]
        for n in range(len(own)):
            value = own[n] + bias[n] * (line & 3 == 3)
            plane[n], own[n] = value if gates[n] else -value, value if gates[n] else 0.0


@kernel
def _clipped(planes: np.ndarray, sides: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, ...]:
    # A row is a corner, and the plane of the edge that leaves it. Each plane adds at most one.
    ring, spare = np.empty((planes.shape[2] + 4, 4)), np.empty((planes.shape[2] + 4, 4))
    found, sizes, total = np.empty((8 * len(planes), 5)), np.zeros(len(planes), np.int64), 0
    for face in range(len(planes)):
        own = planes.shape[2] - SIDES + sides[face]
        size = sizes[face] = _clip(planes[face], own, bounds, ring, spare)
        while total + size > len(found):
            found = np.concatenate((found, found))
        for corner in range(size):
            for column in range(3):
                found[total, column] = ring[corner, column]
            found[total, 3], found[total, 4] = ring[(corner - 1) % size, 3], ring[corner, 3]
            total += 1
    return found[:total, :3].copy(), found[:total, 3:].astype(np.int64), sizes


@inner_leaf
def _clip(
    planes: np.ndarray, own: int, bounds: np.ndarray, ring: np.ndarray, spare: np.ndarray
) -> int:
    """Write the polygon in the `own` plane into `ring`, and return its size."""
    size = _square(planes[:, own], bounds, ring)
    for plane in range(planes.shape[1]):
        x, y, z, w = planes[0, plane], planes[1, plane], planes[2, plane], planes[3, plane]
        least = 0.0
        for corner in range(size):
            least = min(least, x * ring[corner, 0] + y * ring[corner, 1] + z * ring[corner, 2] + w)
        if least == 0 or plane == own:
            continue
        kept = 0
        for here in range(size):
            there = (here + 1) % size
            one = x * ring[here, 0] + y * ring[here, 1] + z * ring[here, 2] + w
            other = x * ring[there, 0] + y * ring[there, 1] + z * ring[there, 2] + w
            if kept + 2 > len(spare):  # only rounding can make a polygon that is not convex
                return 0
            if one >= 0:
                for column in range(4):
                    spare[kept, column] = ring[here, column]
                kept += 1
            if (one >= 0) != (other >= 0):
                for axis in range(3):
                    start = ring[here, axis]
                    spare[kept, axis] = start + one / (one - other) * (ring[there, axis] - start)
                spare[kept, 3], kept = plane if one >= 0 else ring[here, 3], kept + 1
        size = kept
        for corner in range(size):
            for column in range(4):
                ring[corner, column] = spare[corner, column]
    return size


@inner_leaf
def _square(plane: np.ndarray, bounds: np.ndarray, ring: np.ndarray) -> int:
    """Write one in the plane that is larger than the bounds, counter-clockwise from its negative
    side. Returns its size, or 0 if that is no plane."""
    normal, low, high = (-plane[0], -plane[1], -plane[2]), row(bounds, 0), row(bounds, 1)
    if dot(normal, normal) == 0:
        return 0
    middle, reach = step(low, 0.5, minus(high, low)), np.sqrt(gap_squared(low, high))
    middle = step(middle, (plane[3] - dot(normal, middle)) / dot(normal, normal), normal)
    normal = unit(normal)
    across = unit(cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.6 else (0.0, 1.0, 0.0)))
    for corner in range(4):
        put(ring, corner, step(middle, reach, across))
        ring[corner, 3], across = 0, cross(normal, across)
    return 4
