"""The exact level set, tile by tile: closed for any finite weights, and with no part missed."""

import math

import numpy as np
import torch
from torch import Tensor

from tetrasdf.core.progress import Progress
from tetrasdf.engines.torch.encoding import Network, network_of
from tetrasdf.engines.torch.polyhedra.bounds import candidate_cubes
from tetrasdf.engines.torch.polyhedra.faces import Loops, by_place, weld
from tetrasdf.engines.torch.polyhedra.folds import Finder, mesh_folded_cubes, with_folded_cubes
from tetrasdf.engines.torch.polyhedra.skeleton import Lattice
from tetrasdf.engines.torch.polyhedra.tiles import mesh_tile
from tetrasdf.engines.torch.tensors import is_out_of_memory
from tetrasdf.field.public import Field
from tetrasdf.mesh.model import Polygons, Surface

# On the CPU, larger tiles lose more to fresh pages of memory than they save in operations.
CPU_BUDGET, LEAST_BUDGET = 160 << 20, 16 << 20
# A card waits for Python to issue a small tile's operations. At this size it no longer does.
CARD_BUDGET = 8 << 30
BYTES_A_FOLDED_CUBE = 20_000


def extract(field: Field, offset: float, progress: Progress, device: str) -> Surface:
    progress("Extracting", 0.0)
    with torch.no_grad():
        loops = level_set(network_of(field, offset, device), progress)[1]
    # By numba's arithmetic, so that both engines' meshes are tidied alike.
    to_space = np.linalg.inv(field.matrix) / math.lcm(*(int(x.resolution) for x in field.levels))
    points = np.einsum("nk,ak->na", loops.positions.cpu().numpy(), to_space) + field.origin
    return Surface(points, polygons_of(loops, mirrored=np.linalg.det(field.matrix) < 0))


def polygons_of(loops: Loops, mirrored: bool) -> Polygons:
    order = slice(None, None, -1 if mirrored else 1)
    corners, sizes = loops.corners.cpu().numpy()[order], loops.sizes.cpu().numpy()[order]
    return Polygons(np.ascontiguousarray(corners), np.concatenate([[0], sizes.cumsum()]))


def memory_budget(device: torch.device) -> int:
    if device.type != "cuda":
        return CPU_BUDGET
    # The driver counts what torch keeps from earlier jobs as taken.
    kept = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    return min((torch.cuda.mem_get_info(device)[0] + kept) // 2, CARD_BUDGET)


def level_set(network: Network, progress: Progress) -> tuple[Tensor, Loops]:
    """The vertices in the unit cube, differentiable by the weights, and the polygons.

    If memory runs out, the tiles shrink; if they cannot, the error is the caller's.
    """
    extent = math.lcm(*(grid.resolution for grid in network.grids))
    budget = memory_budget(network.layers[0][0].device)
    while True:
        try:
            loops = by_place(weld(_all_tiles(network, extent, budget, progress)), extent)
            return loops.positions / extent, loops
        except RuntimeError as error:
            if not is_out_of_memory(error) or budget <= LEAST_BUDGET:
                raise
        budget //= 4


def _all_tiles(network: Network, extent: int, budget: int, progress: Progress) -> list[Loops]:
    with torch.no_grad():
        cubes = candidate_cubes(network, budget)
    none = cubes.new_zeros(0)
    pieces = [Loops(none, network.layers[0][1].new_zeros(0, 3), none, none)]
    if network.folds is not None:
        finder, cubes = Finder(network.folds), with_folded_cubes(cubes, network.folds, extent)
        tiles = cubes.split(max(budget // BYTES_A_FOLDED_CUBE, 1))
        for index, tile in enumerate(tiles if len(cubes) else ()):
            progress("Extracting", index / len(tiles))
            pieces.append(mesh_folded_cubes(network, finder, tile, extent))
        return pieces
    lattice = Lattice([grid.resolution for grid in network.grids], extent, cubes.device)
    neurons = sum(len(bias) for _, bias in network.layers)
    most_darts = budget // (250 + 8 * neurons)
    # Of a candidate cube's six tetrahedra, about two do not prove empty.
    tiles = cubes.split(max(int(most_darts / (2 * lattice.darts_each)), 1))
    for index, tile in enumerate(tiles if len(cubes) else ()):
        progress("Extracting", index / len(tiles))
        pieces.append(weld([pieces[0], *mesh_tile(network, lattice, tile, most_darts)]))
    return pieces
