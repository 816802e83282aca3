"""One tile of finest cubes, from its skeleton through the rounds of cuts to its polygons."""

from collections.abc import Iterator

import torch
from torch import Tensor

from tetrasdf.engines.torch.encoding import Network, keys_of, rough_neurons
from tetrasdf.engines.torch.polyhedra.darts import CELL, Cells, halve
from tetrasdf.engines.torch.polyhedra.faces import Loops, trace
from tetrasdf.engines.torch.polyhedra.skeleton import Lattice, cell_darts, skeleton_vertices
from tetrasdf.engines.torch.polyhedra.subdivide import cut, surface_of
from tetrasdf.engines.torch.polyhedra.survey import Surveyor, ranges_of
from tetrasdf.engines.torch.polyhedra.vertices import Vertices, name_of, on_skeleton, squares_of
from tetrasdf.engines.torch.tensors import any_by_label, columns, renumbered, where_true


def mesh_tile(network: Network, lattice: Lattice, cubes: Tensor, most_darts: int) -> list[Loops]:
    surveyor, pieces = Surveyor(network), []
    for cells in _skeleton_cells(network, lattice, surveyor, cubes, most_darts):
        waiting = [cells]
        while waiting:
            bent, affine = _subdivide(network, surveyor, waiting.pop(), most_darts)
            pieces.append(trace(*surface_of(affine)))
            waiting += halve(bent) if len(bent.undecided) else []
    return pieces


def _skeleton_cells(
    network: Network, lattice: Lattice, surveyor: Surveyor, cubes: Tensor, most_darts: int
) -> Iterator[Cells]:
    """The cells of the tetrahedra that may hold surface, as many at once as there is room for."""
    keys, order = keys_of(cubes, lattice.finest + 2).sort()
    cubes = cubes[order]
    points, owners, held = skeleton_vertices(lattice, cubes)
    places = on_skeleton(network, points, lattice.extent)
    rough = rough_neurons(network, places[:, 3:])
    at_border = ((cubes == 0) | (cubes == lattice.finest - 1)).any(dim=1).repeat(6)
    alive = surveyor.may_hold_surface(
        ranges_of(squares_of(rough), rough[:, -1], held, owners, len(at_border)), at_border
    )
    by_cube = where_true(alive.view(6, -1).T.flatten())
    for group in filter(len, by_cube.split(max(int(most_darts / lattice.darts_each), 1))):
        cube, kind = group // 6, group % 6
        chosen = torch.zeros_like(alive).index_fill_(0, kind * len(cubes) + cube, True)
        used = where_true(any_by_label(held, chosen.take(owners), len(points)))
        corners = columns(points.T, used)
        darts, count = cell_darts(lattice, 6 * keys[cube] + kind, corners.T)
        pool = Vertices.of(network, places.index_select(0, used), name_of(*corners))
        yield Cells(darts, pool, darts.new_zeros(count))


def _subdivide(
    network: Network, surveyor: Surveyor, cells: Cells, most_darts: int
) -> tuple[Cells, Cells]:
    """Cut until no cell is bent, or they outgrow their room. Returns the bent and the affine."""
    affine, numbered, set_aside = [], 0, 0
    while True:
        bent, darts = surveyor.survey(cells)
        darts[CELL].add_(numbered)
        affine.append(darts)
        numbered, set_aside = numbered + len(cells.undecided), set_aside + darts.shape[1]
        # A dart that is set aside takes half the memory of one in a cut, and a vertex four times.
        load = max(bent.darts.shape[1], set_aside // 2, 4 * len(bent.pool))
        if len(bent.undecided) == 0 or (load > most_darts and len(bent.undecided) > 1):
            break
        cells = cut(network, bent)
    darts = torch.cat(affine, dim=1)
    darts[CELL], used = renumbered(darts[CELL], numbered)
    return bent, Cells(darts, bent.pool, torch.full_like(used, bent.pool.neurons.shape[1] - 1))
