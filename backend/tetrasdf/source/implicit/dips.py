"""Where an edge whose ends are on one side passes through a wall or across a gap.

The search goes down the function's slope along the edge. Once it has a slope from either side, it
goes to where their tangents meet (Kelley's method), which is a wall's middle.
"""

import numpy as np

from tetrasdf.core.lengths import PLANE_TOLERANCE
from tetrasdf.source.implicit.probe import Probe

STEPS = 6  # a wall takes three. An edge on which they find nothing is judged by its cells' planes.
EVEN = np.array([0.2, 0.5, 0.8])  # tried last, since beside another face the slope can mislead
OVERSHOOT = 1.5  # on a step of Newton's method, which alone would stay on the near side


def dips_between(
    probe: Probe, tails: np.ndarray, heads: np.ndarray, beyond: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """A parameter on each edge where the function has the sign of `beyond` and exceeds that, or 0.
    The search begins at `starts`."""
    along, dips = heads - tails, np.zeros(len(tails))
    lengths, signs = np.linalg.norm(along, axis=1), -np.copysign(1.0, beyond)
    left, trial = np.arange(len(tails)), starts.astype(np.float64)
    # The last falling and rising tangent, each as its value at the tail and its slope.
    falling, rising = np.full((2, 2, len(tails)), np.nan)
    for _ in range(STEPS):
        step = max(probe.step, 1e-7) / lengths[left]
        points = tails[left] + np.array([trial, trial + step])[..., None] * along[left]
        here, ahead = signs[left] * probe.values(points.reshape(-1, 3)).reshape(2, -1)
        with np.errstate(all="ignore"):
            slope = (ahead - here) / step
            found = here < -np.abs(beyond[left])
            dips[left[found]] = trial[found]
            tangent = np.array([here - slope * trial, slope])
            falling, rising = (
                np.where(slope < 0, tangent, falling),
                np.where(slope > 0, tangent, rising),
            )
            apex = (falling[0] - rising[0]) / (rising[1] - falling[1])
            aim = np.where(np.isnan(apex), trial - OVERSHOOT * here / slope, apex)
            is_clear = rising[0] + rising[1] * apex >= 0
        margin = np.minimum(PLANE_TOLERANCE / lengths[left], 0.5)
        last, trial = trial, aim.clip(margin, 1 - margin)
        going = ~found & ~is_clear & np.isfinite(aim) & (trial != last)
        left, trial, falling, rising = (
            left[going],
            trial[going],
            falling[:, going],
            rising[:, going],
        )
    left = np.flatnonzero(dips == 0)
    points = tails[left] + EVEN[:, None, None] * along[left]
    values = signs[left] * probe.values(points.reshape(-1, 3)).reshape(len(EVEN), -1)
    dips[left] = np.where(
        values.min(axis=0) < -np.abs(beyond[left]), EVEN[values.argmin(axis=0)], 0
    )
    return dips
