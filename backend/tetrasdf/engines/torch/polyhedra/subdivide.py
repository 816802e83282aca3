"""Edge subdivision: cutting all cells at once, each by the next neuron that changes sign on it.

Signs have three values and no tolerance. A half inherits its parent's signs for all earlier
neurons, whatever rounding makes of them at new vertices. What happens to a face depends on that
face alone, so both of its cells agree and the surface closes, also where no plane could give the
signs. Once no neuron changes sign, the output is affine and its cut is the cell's polygon.

After Berzins's edge subdivision (2023), as Oh, Uh and Kim's TetraSDF uses it.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from tetrasdf.engines.torch.encoding import Network
from tetrasdf.engines.torch.polyhedra.darts import (
    BORDER_FACES,
    CELL,
    FACE,
    HEAD,
    LATTICE_FACES,
    TAIL,
    Cells,
    cancel_opposites,
    reversed_darts,
)
from tetrasdf.engines.torch.polyhedra.vertices import Vertices, on_edges
from tetrasdf.engines.torch.tensors import columns, number_keys, pick, where_true

# Of a name, enough to order the few vertices of one face; with the face's number they fit in 63.
NAME_BITS = 28


class Cut(NamedTuple):
    darts: Tensor  # the cells' own, in two where they crossed
    lower: Tensor  # which of those belong to the negative half
    chords: Tensor  # close the negative parts of the faces that were divided
    cap: Tensor  # the negative half's new face
    places: Tensor  # of the new vertices, whose numbers follow the pool's
    names: Tensor


def cut(network: Network, cells: Cells) -> Cells:
    """Both halves of each cell. The pool grows by their new vertices."""
    darts, lower, chords, cap, places, names = _cut(cells)
    below = torch.cat([chords, cap], dim=1)
    halves = torch.cat([darts, below, reversed_darts(below)], dim=1)
    upper = torch.cat([~lower, lower.new_zeros(below.shape[1]), lower.new_ones(below.shape[1])])
    torch.add(upper, halves[CELL], alpha=2, out=halves[CELL])
    cells.pool.extend(Vertices.of(network, places, names))
    return Cells(halves, cells.pool, (cells.undecided[:, None].expand(-1, 2) + 1).flatten())


def surface_of(cells: Cells) -> tuple[Tensor, Tensor, Tensor]:
    """Cut by the output: the darts of the solid halves' faces on the cut or on the lattice's
    border, and all vertices' positions and names."""
    darts, lower, chords, cap, places, names = _cut(cells)
    darts = columns(darts, where_true(lower & (darts[FACE] < BORDER_FACES)))
    darts = torch.cat([darts, chords, cap], dim=1)
    shown = darts[FACE] < BORDER_FACES
    shown[darts.shape[1] - cap.shape[1] :] = True
    darts = columns(darts, where_true(shown & (darts[TAIL] != darts[HEAD])))
    positions = torch.cat([cells.pool.places[:, :3], places[:, :3]])
    return darts, positions, torch.cat([cells.pool.names, names])


def _cut(cells: Cells) -> Cut:
    darts, signs, places, names = _split_edges(cells)
    sides = (signs[TAIL] + signs[HEAD]).sign_()
    kinds = LATTICE_FACES + cells.pool.neurons.shape[1]
    faces, count = darts[FACE].add(darts[CELL], alpha=kinds), kinds * len(cells.undecided)
    seen = torch.zeros(3, count, dtype=torch.bool, device=faces.device)
    seen.view(-1).index_fill_(0, faces.add(sides + 1, alpha=count), True)
    has_negative, has_positive = columns(seen[::2], faces)
    negative, along = sides < 0, (sides == 0) & (has_negative > has_positive)

    # A chord leads from where a face's lower part reaches zero to where it leaves zero. Matching
    # them by name gives the same chords from both sides of a face.
    found = where_true(((signs == 0) & (negative & has_positive)).flatten())
    vertices, owners = darts.take(found).view(2, -1), found.view(2, -1) % darts.shape[1]
    keys = torch.cat([cells.pool.names, names]).take(vertices) >> 64 - NAME_BITS
    keys.add_(faces.take(owners), alpha=1 << NAME_BITS)
    leaving, reaching = (keys[end].argsort() for end in (TAIL, HEAD))
    chords = columns(darts, owners[HEAD].index_select(0, reaching))
    chords[TAIL], chords[HEAD] = chords[HEAD], vertices[TAIL].index_select(0, leaving)

    # Two faces that meet along an edge of zeros run through it both ways, which cancels.
    border = torch.cat([chords, columns(darts, where_true(along))], dim=1)
    counts = len(cells.pool) + len(names), len(cells.undecided)
    cap = cancel_opposites(reversed_darts(border), *counts)
    torch.add(cells.undecided.index_select(0, cap[CELL]), LATTICE_FACES, out=cap[FACE])
    return Cut(darts, negative | along, chords, cap, places, names)


def _split_edges(cells: Cells) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Put a vertex on each edge with strictly opposite signs. Returns the darts, the (2, n) signs
    at their ends, and the new vertices' places and names."""
    darts, pool, undecided = cells
    (count, width), whole = pool.neurons.shape, darts.shape[1]
    entries = undecided.index_select(0, darts[CELL]).add(darts[:CELL], alpha=width)
    signs = pick(pool.neurons.detach(), entries).sign_().to(torch.int8)
    crossing = where_true(signs[TAIL] * signs[HEAD] < 0)
    crossed_signs, entries = columns(signs, crossing), columns(entries, crossing)
    entries = torch.where(crossed_signs[TAIL] > 0, entries, entries.flip(0))
    numbers, firsts = number_keys((entries[1] // width).add_(entries[0], alpha=count))
    places, names = on_edges(pool, columns(entries, firsts))

    darts, middles = torch.cat([darts, columns(darts, crossing)], dim=1), numbers + count
    darts[HEAD].index_copy_(0, crossing, middles)
    darts[TAIL, whole:] = middles
    signs = torch.cat([signs, crossed_signs], dim=1)
    signs[HEAD].index_fill_(0, crossing, 0)
    signs[TAIL, whole:].zero_()
    return darts, signs, places, names
