"""The skeleton in a set of finest cubes, and its cells, all in whole numbers.

The lattice's side is `extent`, the least common multiple of the levels. Any three planes of the six
families meet at whole coordinates, so no test here has a tolerance.
"""

from itertools import combinations

import numpy as np
import torch
from torch import Tensor

from tetrasdf.engines.torch.encoding import keys_of, walk
from tetrasdf.engines.torch.polyhedra.darts import BORDER_FACES, CELL
from tetrasdf.engines.torch.polyhedra.neighbours import KIND_OF_RANKS, NEIGHBOURS, RINGS
from tetrasdf.engines.torch.tensors import (
    columns,
    find_sorted,
    indices,
    join_digits,
    number_keys,
    on_device,
    where_true,
)
from tetrasdf.field.lattice import AXIS_ORDERS, EDGE_STEPS, PLANE_NORMALS

_TRIPLETS = np.array(
    [trio for trio in combinations(range(6), 3) if round(np.linalg.det(PLANE_NORMALS[list(trio)]))]
)
# (3, 3, 16): how far each plane's offset moves each coordinate, in each triplet.
_INVERSES = np.rint(np.linalg.inv(PLANE_NORMALS[_TRIPLETS])).astype(np.int64).T
_CONTAINS = EDGE_STEPS @ PLANE_NORMALS.T == 0  # (7, 6): the families whose planes hold a direction
_LINE_FAMILIES = np.argsort(~_CONTAINS, axis=1, kind="stable")[:, :2]


