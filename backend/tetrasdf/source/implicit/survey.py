"""Finding a function's surface within its bounds.

An octree keeps the boxes that may hold some. Witnesses are then their edges that change sign, and
what Newton's method reaches from their corners, which finds what is far thinner than a box.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.key_table import number_keys
from tetrasdf.core.lengths import THINNEST
from tetrasdf.core.limits import MOST_RESOLUTION
from tetrasdf.core.notes import WarningNote
from tetrasdf.core.progress import Progress
from tetrasdf.field.lattice import key_vertices, vertex_keys
from tetrasdf.source.implicit.newton import across_surface
from tetrasdf.source.implicit.probe import Probe, Witnesses

STAGE = "Finding the surface"
LAST_SCAN = 160  # boxes along the longest side, if a coarser scan finds nothing
MOST_SCAN = 256
MOST_BOXES = 1 << 20  # that are halved only since a distance could reach zero in them
MOST_SIDE = 1 << 19  # so that a corner has a key
# Over the slope that a box's corners show, for the function may be steeper between them.
SAFETY = 1.2
# For each square of area, about so many boxes change sign, and so many are near by their slope.
CHANGING, NEAR = 1.5, 4.0
_CORNERS = np.array(list(np.ndindex(2, 2, 2)))
_EDGES = [[(c, c | bit) for c in range(8) if not c & bit] for bit in (4, 2, 1)]


class NoSurface(InputError):
    pass


class Boxes(NamedTuple):
    counts: np.ndarray  # of the grid, along each axis
    lows: np.ndarray  # (n, 3) indices
    values: np.ndarray  # (n, 8) at the _CORNERS


def survey(
    probe: Probe, cells: int, resolution: int | None, notes: list[str], progress: Progress
) -> Witnesses:
    """For a fit whose surface has so many square cells, or that resolution. The probe's size is
    the longest side of its bounds, which lie along the axes."""
    first = min(resolution, MOST_SCAN) if resolution else round(0.48 * cells**0.5)
    for scan in dict.fromkeys((max(first, 32), max(first, LAST_SCAN))):
        progress(STAGE, 0.0)
        boxes, extremes = _scan(probe, scan)
        boxes, area = _near_surface(probe, boxes, cells, resolution, notes)
        progress(STAGE, 0.5)
        if len(boxes.lows) and (extremes[1] >= 0 or _changing(boxes.values).any()):
            found = _witnesses(probe, boxes, area)
            if len(found.points):
                return found
    where = "inside" if extremes[1] < 0 else "outside"
    raise NoSurface(
        f"No surface was found within the bounds: every point that was tried is {where}. Check "
        "the bounds, the level, and which side of it is inside."
    )


def _sides(probe: Probe, counts: np.ndarray | float) -> np.ndarray:
    return 1 / (probe.size * np.diag(probe.to_box) * counts)


def _scan(probe: Probe, side: int) -> tuple[Boxes, tuple[float, float]]:
    """The boxes of a coarse grid, with the least and the greatest value."""
    counts = np.ceil(side * _sides(probe, 1) - 1e-6).clip(1).astype(np.int64)
    corners = np.indices(counts + 1).reshape(3, -1).T
    grid = probe.values_in_box(corners / counts).reshape(counts + 1)
    x, y, z = counts
    values = np.stack([grid[i : i + x, j : j + y, k : k + z].ravel() for i, j, k in _CORNERS], 1)
    return Boxes(counts, np.indices(counts).reshape(3, -1).T, values), (grid.min(), grid.max())


def _near_surface(
    probe: Probe, boxes: Boxes, cells: int, resolution: int | None, notes: list[str]
) -> tuple[Boxes, float]:
    """Halves them until they are about as large as the fit's cells. With about the area."""
    assumed = None
    while True:
        sides, values = _sides(probe, boxes.counts), boxes.values
        rises = [np.max([np.abs(values[:, a] - values[:, b]) for a, b in e], 0) for e in _EDGES]
        slopes = SAFETY * np.linalg.norm(np.array(rises) / sides[:, None], axis=0)
        # A distance has the slope 1, wherever it may hide. A flatter function is taken at its own.
        assumed = min(probe.size, 2 * slopes.max()) if assumed is None else assumed
        least = np.minimum.reduce(np.abs(values).T) / (np.linalg.norm(sides) / 2)
        changing = _changing(values) | _capped(boxes)
        near = changing | (least < slopes)
        kept = near | (least < assumed)
        area = max(changing.sum() / CHANGING, near.sum() / NEAR) * sides.max() ** 2
        if not kept.any():
            return _among(boxes, kept), 0.0
        extent = ((np.ptp(boxes.lows[kept], axis=0) + 1) * sides).max()
        cell = extent / resolution if resolution else max((area / cells) ** 0.5, 0.0)
        cell = max(cell, extent / MOST_RESOLUTION)
        if sides.max() < 2 * cell or boxes.counts.max() > MOST_SIDE / 2:
            return _among(boxes, kept), area
        if (kept & ~near).sum() > MOST_BOXES / 8:
            kept, assumed = near, 0.0
            notes.append(_too_flat(probe.size * sides.max()))
        boxes = _halved(probe, _among(boxes, kept), 1 + (sides > sides.max() / 2))
        if len(boxes.lows) == 0:
            return boxes, 0.0


