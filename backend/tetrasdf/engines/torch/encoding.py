"""The encoder and the MLP on tensors, for fitting, extraction and `tetrasdf.nn` alike."""

from typing import NamedTuple

import torch
from torch import Tensor

from tetrasdf.engines.torch.tensors import columns, find_sorted, indices, on_device
from tetrasdf.field.lattice import HASH_PRIMES
from tetrasdf.field.public import Field
from tetrasdf.field.zero import zero_band

TERMS = 16  # inputs multiplied in one operation; more would take too much memory in a wide layer


class Grid(NamedTuple):
    """A `Level` on a device."""

    resolution: int
    table: Tensor
    indexing: str
    keys: Tensor | None


class FoldSet(NamedTuple):
    """`Folds` on a device."""

    ends: Tensor
    parameters: Tensor
    rises: Tensor


class Network(NamedTuple):
    grids: tuple[Grid, ...]
    layers: tuple[tuple[Tensor, Tensor], ...]  # weight and bias
    height: float  # the output on the surface
    band: float  # an output this near to it is exactly at it
    folds: FoldSet | None = None


def network_of(field: Field, offset: float, device: str) -> Network:
    """In float64, as extraction needs it."""
    grids = tuple(
        Grid(
            int(level.resolution),
            on_device(level.table, device).double(),
            level.indexing,
            None if level.keys is None else on_device(level.keys, device),
        )
        for level in field.levels
    )
    layers = tuple(
        (on_device(layer.weight, device).double(), on_device(layer.bias, device).double())
        for layer in field.layers
    )
    folds = None
    if own := field.folds:
        ends, parameters, rises = (on_device(v, device) for v in (own.ends, own.shares, own.rises))
        folds = FoldSet(ends, parameters.double(), rises.double())
    return Network(grids, layers, float(offset / field.scale), zero_band(field), folds)


def hash_of(vertices: Tensor) -> Tensor:
    return _hash(*vertices.unbind(-1))


def _hash(i: Tensor, j: Tensor, k: Tensor) -> Tensor:
    return (i * HASH_PRIMES[0] ^ j * HASH_PRIMES[1] ^ k * HASH_PRIMES[2]) & 0xFFFFFFFF


def keys_of(vertices: Tensor, side: int | Tensor) -> Tensor:
    i, j, k = vertices.unbind(-1)
    return (i * side + j) * side + k


def vertices_of(keys: Tensor, side: int) -> Tensor:
    return torch.stack([keys // side**2, keys // side % side, keys % side], dim=-1)


def rows_at(grid: Grid, i: Tensor, j: Tensor, k: Tensor) -> Tensor:
    """Coordinates that broadcast to (...), to (features, ...)."""
    side = grid.resolution + 1
    if grid.indexing == "hashed":
        rows = _hash(i, j, k) % len(grid.table)
    else:
        rows = k.add(j.add(i, alpha=side), alpha=side)
    shape = (grid.table.shape[1], *rows.shape)
    if grid.keys is None:
        return columns(grid.table.T, rows.flatten()).view(shape)
    if len(grid.keys) == 0:
        return grid.table.new_zeros(shape)
    rows = find_sorted(grid.keys, rows)
    return columns(grid.table.T, rows.flatten().clamp(min=0)).view(shape) * (rows >= 0)


def walk(cubes: Tensor, within: Tensor, step: float = 1) -> tuple[Tensor, Tensor, Tensor]:
    """For (..., 3) cubes and coordinates from 0 to `step` within them: the tetrahedra's (..., 4, 3)
    vertices, the (..., 4) barycentric weights times `step`, and each axis's place in the walk.

    In memory the short axes come first, since operations along a short last axis are slow.
    """
    x, y, z = within = within.movedim(-1, 0)
    xy, xz, yz = torch.stack([y > x, z > x, z > y]).long()
    ranks = torch.stack([xy + xz, 1 - xy + yz, 2 - xz - yz])
    high, middle, low = within.new_zeros(within.shape).scatter(0, ranks, within)
    weights = torch.stack([step - high, high - middle, middle - low, low])
    taken = ranks < indices(4, cubes).view(4, *[1] * ranks.ndim)
    vertices = (taken + cubes.movedim(-1, 0)).movedim((0, 1), (-2, -1))
    return vertices, weights.movedim(0, -1), ranks.movedim(0, -1)


def interpolate(grid: Grid, places: Tensor, step: float = 1) -> Tensor:
    """The features at (..., 3) places in units of which a cube has `step`. Whole places and steps
    give results that do not depend on the batch, since every sum is written out."""
    cubes = torch.div(places.detach(), step, rounding_mode="floor").long()
    cubes = cubes.clamp(0, grid.resolution - 1)
    vertices, weights, _ = walk(cubes, places - cubes * step, step)
    # CUDA would divide by a plain number by multiplying with its rounded inverse.
    weights = weights.movedim(-1, 0).to(grid.table) / grid.table.new_full((), step)
    a, b, c, d = (rows_at(grid, *vertices.movedim(-2, 0).unbind(-1)) * weights).unbind(1)
    return (a + b + c + d).movedim(0, -1)


def _sum_by_halves(terms: Tensor) -> Tensor:
    while half := len(terms) // 2:
        terms[:half].add_(terms[-half:])
        terms = terms[:-half]
    return terms[0]


@torch.no_grad()
def rough_neurons(network: Network, features: Tensor) -> Tensor:
    """`all_neurons` to within rounding, by matrix products: for bounds, never for signs."""
    layers: list[Tensor] = []
    for weight, bias in network.layers:
        layers.append(torch.addmm(bias, layers[-1].relu() if layers else features, weight.T))
    layers[-1] -= network.height
    return torch.cat(layers, dim=1)


def all_neurons(network: Network, features: Tensor) -> Tensor:
    """(n, neurons): every neuron before its ReLU, and last the output less the height.

    A matrix product may round a row differently in another batch, and two tiles would then disagree
    on a sign. Sums in an order that is written out do not.
    """
    layers: list[Tensor] = []
    for weight, bias in network.layers:
        inputs, total = layers[-1].relu() if layers else features.T.contiguous(), bias[:, None]
        for factors, values in zip(weight.T.split(TERMS), inputs.split(TERMS), strict=True):
            total = _sum_by_halves(factors.contiguous()[..., None] * values[:, None]) + total
        layers.append(total)
    output = layers.pop() - network.height
    layers.append(output - output.detach() * (output.abs() <= network.band))
    return torch.cat(layers).T.contiguous()