class Lattice:
    """The levels that add planes, finest first, and the constant tables on a device."""

    def __init__(self, resolutions: list[int], extent: int, device: torch.device) -> None:
        distinct = sorted(set(resolutions), reverse=True)
        cutting = [n for i, n in enumerate(distinct) if all(m % n for m in distinct[:i])]
        self.extent, self.finest = extent, cutting[0]
        self.spacings = [extent // n for n in cutting]
        # A tetrahedron has 12 darts, and more for each level whose planes cut it.
        self.darts_each = 12 * (1 + 1.5 * sum(cutting[1:]) / self.finest) ** 3.5
        tables = (_TRIPLETS.T, _INVERSES, _CONTAINS, _LINE_FAMILIES, KIND_OF_RANKS, RINGS)
        self.triplets, self.inverses, self.contains, self.line_families, self.kinds, self.rings = (
            on_device(table, device) for table in tables
        )
        self.orders = on_device(AXIS_ORDERS.T, device)
        # What the neighbour table adds to a tetrahedron's key: on the finest level, and by parity.
        moves, kinds = on_device(NEIGHBOURS.reshape(-1, 4), device).split(3, dim=1)
        self.finest_moves = 6 * keys_of(moves, self.finest + 2) + kinds[:, 0]
        self.parity_moves = keys_of(moves & 1, 2) + 8 * kinds[:, 0]


def heights_of(points: Tensor) -> Tensor:
    """(6, n): the offset of the plane of each family through each point."""
    x, y, z = points.unbind(-1)
    return torch.stack([x, y, z, x - y, y - z, x - z])


def skeleton_vertices(lattice: Lattice, cubes: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The (n, 3) points, in ascending order, where three planes meet in or on these cubes. Then,
    as pairs, the ascending tetrahedra (kind * cubes + cube) and the points that each holds."""
    step = lattice.spacings[0]
    cube, local = _meetings(lattice, cubes)
    keys = join_digits([(cube, len(cubes)), *((row, step + 1) for row in local)])
    distinct = number_keys(keys)[1]
    cube, local = cube.index_select(0, distinct), columns(local, distinct)
    points = local.add(columns(cubes.T, cube), alpha=step)
    numbers, firsts = number_keys(join_digits([(row, lattice.extent + 1) for row in points]))
    high, middle, low = local.index_select(0, lattice.orders.flatten()).unflatten(0, (3, 6))
    kind, held = ((high >= middle) & (middle >= low)).nonzero().unbind(1)
    tetrahedra = cube.index_select(0, held).add_(kind, alpha=len(cubes))
    return columns(points, firsts).T, tetrahedra, numbers.index_select(0, held)


def _meetings(lattice: Lattice, cubes: Tensor) -> tuple[Tensor, Tensor]:
    """For each triplet of planes that meet in a cube: that cube, and the (3, n) place in it."""
    step = lattice.spacings[0]
    base = heights_of(cubes * step)
    diagonal = (indices(6, cubes) >= 3).long()[:, None]
    low, high = base - step * diagonal, base + step
    planes, present = [base, high], [torch.ones_like(base), 1 - diagonal.expand_as(base)]
    for spacing in lattice.spacings[1:]:
        for later in (1, 2):
            planes.append((low.div(spacing, rounding_mode="floor") + later) * spacing)
            present.append((planes[-1] < high).long())
    real, order = torch.stack(present, dim=-1).sort(dim=-1, descending=True, stable=True)
    offsets = (torch.stack(planes, dim=-1) - base[..., None]).gather(-1, order)

    # Each of a triplet's three families has its count of planes in a cube, from a start in offsets.
    counts = real.sum(dim=-1)[lattice.triplets].flatten(1)
    starts = len(planes) * indices(base.numel(), base).view_as(base)[lattice.triplets].flatten(1)
    totals = counts[0] * counts[1] * counts[2]  # on CUDA `prod` needs a compiler at run time
    owners = torch.repeat_interleave(totals)
    rank = indices(len(owners), owners) - (totals.cumsum(0) - totals).index_select(0, owners)
    picks = columns(starts, owners)
    for pick, count in zip(picks[1:], columns(counts[1:], owners), strict=True):
        rest = rank.div(count, rounding_mode="trunc")
        pick.add_(rank).addcmul_(rest, count, value=-1)
        rank = rest
    picks[0].add_(rank)
    triplet, chosen = owners.div(len(cubes), rounding_mode="trunc"), offsets.take(picks)
    local = torch.zeros_like(chosen)
    for inverses, offset in zip(lattice.inverses, chosen, strict=True):
        local.addcmul_(columns(inverses, triplet), offset)
    x, y, z = local.clamp(0, step) == local
    inside = where_true(x & y & z)
    return owners.index_select(0, inside) % len(cubes), columns(local, inside)


def skeleton_edges(lattice: Lattice, points: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Tails, heads and directions: successive vertices along each line where two planes meet."""
    heights = heights_of(points)
    on_plane = torch.stack([heights % spacing == 0 for spacing in lattice.spacings]).any(dim=0)
    planes = (on_plane & lattice.contains[..., None]).sum(dim=1, dtype=torch.uint8)
    direction, vertex = (planes >= 2).nonzero().unbind(1)
    families = columns(lattice.line_families.T, direction)
    across = heights.take(vertex.add(families, alpha=len(points))) + lattice.extent
    base = 2 * lattice.extent + 1
    lines = join_digits([(direction, 7), (across[0], base), (across[1], base)])
    lines, order = lines.sort(stable=True)
    joined = where_true(lines[1:] == lines[:-1])
    first, second = order.take(joined), order.take(joined + 1)
    return vertex.take(first), vertex.take(second), direction.take(first)


def regions_and_masks(lattice: Lattice, points: Tensor, spacing: int) -> tuple[Tensor, ...]:
    """On one level: each point's anchor and tetrahedron, and its barycentric mask."""
    anchors = points // spacing
    _, weights, ranks = walk(anchors, points - anchors * spacing, spacing)
    masks = ((weights > 0).long() << indices(4, points)).sum(dim=1)
    return anchors, lattice.kinds[3 * ranks[:, 0] + ranks[:, 1]], masks


def cell_darts(lattice: Lattice, tetrahedra: Tensor, points: Tensor) -> tuple[Tensor, int]:
    """The cells in these finest tetrahedra, and their number, by nudging each edge into its ring.

    The tetrahedra are ascending keys: 6 * the cube's key on a side of finest + 2, plus the kind.
    """
    tails, heads, directions = skeleton_edges(lattice, points)
    chambers = lattice.rings[..., 0].index_select(0, directions).flatten()
    starts = tails[:, None].expand(-1, 6).flatten()
    digits = list[tuple[Tensor, int]]()
    for spacing in lattice.spacings:
        anchors, kinds, masks = regions_and_masks(lattice, points, spacing)
        entries = ((kinds * 16 + masks) * 24).take(starts) + chambers
        if digits:
            # A finest cube meets at most two cubes of this level on an axis: parity tells which.
            parities = keys_of(anchors & 1, 2).take(starts) ^ lattice.parity_moves.take(entries)
            digits.append((parities, 48))
            continue
        keys = 6 * keys_of(anchors, lattice.finest + 2)
        found = find_sorted(tetrahedra, keys.take(starts) + lattice.finest_moves.take(entries))
        inside = where_true(found >= 0)
        starts, chambers = starts.take(inside), chambers.take(inside)
        digits.append((found.take(inside), len(tetrahedra)))
    regions, numbers = torch.unique(join_digits(digits), return_inverse=True)
    cells = torch.full_like(found, -1).index_copy_(0, inside, numbers)

    following = cells.view(-1, 6).roll(-1, 1).flatten()
    slots = where_true(cells != following)
    edge = slots // 6
    tail, head = tails.take(edge), heads.take(edge)
    _, wall, facing = columns(lattice.rings.view(-1, 3).T, 6 * directions.take(edge) + slots % 6)
    within = heights_of(points) % lattice.extent != 0
    within[3:] = True
    face = 2 * wall + BORDER_FACES * within.take(tail.add(wall, alpha=len(points)))
    rows = [tail, head, head, tail, cells.take(slots), following.take(slots)]
    darts = torch.cat([*rows, face + facing, face + 1 - facing]).view(4, -1)
    return columns(darts, where_true(darts[CELL] >= 0)), len(regions)
