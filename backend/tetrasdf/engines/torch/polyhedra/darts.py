"""Cells as *darts*: the directed edges of their faces, counter-clockwise from outside.

Darts are the columns of one (4, n) tensor, in any order, so that selecting or joining them is one
operation. Its rows are the tail, the head, the cell, and the face's number within that cell.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from tetrasdf.engines.torch.polyhedra.vertices import Vertices
from tetrasdf.engines.torch.tensors import columns, indices, join_digits, renumbered, where_true

TAIL, HEAD, CELL, FACE = range(4)
# Faces are numbered: those on the lattice's border, its other planes, and then the neurons.
BORDER_FACES, LATTICE_FACES = 6, 18


class Cells(NamedTuple):
    darts: Tensor
    pool: Vertices
    undecided: Tensor  # (cells,) the first neuron that has not had its turn


def select(cells: Cells, chosen: Tensor, their_darts: Tensor) -> Cells:
    """The chosen cells, renumbered. Both are masks."""
    darts = columns(cells.darts, where_true(their_darts))
    darts[CELL] = (chosen.cumsum(0) - 1).index_select(0, darts[CELL])
    return Cells(darts, cells.pool, cells.undecided[chosen])


def halve(cells: Cells) -> list[Cells]:
    """Two sets of cells, each with only the vertices that it uses."""
    count, parts = len(cells.undecided), []
    first = indices(count, cells.darts) < count // 2
    for chosen in (first, ~first):
        darts, pool, undecided = select(cells, chosen, chosen[cells.darts[CELL]])
        darts[:CELL], used = renumbered(darts[:CELL], len(pool))
        parts.append(Cells(darts, pool.at(used), undecided))
    return parts


def reversed_darts(darts: Tensor) -> Tensor:
    return torch.cat([darts[:CELL].flip(0), darts[CELL:]])


def cancel_opposites(darts: Tensor, vertices: int, cells: int) -> Tensor:
    """Shrink each pair that runs through one edge of a cell both ways to two loops at a point."""
    tails, heads, owners, _ = darts
    edge = (torch.minimum(tails, heads), vertices), (torch.maximum(tails, heads), vertices)
    keys, order = join_digits([(owners, cells), *edge, (tails < heads, 2)]).sort()
    # An edge's falling darts stand just before its rising ones, and pair off outward from there.
    partners = torch.arange(-1, -1 - len(keys), -1, device=keys.device)
    partners.add_(torch.searchsorted(keys, keys | 1), alpha=2)
    present = partners.clamp(0, len(keys) - 1)
    cancelled = (present == partners) & (keys.index_select(0, present) == keys ^ 1)
    darts = columns(darts, order)
    darts[HEAD] = torch.where(cancelled, darts[TAIL], darts[HEAD])
    return darts
