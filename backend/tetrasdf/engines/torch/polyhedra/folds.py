"""Fields with folds: all tetrahedra are halved at once, each by its earliest fold, until none has
one. The field is then affine on each, and its surface there is read from a table."""

from typing import NamedTuple

import torch
from torch import Tensor

from tetrasdf.engines.torch.encoding import (
    FoldSet,
    Network,
    all_neurons,
    interpolate,
    keys_of,
    vertices_of,
    walk,
)
from tetrasdf.engines.torch.polyhedra.faces import Loops
from tetrasdf.engines.torch.polyhedra.vertices import name_of
from tetrasdf.engines.torch.tensors import (
    columns,
    find_sorted,
    indices,
    number_keys,
    on_device,
    where_true,
)
from tetrasdf.field.lattice import CAPS, EDGES, FACES, RIGHT_HANDED, SECTIONS


class Finder:
    """Finds the fold that halves each tetrahedron."""

    def __init__(self, folds: FoldSet) -> None:
        self.folds, self.edges = folds, on_device(EDGES, folds.ends.device)
        self.names, numbers = torch.unique(folds.ends, return_inverse=True)
        self.starts = numbers[:, 0]
        self.keys, order = self._edge_keys(*numbers.unbind(1)).sort(stable=True)
        self.order = torch.cat([order, order.new_full((1,), len(order))])

    def numbers_of(self, names: Tensor) -> Tensor:
        """Each vertex's number among the ends of folds, or -1."""
        return find_sorted(self.names, names)

    def next_folds(self, numbers: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """For the (n, 4) numbers of tetrahedra's corners: which tetrahedra have a fold; and of
        those, the fold and the corners at its ends."""
        keys = self._edge_keys(*(columns(numbers, ends) for ends in self.edges.T))
        # Most edges have an end that no fold has, and need no search.
        asked = where_true(keys.flatten() >= 0)
        found = self.order[find_sorted(self.keys, keys.take(asked))]
        folds = keys.new_full((keys.numel(),), len(self.keys)).index_copy_(0, asked, found)
        fold, edge = folds.view(-1, len(self.edges)).min(dim=1)
        chosen = where_true(fold < len(self.keys))
        fold, (one, other) = fold[chosen], self.edges[edge[chosen]].unbind(1)
        first = torch.where(numbers[chosen, one] == self.starts[fold], one, other)
        return chosen, fold, first, one + other - first

    def _edge_keys(self, one: Tensor, other: Tensor) -> Tensor:
        return torch.minimum(one, other) * len(self.names) + torch.maximum(one, other)


class Tetrahedra(NamedTuple):
    names: Tensor  # (n, 4)
    points: Tensor  # (n, 4, 4): position, and the output less the height

    def at(self, chosen: Tensor) -> "Tetrahedra":
        return Tetrahedra(*(part.index_select(0, chosen) for part in self))


def folds_at(folds: FoldSet, places: Tensor, finest: int) -> Tensor:
    """The folds' share of the output at (n, 3) places in the unit cube."""
    finder, cubes = Finder(folds), (places.detach() * finest).long().clamp(0, finest - 1)
    vertices, weights, _ = walk(cubes, places * finest - cubes)
    names, rows = keys_of(vertices, finest + 1), indices(len(places), places)
    total, slots = places.new_zeros(len(places)), indices(4, places)
    while len(rows):
        chosen, fold, a, b = finder.next_folds(finder.numbers_of(names))
        names, weights, rows = names[chosen], weights[chosen], rows[chosen]
        parameter, a, b = folds.parameters[fold, None].to(places), a[:, None], b[:, None]
        from_a, from_b = weights.gather(1, a) / (1 - parameter), weights.gather(1, b) / parameter
        hat, lost = torch.minimum(from_a, from_b), slots == torch.where(from_a > from_b, b, a)
        weights = weights - hat * ((slots == a) * (1 - parameter) + (slots == b) * parameter)
        weights = torch.where(lost, hat, weights)
        names = torch.where(lost, (finest + 1) ** 3 + fold[:, None], names)
        total = total.index_add(0, rows, folds.rises[fold] * hat[:, 0])
    return total


def pinned(loops: Loops, folds: FoldSet, finest: int) -> Tensor:
    """The surface's vertices that are those of folds, and not on a cap."""
    own = (finest + 1) ** 3 + indices(len(folds.ends), folds.ends)
    names = name_of(own, own, torch.zeros_like(own)).sort().values
    within = ((loops.positions > 0) & (loops.positions < finest)).all(dim=1)
    return where_true(within & (find_sorted(names, loops.names) >= 0))


def with_folded_cubes(cubes: Tensor, folds: FoldSet, finest: int) -> Tensor:
    """The bounds know only the levels, so every cube round a folded lattice edge is added."""
    side = finest + 1
    ends = folds.ends[where_true(folds.ends.amax(dim=1) < side**3)]
    tails = vertices_of(torch.unique(ends.amin(dim=1)), side)
    around = (tails[:, None] - vertices_of(indices(8, tails), 2)).clamp(0, finest - 1)
    keys = torch.cat([keys_of(cubes, side), keys_of(around, side).flatten()])
    return vertices_of(torch.unique(keys), side)


def mesh_folded_cubes(network: Network, finder: Finder, cubes: Tensor, finest: int) -> Loops:
    vertices = cubes[:, None, None] + on_device(RIGHT_HANDED, cubes.device)
    names = keys_of(vertices, finest + 1).flatten(0, 1)
    keys, numbers = torch.unique(names, return_inverse=True)
    places = vertices_of(keys, finest + 1)
    features = [interpolate(grid, places, finest // grid.resolution) for grid in network.grids]
    values = all_neurons(network._replace(band=0.0), torch.cat(features, dim=1))[:, -1:]
    waiting = Tetrahedra(names, torch.cat([places.double(), values], dim=1)[numbers])
    ends = finder.numbers_of(keys)[numbers]
    rounds, whole, folds, slots = [], [], finder.folds, indices(4, cubes)
    while len(waiting.names):
        chosen, fold, a, b = finder.next_folds(ends)
        rounds.append(waiting)
        whole.append(torch.ones_like(waiting.names[:, 0]).index_fill_(0, chosen, 0))
        names, points = waiting.at(chosen)
        rows = indices(len(fold), fold)
        start, end = points[rows, a], points[rows, b]
        middle = start + folds.parameters[fold, None] * (end - start)
        middle = middle + (slots == 3) * folds.rises[fold, None]
        # What only rounding tells from zero is zero, and keeps its gradient.
        middle = middle - middle.detach() * ((slots == 3) & (middle.abs() <= network.band))
        lost = slots == torch.stack([a, b])[..., None]
        name = (finest + 1) ** 3 + fold[:, None]
        ends = torch.where(lost, finder.numbers_of(name), ends[chosen]).flatten(0, 1)
        waiting = Tetrahedra(
            torch.where(lost, name, names).flatten(0, 1),
            torch.where(lost[..., None], middle[:, None], points).flatten(0, 1),
        )
    # Sorting out the leaves only now saves a wait in each round.
    met = Tetrahedra(*map(torch.cat, zip(*rounds, strict=True)))
    inside = (met.points[..., 3] < 0).sum(dim=1) * torch.cat(whole)
    at_border = ((cubes == 0) | (cubes == finest - 1)).any()
    return _polygons(met.at(where_true((inside > 0) & ((inside < 4) | at_border))), finest)


def _polygons(leaves: Tetrahedra, finest: int) -> Loops:
    """The sections, and the solid's share of each face on the lattice's border."""
    names, points = leaves
    sections, caps, faces = (on_device(table, names.device) for table in (SECTIONS, CAPS, FACES))
    cases = ((points[..., 3] < 0).long() << indices(4, names)).sum(dim=1)
    borders = torch.cat([points[..., :3] == 0, points[..., :3] == finest], dim=2)
    near = where_true(borders.flatten(1).any(dim=1))
    capped, face = borders[near][:, faces].all(dim=2).any(dim=2).nonzero().unbind(1)
    capped = near[capped]
    owners = torch.cat([where_true(cases % 15 != 0), capped])
    edges = torch.cat(
        [sections[cases[owners[: len(owners) - len(capped)]]], caps[face, cases[capped]]]
    )
    owners, (up, down) = owners[:, None], edges.clamp(min=0).unbind(2)
    tops = names[owners, up]
    pinned = (points[owners, up, 3] == 0) & (tops >= (finest + 1) ** 3)
    all_names = name_of(tops, torch.where(pinned, tops, names[owners, down]), torch.zeros_like(up))
    # The edges from a vertex at zero share one corner, which may leave no polygon.
    kept = (
        (edges[..., 0] >= 0) & (all_names != all_names.roll(1, 1)) & (all_names != all_names[:, :1])
    )
    kept[:, 0] = edges[:, 0, 0] >= 0
    kept &= kept.sum(dim=1, keepdim=True) > 2
    polygon, corner = kept.nonzero().unbind(1)
    numbers, firsts = number_keys(all_names[polygon, corner])
    polygon, corner = polygon[firsts], corner[firsts]
    owners, up, down = owners[polygon, 0], up[polygon, corner], down[polygon, corner]
    start, end = points[owners, up], points[owners, down]
    fall = torch.where((up != down)[:, None], start[:, 3:] - end[:, 3:], 1.0)
    positions = start[:, :3] + start[:, 3:] / fall * (end - start)[:, :3]
    sizes = kept.sum(dim=1)
    return Loops(all_names[polygon, corner], positions, numbers, sizes[where_true(sizes > 0)])
