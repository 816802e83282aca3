"""From points near a function's surface to the other side of it, by Newton's method."""

import numpy as np

from tetrasdf.core.lengths import THINNEST
from tetrasdf.geometry.triangles import dots
from tetrasdf.source.implicit.probe import BEYOND, Probe

STEPS = 10  # a plane takes one, a curve three, and a corner five


def across_surface(
    probe: Probe, points: np.ndarray, values: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The last place on each point's own side, and the first on the other, or NaN. Each step is a
    little too long, and none goes further than `reach` from the start."""
    before, after, values = points.copy(), np.full_like(points, np.nan), values.copy()
    left = np.flatnonzero(values != BEYOND)
    last = np.zeros((len(left), 3))
    for _ in range(STEPS):
        gradients, own = probe.gradients(before[left], values[left]), values[left]
        slopes = np.sqrt(dots(gradients, gradients))
        with np.errstate(all="ignore"):
            lengths = np.where(own < 0, 1, -1) * (np.abs(own) / slopes + THINNEST / 2)
            last = _without_going_back(gradients * (lengths / slopes)[:, None], last)
            ahead = before[left] + last
            going = np.linalg.norm(ahead - points[left], axis=1) < reach
        left, last, ahead = left[going], last[going], ahead[going]
        ahead = probe.points_at(probe.shares(ahead).clip(0, 1))
        found, moves = probe.values(ahead), ahead - before[left]
        passed = (found < 0) != (values[left] < 0)
        after[left[passed]] = ahead[passed]
        going = ~passed & (found != BEYOND) & (dots(moves, moves) > (THINNEST / 64) ** 2)
        left, last = left[going], last[going]
        before[left], values[left] = ahead[going], found[going]
    return before, after


def _without_going_back(steps: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Each reaches its tangent plane and stays on the last one, which leads straight to a crease.
    Plain steps would go to and fro between its sides."""
    back = np.minimum(dots(steps, last), 0) / np.maximum(dots(last, last), 1e-300)
    across = steps - back[:, None] * last
    stretch = dots(steps, steps) / dots(across, across)
    # Between a wall's two sides there is no crease to go to, and the last step was too long.
    return np.where(stretch[:, None] < 1e4, across * stretch[:, None], steps)
