"""Finding the finest cubes that may hold surface, by an octree and affine arithmetic.

A quantity on a box is a centre, a term for each axis and for each feature's own departure from its
slopes, and a radius for the rest. A box is dropped only where that proves it empty.

Affine arithmetic is Comba and Stolfi's (1993).
"""

import torch
from torch import Tensor

from tetrasdf.engines.torch.encoding import Grid, Network, interpolate, keys_of, rows_at
from tetrasdf.engines.torch.tensors import find_sorted, indices, where_true

ROUNDING = 1e-12  # relative; float64 sums of a few hundred terms stay well below it


def candidate_cubes(network: Network, budget: int) -> Tensor:
    """(n, 3) cubes, neighbours near each other, where the output may be the height, or lower at the
    lattice's border."""
    finest, like = max(grid.resolution for grid in network.grids), network.layers[0][0]
    features, widest = like.shape[1], max(max(weight.shape) for weight, _ in network.layers)
    chunk = max(budget // (64 * widest * (features + 4) + 4000), 1)
    size = 1 << (finest - 1).bit_length()
    boxes = _offsets(1, like)
    ranges = [_range(grid) for grid in network.grids]
    while True:
        occupied = [_occupied(grid, size, finest) for grid in network.grids]
        kept = []
        for part in boxes.split(chunk):
            forms = [
                _feature_forms(*level, part, size, finest)
                for level in zip(network.grids, ranges, occupied, strict=True)
            ]
            low, high = _through_layers(
                network, *(torch.cat(c, -2) for c in zip(*forms, strict=True))
            )
            at_border = ((part == 0) | (part + size >= finest)).any(dim=1)
            solid = high < network.height - 2 * network.band
            kept.append(~((low >= network.height) | (solid & ~at_border)))
        boxes = boxes[where_true(torch.cat(kept))]
        if size == 1 or len(boxes) == 0:
            return boxes
        size //= 2
        boxes = (boxes[:, None] + size * _offsets(2, like)).flatten(0, 1)
        boxes = boxes[where_true((boxes < finest).all(dim=1))]


def _offsets(side: int, like: Tensor) -> Tensor:
    return torch.cartesian_prod(*[indices(side, like)] * 3)


def _range(grid: Grid) -> tuple[Tensor, Tensor]:
    return torch.cat([grid.table, grid.table.new_zeros(1, grid.table.shape[1])]).aminmax(dim=0)


def _span(grid: Grid, size: int, finest: int) -> int:
    """The most cubes of a level that a box overlaps along an axis."""
    length = size * grid.resolution
    if length % finest == 0 or finest % length == 0:
        return min(max(length // finest, 1), grid.resolution)
    return min(length // finest + 2, grid.resolution)


def _occupied(grid: Grid, size: int, finest: int) -> Tensor | None:
    """For a sparse level that is too fine to scan: the keys of the boxes that its rows reach."""
    if grid.keys is None or _span(grid, size, finest) <= 2:
        return None
    side = grid.resolution + 1
    vertices = torch.stack(
        [grid.keys // side**2, grid.keys // side % side, grid.keys % side], dim=1
    )
    length = size * grid.resolution
    if length < 2 * finest:
        return None
    low, high = (((vertices + end) * finest // length).clamp(0, finest) for end in (-1, 1))
    ends = torch.unique(keys_of(low, finest + 1) * 8 + keys_of(high - low, 2))
    corners = indices(8, ends)
    steps = keys_of(_offsets(2, ends), finest + 1)[ends[:, None] & corners]
    return torch.unique((ends >> 3)[:, None] + steps)


def _feature_forms(
    grid: Grid,
    whole: tuple[Tensor, Tensor],
    occupied: Tensor | None,
    boxes: Tensor,
    size: int,
    finest: int,
) -> tuple[Tensor, Tensor, Tensor]:
    """A level's (features, n) centres, (3, features, n) terms for the axes, and own terms."""
    span, (least, most) = _span(grid, size, finest), (end[:, None] for end in whole)
    if span > 2:
        present = least.new_ones(len(boxes))
        if occupied is not None:
            present *= find_sorted(occupied, keys_of(boxes // size, finest + 1)) >= 0
        slopes = least.new_zeros(3, len(least), len(boxes))
        return present * (most + least) / 2, slopes, present * (most - least) * (0.5 + ROUNDING)

    boxes = boxes.T.contiguous()
    low, high = boxes * grid.resolution, (boxes + size).clamp(max=finest) * grid.resolution
    first, last = low // finest, (high - 1) // finest
    # Where the box overlaps one cube of two, the scan steps back through that one.
    ticks = torch.stack([first, first + 1, 2 * last - first][: span + 1], dim=1)
    rows = rows_at(grid, ticks[0, :, None, None], ticks[1, :, None], ticks[2])
    steps = ticks.diff(dim=1).to(rows)
    rises = [(rows.diff(dim=1 + a).movedim(1 + a, 3) * steps[a]).flatten(1, 3) for a in range(3)]
    lowest = torch.stack([rise.amin(dim=1) for rise in rises])
    highest = torch.stack([rise.amax(dim=1) for rise in rises])
    quarter = (high - low).to(rows)[:, None] / (4 * finest)
    own = ((highest - lowest) * quarter).sum(dim=0)
    own += ROUNDING * rows.flatten(1, 3).abs().amax(dim=1)
    return interpolate(grid, (low + high).T, 2 * finest).T, (highest + lowest) * quarter, own


def _through_layers(
    network: Network, centre: Tensor, slopes: Tensor, own: Tensor
) -> tuple[Tensor, Tensor]:
    first = network.layers[0][0]
    terms = torch.cat([first @ slopes, first.T[:, :, None] * own[:, None]])
    radius = torch.zeros_like(centre)
    for index, (weight, bias) in enumerate(network.layers):
        radius = weight.abs() @ (radius + ROUNDING * centre.abs()) + ROUNDING * bias.abs()[:, None]
        centre, terms = weight @ centre + bias[:, None], weight @ terms if index else terms
        spread = terms.abs().sum(dim=0) * (1 + ROUNDING) + radius
        if index == len(network.layers) - 1:
            break
        # The narrowest parallel band around the ReLU.
        above, below = (centre + spread).relu(), (spread - centre).relu()
        slope = torch.where(above > 0, above / (above + below), 0.0)
        half_gap = slope * below / 2
        centre, terms = centre * slope + half_gap, terms.mul_(slope)
        radius = radius * slope + half_gap
    return (centre - spread)[0], (centre + spread)[0]
