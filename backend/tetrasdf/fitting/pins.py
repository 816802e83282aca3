"""Pins: the last folds, whose vertices lie on the surface and have the value zero.

A vertex has one value for all its edges, so values alone cannot put every crossing in its place,
and flat faces would get steps. A pin fixes one crossing, and makes no other.
"""

import numpy as np

from tetrasdf.core.compiled import in_chunks, leaf
from tetrasdf.fitting.cells import GRAIN
from tetrasdf.fitting.section import Section
from tetrasdf.geometry.triangles import dots
from tetrasdf.geometry.vectors import row, smallest_sine_squared

# A crossing that the values put this near to its place needs no pin. It clears their rounding.
NEAR_ENOUGH = GRAIN / 1024
CLEARANCE = GRAIN / 2


def pin_order(section: Section) -> np.ndarray:
    """A number for each crossing; the lowest is pinned first. A quadrilateral is halved from its
    first pin, so those go first from which the better triangles spread."""
    gains, points = np.zeros(len(section.polygons)), section.points
    in_chunks(lambda *span: _compare(section.polygons, points, gains, *span), len(gains), 1 << 15)
    signed = (gains[:, None] * [-1, 1, -1, 1]).ravel()
    return np.bincount(section.polygons.ravel(), signed, len(points))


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


def clear_of_ends(section: Section, points: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The shares, but none so near a vertex that float32 would merge the faces there. All that lie
    close to one vertex recede in proportion, which keeps those faces level."""
    along = np.subtract(*(points.take(end, axis=0) for end in section.ends.T))
    lengths, inner = np.sqrt(dots(along, along)), shares > 0.5
    gaps = np.maximum(np.where(inner, 1 - shares, shares), 1e-12) * lengths
    close = np.flatnonzero(gaps < 32 * CLEARANCE)
    ends, least = (
        section.ends[close, inner[close].astype(np.int64)],
        np.full(len(points), CLEARANCE),
    )
    np.minimum.at(least, ends, gaps[close])
    moved = np.minimum(
        np.minimum(gaps[close] * CLEARANCE / least[ends], 32 * CLEARANCE) / lengths[close], 0.5
    )
    shares = shares.copy()
    shares[close] = np.where(inner[close], 1 - moved, moved)
    return shares


def pins_for(
    section: Section, values: np.ndarray, shares: np.ndarray, turns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Their ends and shares. Each starts at its nearer end, where float32 is finest."""
    outer, inner = values[section.ends.T]
    needed = np.flatnonzero(np.abs(outer + shares * (inner - outer)) > NEAR_ENOUGH)
    needed = needed[np.argsort(turns[needed], kind="stable")]
    ends, shares = section.ends.take(needed, axis=0), shares[needed]
    ends = np.where(shares[:, None] > 0.5, ends[:, ::-1], ends)
    return ends, np.minimum(shares, 1 - shares).astype(np.float32)
