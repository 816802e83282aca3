"""Face extraction: from the unordered edges of polygons to loops of welded vertices."""

from typing import NamedTuple

import torch
from torch import Tensor

from tetrasdf.engines.torch.encoding import keys_of
from tetrasdf.engines.torch.polyhedra.darts import BORDER_FACES
from tetrasdf.engines.torch.tensors import indices, number_keys, renumbered, where_true

BLOCKS = 64  # on a side of the lattice; the vertices of each lie together in memory


class Loops(NamedTuple):
    names: Tensor  # (vertices,)
    positions: Tensor
    corners: Tensor
    sizes: Tensor  # (polygons,)


def trace(darts: Tensor, positions: Tensor, names: Tensor) -> Loops:
    """Order each polygon's edges by pointer doubling."""
    tails, heads, cells, faces = darts
    polygon = faces.clamp(max=BORDER_FACES).add_(cells, alpha=BORDER_FACES + 1)
    leaving, arriving = (
        end.add(polygon, alpha=len(names)).argsort(stable=True) for end in (tails, heads)
    )
    previous = torch.empty_like(leaving).index_copy_(0, leaving, arriving)
    bits = int(torch.bincount(polygon, minlength=1).max()).bit_length()
    # Looking ever farther back, each edge learns the lowest edge of its loop, in the high bits, and
    # how far back that is, in the low ones.
    place = indices(len(polygon), polygon) << bits
    for doubling in range(bits):
        place = torch.minimum(place, place.take(previous) + (1 << doubling))
        previous = previous.take(previous)
    first, rank = place >> bits, place & (1 << bits) - 1
    sizes = torch.zeros_like(first).index_add_(0, first, torch.ones_like(first))
    kept = where_true(sizes.take(first) >= 3)
    sizes *= sizes >= 3
    slots = ((sizes.cumsum(0) - sizes).take(first) + rank).take(kept)
    corners = torch.empty_like(kept).index_copy_(0, slots, tails.take(kept))
    corners, used = renumbered(corners, len(names))
    return Loops(names[used], positions[used], corners, sizes[where_true(sizes)])


def by_place(loops: Loops, extent: int) -> Loops:
    """Names are scrambled. In their order, the host would miss its cache at every vertex."""
    blocks = (loops.positions.detach() * (BLOCKS / extent)).long()
    order = keys_of(blocks, BLOCKS + 1).argsort(stable=True)
    numbers = torch.empty_like(order).index_copy_(0, order, indices(len(order), order))
    return Loops(loops.names[order], loops.positions[order], numbers[loops.corners], loops.sizes)


def weld(pieces: list[Loops]) -> Loops:
    """Join pieces by their vertices' names, never by position."""
    names, start, corners = torch.cat([piece.names for piece in pieces]), 0, []
    numbers, firsts = number_keys(names)
    for piece in pieces:
        corners.append(numbers[piece.corners + start])
        start += len(piece.names)
    positions = torch.cat([piece.positions for piece in pieces])[firsts]
    return Loops(names[firsts], positions, torch.cat(corners), torch.cat([p.sizes for p in pieces]))
