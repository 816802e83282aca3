"""The vertices of the cells being cut. Each is a pure function of its integer name.

A skeleton vertex is named by its coordinates, any other by its edge and the neuron that cut it.
"""

import torch
from torch import Tensor

from tetrasdf.engines.torch.encoding import Network, all_neurons, interpolate
from tetrasdf.engines.torch.tensors import pick

_ODD = (0xBF58476D1CE4E5B9 - (1 << 64), 0x94D049BB133111EB - (1 << 64))


class Vertices:
    """A pool that grows in place, since copying it for every cut would cost as much as the cut.

    places   (n, 3 + features) float64: what is affine along an edge. The position is in units in
             which the lattice's side is its extent.
    neurons  (n, neurons) float64; their signs are the sign vector
    squares  `squares_of(neurons)`
    """

    def __init__(self, *tables: Tensor) -> None:
        self._room = list(tables)
        self.places, self.names, self.neurons, self.squares = tables

    @classmethod
    def of(cls, network: Network, places: Tensor, names: Tensor) -> "Vertices":
        neurons = all_neurons(network, places[:, 3:])
        return cls(places, names, neurons, squares_of(neurons))

    def __len__(self) -> int:
        return len(self.names)

    def at(self, chosen: Tensor) -> "Vertices":
        return Vertices(*(table.index_select(0, chosen) for table in self._room))

    def extend(self, added: "Vertices") -> None:
        start, stop = len(self), len(self) + len(added)
        for index, (table, rows) in enumerate(zip(self._room, added._room, strict=True)):
            if stop > len(table):
                self._room[index] = table.new_empty(3 * stop, *table.shape[1:])
                self._room[index][:start] = table[:start]
            self._room[index][start:stop] = rows
        self.places, self.names, self.neurons, self.squares = (room[:stop] for room in self._room)


def squares_of(neurons: Tensor) -> Tensor:
    """(n, 2 * neurons) float32: the squares of the positive parts, then of the negative ones.

    Their sums over a cell bound its extremes, and torch finds sums many times faster than extremes.
    """
    neurons = neurons.detach()
    # The floor keeps what is not zero from rounding to zero.
    signed = neurons.float().square_().clamp_(min=1e-30).mul_(neurons.sign().float())
    return torch.cat([signed, -signed], dim=1).relu_()


def _stir(bits: Tensor, shift: int) -> Tensor:
    return bits ^ (bits >> shift & (1 << 64 - shift) - 1)


def _scramble(bits: Tensor) -> Tensor:
    """The finaliser of the SplitMix64 generator, in signed arithmetic that wraps."""
    bits = bits + (0x9E3779B97F4A7C15 - (1 << 64))
    return _stir(_stir(_stir(bits, 30) * _ODD[0], 27) * _ODD[1], 31)


def name_of(first: Tensor, second: Tensor, third: Tensor) -> Tensor:
    return _scramble(_scramble(_scramble(first) ^ second) ^ third)


def on_skeleton(network: Network, points: Tensor, extent: int) -> Tensor:
    """The places of (n, 3) whole points."""
    features = [interpolate(grid, points, extent // grid.resolution) for grid in network.grids]
    return torch.cat([points.double(), *features], dim=1)


def on_edges(pool: Vertices, entries: Tensor) -> tuple[Tensor, Tensor]:
    """The places and names of the zeros between (2, n) entries of the flat neurons, always measured
    from the first, positive one."""
    width = pool.neurons.shape[1]
    ends, (above, below) = entries // width, pick(pool.neurons, entries)
    start, end = pool.places.index_select(0, ends.flatten()).unflatten(0, ends.shape)
    # The ends' names are scrambled already, so one round of mixing does.
    up, down = pick(pool.names, ends)
    names = _stir(torch.add(up + entries[0] % width, down, alpha=_ODD[0]) * _ODD[1], 31)
    return start + (above / (above - below))[:, None] * (end - start), names
