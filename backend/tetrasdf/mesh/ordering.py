"""One order for a surface's vertices and polygons, whichever way it was found. It follows a Morton
curve, so neighbours lie together in memory too."""

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel, leaf
from tetrasdf.core.grouping import group_by
from tetrasdf.geometry.tree import spatial_order
from tetrasdf.geometry.vectors import row
from tetrasdf.mesh.model import Polygons, Surface


def in_order(surface: Surface) -> Surface:
    """Each polygon starts at its lowest vertex, and they ascend by their first edges."""
    points, polygons = surface
    count = len(polygons.starts) - 1
    if count == 0:
        return surface
    order, codes = spatial_order(points.reshape(-1, 1, 3))
    ranks = _ranks(points, order, codes)
    turns, firsts, seconds = (np.empty(count, np.int64) for _ in range(3))
    in_chunks(
        lambda *span: _first_edges(polygons, ranks, turns, firsts, seconds, *span), count, 1 << 14
    )
    groups, chosen = group_by(firsts, len(points))
    starts = _sort_groups(groups, chosen, seconds, polygons.starts)
    ordered = Polygons(np.empty_like(polygons.corners), starts)
    in_chunks(lambda *span: _copy(polygons, ranks, turns, chosen, ordered, *span), count, 1 << 14)
    return Surface(points.take(order, axis=0), ordered)


@kernel
def _ranks(points: np.ndarray, order: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Each point's place in the order, in which equal codes are first sorted by coordinates."""
    for index in range(1, len(order)):
        at = index
        while at and codes[at - 1] == codes[at]:
            if row(points, order[at - 1]) <= row(points, order[at]):
                break
            order[at - 1], order[at], at = order[at], order[at - 1], at - 1
    ranks = np.empty_like(order)
    for index in range(len(order)):
        ranks[order[index]] = index
    return ranks


@leaf
def _first_edges(
    polygons: Polygons,
    ranks: np.ndarray,
    turns: np.ndarray,
    firsts: np.ndarray,
    seconds: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Write each polygon's lowest corner, and the ranks of that and the next."""
    corners, starts = polygons
    for p in range(start, stop):
        lowest = starts[p]
        for corner in range(starts[p] + 1, starts[p + 1]):
            lowest = corner if ranks[corners[corner]] < ranks[corners[lowest]] else lowest
        following = lowest + 1 if lowest + 1 < starts[p + 1] else starts[p]
        turns[p], firsts[p], seconds[p] = lowest, ranks[corners[lowest]], ranks[corners[following]]


@kernel
def _sort_groups(
    groups: np.ndarray, chosen: np.ndarray, seconds: np.ndarray, old_starts: np.ndarray
) -> np.ndarray:
    """Returns where the polygons then start."""
    for group in range(len(groups) - 1):
        for index in range(groups[group] + 1, groups[group + 1]):
            at = index
            while at > groups[group] and seconds[chosen[at - 1]] > seconds[chosen[at]]:
                chosen[at - 1], chosen[at], at = chosen[at], chosen[at - 1], at - 1
    starts = np.zeros_like(old_starts)
    for index, p in enumerate(chosen):
        starts[index + 1] = starts[index] + old_starts[p + 1] - old_starts[p]
    return starts


@leaf
def _copy(
    old: Polygons,
    ranks: np.ndarray,
    turns: np.ndarray,
    chosen: np.ndarray,
    new: Polygons,
    start: int,
    stop: int,
) -> None:
    for index in range(start, stop):
        p = chosen[index]
        corner = turns[p]
        for at in range(new.starts[index], new.starts[index + 1]):
            new.corners[at] = ranks[old.corners[corner]]
            corner = corner + 1 if corner + 1 < old.starts[p + 1] else old.starts[p]
