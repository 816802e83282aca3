"""Pins: the last folds, whose vertices lie on the surface and have the value zero.

A vertex has one value for all its edges, so values alone cannot put every crossing in its place,
and flat faces would get steps. A pin fixes one crossing, and makes no other.
"""

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, kernel, leaf
from tetrasdf.core.lengths import PLANE_TOLERANCE
from tetrasdf.fitting.surface.section import Section
from tetrasdf.geometry.vectors import row, smallest_sine_squared

CLEARANCE = PLANE_TOLERANCE / 2
RECEDING = 32 * CLEARANCE  # crossings this near to a vertex move with the nearest
TURNS = 64


def pin_order(section: Section) -> np.ndarray:
    """A turn for each crossing, under TURNS; within one, the lower crossing is pinned first. A
    quadrilateral is halved from its first pin, so those go first from which the better triangles
    spread."""
    gains, points = np.zeros(len(section.polygons)), section.points
    in_chunks(lambda *span: _compare(section.polygons, points, gains, *span), len(gains), 1 << 14)
    return _turns(section.polygons, gains, len(points))


@inlined_leaf
def first_diagonal(turns: np.ndarray, polygon: np.ndarray) -> int:
    """Corner 0 or 1: that at which a quadrilateral's diagonal starts, if all four are pinned."""
    a, b, c, d = polygon[0], polygon[1], polygon[2], polygon[3]
    even, odd = (
        min(turns[a] << 31 | a, turns[c] << 31 | c),
        min(turns[b] << 31 | b, turns[d] << 31 | d),
    )
    return 1 if odd < even else 0


@leaf
def _compare(
    polygons: np.ndarray, points: np.ndarray, gains: np.ndarray, start: int, stop: int
) -> None:
    """How much better the diagonal from the first corner is than the other."""
    for t in range(start, stop):
        if polygons[t, 2] != polygons[t, 3]:
            a, b = row(points, polygons[t, 0]), row(points, polygons[t, 1])
            c, d = row(points, polygons[t, 2]), row(points, polygons[t, 3])
            one = min(smallest_sine_squared(a, b, c), smallest_sine_squared(a, c, d))
            other = min(smallest_sine_squared(b, c, d), smallest_sine_squared(b, d, a))
            gains[t] = (one - other) / (one + other + 1e-300)


@kernel
def _turns(polygons: np.ndarray, gains: np.ndarray, count: int) -> np.ndarray:
    losses, turns = np.zeros(count), np.empty(count, np.int64)
    for t in range(len(polygons)):
        for corner in range(4):
            losses[polygons[t, corner]] += gains[t] if corner & 1 else -gains[t]
    for crossing, loss in enumerate(losses):
        turns[crossing] = int(TURNS / 2 * (1 + loss / (1 + abs(loss))))
    return turns


@kernel
def clear_of_ends(
    ends: np.ndarray, lengths: np.ndarray, parameters: np.ndarray, vertices: int
) -> np.ndarray:
    """The parameters, but none so near a vertex that float32 would merge the faces there. All that
    lie close to one vertex recede in proportion, which keeps those faces level."""
    least, moved = np.full(vertices, CLEARANCE), parameters.copy()
    for recedes in (False, True):
        for crossing, parameter in enumerate(parameters):
            gap = max(min(parameter, 1 - parameter), 1e-12) * lengths[crossing]
            if gap < RECEDING:
                v = ends[crossing, np.int64(parameter > 0.5)]
                least[v] = min(least[v], gap)
                if recedes:
                    away = min(min(gap * CLEARANCE / least[v], RECEDING) / lengths[crossing], 0.5)
                    moved[crossing] = 1 - away if parameter > 0.5 else away
    return moved
