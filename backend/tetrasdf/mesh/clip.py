"""Cutting convex polygons at a plane, and keeping what lies above it."""

from typing import Any, NamedTuple

import numpy as np

from tetrasdf.core.grouping import renumbered
from tetrasdf.mesh.model import Polygons
from tetrasdf.mesh.topology import next_corners


class Clipped(NamedTuple):
    polygons: Polygons
    # (vertices, 2): the upper and the lower end of the edge that each cuts, or an old vertex twice.
    ends: np.ndarray

    def interpolated(self, values: Any, heights: Any) -> Any:
        """The old vertices' (n, columns) values at the new ones, for arrays or tensors.

        Always from the upper end, so that copies of an edge are cut at the same bits.
        """
        upper, lower = self.ends.T
        drop = heights[upper] - heights[lower]
        parameters = heights[upper] / (drop + (drop == 0))
        return values[upper] + parameters[:, None] * (values[lower] - values[upper])

    def on_plane(self, heights: np.ndarray) -> np.ndarray:
        return heights[self.ends[:, 1]] <= 0


def clip(polygons: Polygons, heights: np.ndarray) -> Clipped:
    """A polygon with no corner above the plane is left out, even if it lies in it."""
    tails, starts = polygons
    heads, sides, count = tails[next_corners(polygons)], np.sign(heights), len(heights)
    kept = np.maximum.reduceat(sides[tails], starts[:-1]) > 0
    crosses = sides[tails] * sides[heads] < 0
    stays = (sides[tails] >= 0) & kept.repeat(np.diff(starts))

    upper = np.where(sides[tails] > 0, tails, heads)[crosses]
    edges, cuts = np.unique(upper * count + (tails + heads)[crosses] - upper, return_inverse=True)
    candidates = np.c_[tails, tails]
    candidates[crosses, 1] = count + cuts
    used, corners = renumbered(candidates[np.c_[stays, crosses]], count + len(edges))
    sizes = np.add.reduceat(stays.astype(np.int64) + crosses, starts[:-1])[kept]
    ends = np.r_[np.arange(count).repeat(2).reshape(-1, 2), np.c_[edges // count, edges % count]]
    return Clipped(Polygons(corners, np.r_[0, np.cumsum(sizes)]), ends[used])
