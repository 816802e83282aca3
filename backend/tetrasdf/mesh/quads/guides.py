"""The user's guides: brought onto the surface, tied to in the fit, and checked in the end.

`layout/tracing.py` gives them their edges.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tetrasdf.field.mirrors import on_kept_side
from tetrasdf.geometry.tree import tree_of_points, tree_of_segments
from tetrasdf.geometry.triangles import dots
from tetrasdf.mesh.quads.facing import Facing
from tetrasdf.mesh.quads.layout.table import GUIDE
from tetrasdf.mesh.quads.layout.tracing import Line
from tetrasdf.mesh.quads.net import Net
from tetrasdf.mesh.quads.relax import Ties, ties_of_vertices

# In sides of a quad.
SPACING = 0.125  # of the samples
OFF_SURFACE = 1.0  # what lies farther is buried, or floats
FOLLOWED = 0.5  # the most that a guide's edges may lie beside it
AS_NEAR = 1.5  # a guide amid a shell counts for the side that is this many times as far, too
MOST_SAMPLES = 10_000  # of one segment, which then reaches far beyond the mesh
STIFFNESS = 30.0
CORNER = 0.5  # the cosine by which a guide turns at one, from a side before it to a side after


class Guides:
    def __init__(
        self, polylines: Sequence[np.ndarray], surface: Facing, side: float, offset: float
    ) -> None:
        """They were drawn on a surface that lies `offset` from this one."""
        self.lines: list[Line] = []
        self._side, reach = side, abs(offset) + OFF_SURFACE * side
        drawn = [np.zeros((0, 3))]
        for polyline in polylines:
            samples = _resampled(polyline, SPACING * side)
            found, feet = surface.closest(samples, np.zeros_like(samples), -1.0, reach)
            drawn.append(feet)
            self.lines += _on_each_side(samples, feet, found, surface, reach, side)
        self.samples = np.concatenate(drawn)
        if self.lines:
            starts = np.concatenate([line.points[:-1] for line in self.lines])
            ends = np.concatenate([line.points[1:] for line in self.lines])
            across = np.cross(ends - starts, np.concatenate([x.normals[1:] for x in self.lines]))
            self._across = across / (np.linalg.norm(across, axis=1, keepdims=True) + 1e-300)
            self._tree = tree_of_segments(starts, ends)
            corners = zip(*(_corners(line, side) for line in self.lines), strict=True)
            self._corners, self._planes = map(np.concatenate, corners)

    def ties(self, net: Net) -> list[Ties]:
        """Each vertex of a guided edge wants to lie on the upright plane through its guide. The
        nearest to a corner wants those of both its legs, or the corner would be cut off."""
        guided = np.unique(net.quads[net.creases & GUIDE > 0])
        if len(guided) == 0:
            return []
        near = self._tree.closest(net.points[guided])
        across = self._across[near.faces]
        on_lines = ties_of_vertices(guided, across, dots(across, near.points), STIFFNESS)
        held = tree_of_points(net.points[guided]).closest(self._corners, self._side).faces
        corners, planes = self._corners[held >= 0], self._planes[held >= 0]
        at_corners = guided[held[held >= 0]], planes, dots(planes, corners)
        return [on_lines, ties_of_vertices(*at_corners, STIFFNESS)]

    def missed(self, net: Net, mirrors: np.ndarray) -> np.ndarray:
        """The samples that no guided edge follows."""
        guided = (net.creases & GUIDE > 0) & (net.sides == 0)[:, None]
        starts, ends = net.quads[guided], np.roll(net.quads, -1, axis=1)[guided]
        if len(starts) == 0:
            return self.samples
        edges = tree_of_segments(net.points[starts], net.points[ends])
        near = edges.closest(on_kept_side(self.samples, mirrors))
        return self.samples[near.distances > FOLLOWED * self._side * net.sizes[starts[near.faces]]]


def _corners(line: Line, side: float) -> tuple[np.ndarray, np.ndarray]:
    """Each twice, with the normal of the upright plane through each of its legs."""
    (points, normals), reach = line, round(1 / SPACING)
    if np.linalg.norm(points[0] - points[-1]) < SPACING * side:  # a loop has one at its start, too
        points, normals = (np.pad(x[:-1], ((reach, reach), (0, 0)), "wrap") for x in line)
    here = np.arange(reach, len(points) - reach)
    legs = np.stack([points[here] - points[here - reach], points[here + reach] - points[here]])
    planes = np.cross(legs, normals[here])
    planes /= np.linalg.norm(planes, axis=2, keepdims=True) + 1e-300
    cosines = dots(planes[0], planes[1])
    around = sliding_window_view(np.pad(cosines, reach, constant_values=1), 2 * reach)
    sharpest = (cosines < CORNER) & (cosines <= around.min(axis=1)[:-1])
    return np.tile(points[here[sharpest]], (2, 1)), planes[:, sharpest].reshape(-1, 3)


def _resampled(polyline: np.ndarray, spacing: float) -> np.ndarray:
    """With its own points among the samples, so that corners stay."""
    lengths = np.linalg.norm(np.diff(polyline, axis=0), axis=1)
    reached = np.r_[0, np.ceil(lengths / spacing).clip(1, MOST_SAMPLES).cumsum()]
    return np.column_stack([np.interp(np.arange(reached[-1] + 1), reached, x) for x in polyline.T])


def _on_each_side(
    samples: np.ndarray,
    feet: np.ndarray,
    found: np.ndarray,
    surface: Facing,
    reach: float,
    side: float,
) -> Iterator[Line]:
    """The runs of samples that have a foot, without a leap from one side of a wall to the other."""
    normals, nearest = surface.normals[found], np.linalg.norm(feet - samples, axis=1)
    normals[1:] *= np.where(dots(normals[1:], normals[:-1]) < -0.5, -1, 1).cumprod()[:, None]
    for ways in (normals, -normals):
        found, feet = surface.closest(samples, ways, 0.0, reach)
        gaps = np.linalg.norm(feet - samples, axis=1)
        fits = (found >= 0) & (gaps <= AS_NEAR * nearest + SPACING * side / 8)
        for run in np.split(np.arange(len(fits)), np.flatnonzero(np.diff(fits)) + 1):
            if fits[run[0]] and np.ptp(feet[run], axis=0).max() > FOLLOWED * side:
                yield Line(feet[run], surface.normals[found[run]])
