"""Where a function is zero on each of many edges, with one call for each step of all of them.

Secants take turns with bisection, as in Dekker's method, so the search is quick on a smooth
function and ends on any.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.lengths import PLANE_TOLERANCE
from tetrasdf.source.implicit.calling import OfPoints

NEAR_ENOUGH = PLANE_TOLERANCE / 4  # it clears float32's rounding
# A secant is believed once a step has cut the value to this. On a plateau, it would stop anywhere.
PROGRESS = 0.1
FREE_STEPS = 8  # after these, every second step bisects
JUMP = 0.05  # of the change along the whole edge, within NEAR_ENOUGH


class Roots(NamedTuple):
    points: np.ndarray
    beside: np.ndarray  # within NEAR_ENOUGH of each, where the value is known
    values: np.ndarray
    jumps: np.ndarray  # whether the function passes zero by a jump


def roots_between(
    function: OfPoints, outer: np.ndarray, inner: np.ndarray, values: np.ndarray
) -> Roots:
    """The ends have these (n, 2) values: at least zero, and under it."""
    count, along = len(outer), inner - outer
    roots, beside, there = np.empty(count), np.empty(count), np.empty(count)
    jumps, left = np.zeros(count, bool), np.arange(count)
    enough = NEAR_ENOUGH / np.maximum(np.linalg.norm(along, axis=1), 1e-300)
    low, high, (above, below) = np.zeros(count), np.ones(count), values.T
    trial, done = above / (above - below), 0
    while len(left):
        found = function(outer[left] + trial[:, None] * along[left])
        best_at, best = np.where(above < -below, (low, above), (high, below))
        low, above = np.where(found >= 0, (trial, found), (low, above))
        high, below = np.where(found < 0, (trial, found), (high, below))
        with np.errstate(all="ignore"):
            secant = trial + found * (best_at - trial) / (found - best)
        settled = (np.abs(found) < PROGRESS * np.abs(best)) & (np.abs(secant - trial) < enough)
        closed = ~settled & (high - low < enough)
        roots[left] = np.where(settled, secant.clip(low, high), (low + high) / 2)
        beside[left], there[left] = np.where(settled, (trial, found), (high, below))
        jumps[left] = closed & (above - below > JUMP * (values[left, 0] - values[left, 1]))

        done += 1
        trusted = (low <= secant) & (secant <= high) & (done < FREE_STEPS or done % 2 == 1)
        trusted &= (np.abs(found) < np.abs(best)) | (done == 1)
        # A step of some length closes the bracket where rounding hides any progress.
        trial = np.where(
            trusted, secant.clip(low + enough / 2, high - enough / 2), (low + high) / 2
        )
        going = np.flatnonzero(~(settled | closed))
        left, trial, enough = left[going], trial[going], enough[going]
        low, high, above, below = low[going], high[going], above[going], below[going]
    return Roots(outer + roots[:, None] * along, outer + beside[:, None] * along, there, jumps)