def _too_flat(side: float) -> WarningNote:
    return WarningNote(
        f"The function is near its level almost everywhere, so parts smaller than {side:.3g} may "
        "have been missed. Tighter bounds or a higher resolution find smaller ones."
    )


def _among(boxes: Boxes, chosen: np.ndarray) -> Boxes:
    return Boxes(boxes.counts, boxes.lows[chosen], boxes.values[chosen])


def _changing(values: np.ndarray) -> np.ndarray:
    return (values < 0).sum(axis=1) % 8 != 0


def _capped(boxes: Boxes) -> np.ndarray:
    at_border = ((boxes.lows == 0) | (boxes.lows == boxes.counts - 1)).any(axis=1)
    return at_border & (boxes.values[:, 0] < 0)


def _corner_keys(lows: np.ndarray, spans: np.ndarray = _CORNERS) -> np.ndarray:
    """Of each box's eight corners, which lie `spans` from its lowest."""
    return (vertex_keys(lows, MOST_SIDE)[:, None] + vertex_keys(spans, MOST_SIDE)).ravel()


def _halved(probe: Probe, boxes: Boxes, factors: np.ndarray) -> Boxes:
    """Each new corner is asked for once."""
    counts = boxes.counts * factors
    lows = (boxes.lows[:, None] * factors + list(np.ndindex(*factors))).reshape(-1, 3)
    old, keys = _corner_keys(boxes.lows * factors, _CORNERS * factors), _corner_keys(lows)
    numbers, firsts = number_keys(np.r_[old, keys])
    known, new = firsts[firsts < len(old)], firsts[firsts >= len(old)] - len(old)
    shares = key_vertices(keys[new], MOST_SIDE) / counts
    values = np.r_[boxes.values.ravel()[known], probe.values_in_box(shares)]
    return Boxes(counts, lows, values[numbers[len(old) :]].reshape(-1, 8))


def _witnesses(probe: Probe, boxes: Boxes, area: float) -> Witnesses:
    keys = _corner_keys(boxes.lows)
    numbers, firsts = number_keys(keys)
    shares = key_vertices(keys[firsts], MOST_SIDE) / boxes.counts
    values = boxes.values.ravel()[firsts]
    points, side = probe.points_at(shares), float(_sides(probe, boxes.counts).max())

    ends = numbers.reshape(-1, 8)[:, np.reshape(_EDGES, (-1, 2))].reshape(-1, 2)
    ends = ends[(values[ends[:, 0]] < 0) != (values[ends[:, 1]] < 0)]
    ends = ends[number_keys(ends[:, 0] << 31 | ends[:, 1])[1]]
    outer, inner = np.where(values[ends[:, :1]] < 0, ends[:, ::-1], ends).T
    parameters = values[outer] / (values[outer] - values[inner])
    crossed = points[outer] + parameters[:, None] * (points[inner] - points[outer])

    capped = np.flatnonzero((values < 0) & (shares % 1 == 0).any(axis=1))
    beyond = points[capped] + THINNEST * ((shares[capped] == 1) * 1.0 - (shares[capped] == 0))

    tuned = probe.tuned_at(crossed if len(crossed) else points)
    reached, passed = across_surface(tuned, points, values, 2 * side)
    found = np.flatnonzero(np.isfinite(passed[:, 0]))
    before, after = reached[found], passed[found]
    feet = np.where(values[found, None] < 0, (after, before), (before, after))
    # Those within half a side of the surface stand for a slab that is one side thick.
    in_slab = np.linalg.norm(after - points[found], axis=1) < side / 2
    area = max(len(ends) / CHANGING, in_slab.sum()) * side**2 + len(capped) * side**2 or area
    return Witnesses(
        np.r_[points[outer], beyond, feet[0]],
        np.r_[points[inner], points[capped], feet[1]],
        np.r_[crossed, points[capped], after],
        area,
    )
