"""What the neurons' values at a cell's vertices prove: that it is empty, or which neuron cuts it.

Were no neuron to change sign on a cell, the output would be affine there. Each one that does adds
the gap between its ReLU and that ReLU's chord, which the later layers carry to the output.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from tetrasdf.engines.torch.encoding import Network
from tetrasdf.engines.torch.polyhedra.bounds import ROUNDING
from tetrasdf.engines.torch.polyhedra.darts import (
    BORDER_FACES,
    CELL,
    FACE,
    HEAD,
    TAIL,
    Cells,
    select,
)
from tetrasdf.engines.torch.tensors import any_by_label, columns, indices, where_true

FLOAT32_ERROR = 1e-6  # ranges are held in float32, and widened by this share


class Ranges(NamedTuple):
    gaps: Tensor  # (cells, neurons): at least the gap, and 0 only if the sign does not change
    sizes: Tensor  # at least the largest magnitude
    low: Tensor  # (cells,): the output's extremes
    high: Tensor


def ranges_of(
    squares: Tensor, outputs: Tensor, vertices: Tensor, owners: Tensor, count: int
) -> Ranges:
    """Over the vertices of each of `count` owners, which ascend."""
    starts, outputs = torch.searchsorted(owners, indices(count, owners)), outputs.detach()
    sums = embedding_bag(vertices, squares, starts, mode="sum")
    outputs = outputs.index_select(0, vertices)
    # A ReLU from -a to b lies at most 1 / (1 / a + 1 / b) below its chord.
    return Ranges(
        torch.add(*sums.rsqrt().chunk(2, dim=1)).reciprocal_().double(),
        torch.add(*sums.chunk(2, dim=1)).sqrt_().double(),
        outputs.new_full((count,), torch.inf).scatter_reduce_(0, owners, outputs, "amin"),
        outputs.new_full((count,), -torch.inf).scatter_reduce_(0, owners, outputs, "amax"),
    )


class Surveyor:
    def __init__(self, network: Network) -> None:
        # (neurons, 2): how far a fall of each ReLU by 1 can lower the output, and raise it.
        like = network.layers[-1][1].detach()
        falls = [torch.eye(1, 2, dtype=like.dtype, device=like.device)]
        for weight, _ in network.layers[:0:-1]:
            weight = weight.detach().T
            falls.insert(0, weight.relu() @ falls[0] + (-weight).relu() @ falls[0].flip(1))
        self.by_gap = torch.cat([*falls[:-1], torch.zeros_like(falls[-1])]) * (1 + FLOAT32_ERROR)
        self.by_size = ROUNDING * (self.by_gap + self.by_gap.flip(1))
        self.numbers, self.band = indices(len(self.by_gap), like), network.band

    def may_hold_surface(self, ranges: Ranges, at_border: Tensor) -> Tensor:
        """For cells, or unions of them, on which the features are affine."""
        fall, rise = torch.addmm(ranges.sizes @ self.by_size, ranges.gaps, self.by_gap).T
        solid = ranges.high + rise < -2 * self.band
        return ~((ranges.low >= fall) | (solid & ~at_border))

    def survey(self, cells: Cells) -> tuple[Cells, Tensor]:
        """Drop what is provably empty. Returns the cells that a hidden neuron cuts, with that
        neuron, and the darts of those on which the output is affine."""
        darts, pool, undecided = cells
        count, bits = len(undecided), len(pool).bit_length()
        pairs = darts[TAIL].add(darts[CELL], alpha=1 << bits).sort()[0].unique_consecutive()
        vertices, owners = pairs & (1 << bits) - 1, pairs >> bits
        ranges = ranges_of(pool.squares, pool.neurons[:, -1], vertices, owners, count)
        at_border = any_by_label(darts[CELL], darts[FACE] < BORDER_FACES, count)
        alive = self.may_hold_surface(ranges, at_border)

        mixed = (ranges.gaps > 0) & (self.numbers >= undecided[:, None])
        mixed[:, -1].fill_(True)
        following = mixed.view(torch.uint8).argmax(dim=1)
        bent = alive & (following < len(self.numbers) - 1)
        fates = columns(torch.stack([bent, alive ^ bent]), darts[CELL])
        fates &= darts[TAIL] != darts[HEAD]
        affine = columns(darts, where_true(fates[1]))
        return select(Cells(darts, pool, following), bent, fates[0]), affine
