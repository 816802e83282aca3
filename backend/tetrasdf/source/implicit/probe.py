"""All that may be asked of a function or a volume: values, gradients, and where edges cross it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tetrasdf.core.lengths import PLANE_TOLERANCE
from tetrasdf.geometry.triangles import dots
from tetrasdf.source.implicit.calling import OfPoints
from tetrasdf.source.implicit.roots import roots_between

BEYOND = np.inf  # the value outside the bounds, where the function is never called
ON_BOUNDS = 1e-12  # of their sides
# The step of a difference, over the size. The least suits float64, and float32 gets about 2e-5.
LEAST_STEP, MOST_STEP = 1e-8, 2e-4
TYPICAL_RADIUS = 0.01  # of curvature, whose error in a difference is weighed against rounding


class Hermite(NamedTuple):
    """Points of the surface with their tangent planes."""

    points: np.ndarray
    normals: np.ndarray  # outward and of length 1; zero where the function jumps
    slopes: np.ndarray  # the gradient's length; zero there too, and on a cap


class Witnesses(NamedTuple):
    """Short edges that cross the surface."""

    outer: np.ndarray  # (n, 3)
    inner: np.ndarray
    points: np.ndarray  # about where they do
    area: float  # about that of the surface
    finest: float = np.inf  # a result that is further than this from one has lost something

    def where(self, chosen: np.ndarray) -> "Witnesses":
        outer, inner, points = self.outer[chosen], self.inner[chosen], self.points[chosen]
        return self._replace(outer=outer, inner=inner, points=points)


@dataclass(frozen=True)
class Probe:
    """Its point p is the source's `centre + size * p`. The two functions take shares of the
    bounds' sides, and the source's point x has the shares `to_box @ (x - corner)`."""

    values_in_box: OfPoints
    gradients_in_box: OfPoints | None
    to_box: np.ndarray
    corner: np.ndarray
    centre: np.ndarray
    size: float
    step: float = LEAST_STEP
    slope: float = 0.0  # a usual one at the surface

    @property
    def noise(self) -> float:
        """About the most by which the normals of one plane differ."""
        return 3 * self.step / TYPICAL_RADIUS

    def shares(self, points: np.ndarray) -> np.ndarray:
        places = self.size * points + (self.centre - self.corner)
        return np.einsum("nk,ak->na", places, self.to_box)

    def points_at(self, shares: np.ndarray) -> np.ndarray:
        places = np.einsum("nk,ak->na", shares, np.linalg.inv(self.to_box))
        return (places - (self.centre - self.corner)) / self.size

    def depths(self, points: np.ndarray) -> np.ndarray:
        """How far within the bounds they lie."""
        shares = self.shares(points)
        sides = 1 / (self.size * np.linalg.norm(self.to_box, axis=1))
        return np.minimum.reduce((np.minimum(shares, 1 - shares) * sides).T)

    def values(self, points: np.ndarray) -> np.ndarray:
        """Negative inside. Zero is outside."""
        shares, values = self.shares(points), np.full(len(points), BEYOND)
        within = np.maximum.reduce(np.abs(shares - 0.5).T) <= 0.5 + ON_BOUNDS
        values[within] = self.values_in_box(shares[within].clip(0, 1))
        return values

    def gradients(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        """At points within the bounds, which have these values. Zero where there is none."""
        shares, matrix = self.shares(points).clip(0, 1), self.size * self.to_box
        if self.gradients_in_box:
            found = self.gradients_in_box(shares)
        else:
            steps = np.copysign(self.step * np.linalg.norm(matrix, axis=1), 0.5 - shares)
            ahead = (shares[:, None] + steps[:, None] * np.eye(3)).reshape(-1, 3).clip(0, 1)
            found = (self.values_in_box(ahead).reshape(-1, 3) - values[:, None]) / steps
        return np.einsum("na,ak->nk", np.where(np.abs(found) < 1e130, found, 0.0), matrix)

    def crossings(self, outer: np.ndarray, inner: np.ndarray, values: np.ndarray) -> Hermite:
        """On edges whose ends have these (n, 2) values."""
        outer, values = outer.copy(), values.copy()
        found = Hermite(outer, np.zeros((len(outer), 3)), np.zeros(len(outer)))
        beyond = np.flatnonzero(values[:, 0] == BEYOND)
        outer[beyond], found.normals[beyond] = self._entries(outer[beyond], inner[beyond])
        values[beyond, 0] = self.values_in_box(self.shares(outer[beyond]).clip(0, 1))

        own = np.flatnonzero(values[:, 0] >= 0)  # the others cross a cap
        roots = roots_between(self._clamped, outer[own], inner[own], values[own])
        gradients = np.zeros((len(own), 3))
        smooth = np.flatnonzero(~roots.jumps)
        gradients[smooth] = self.gradients(roots.beside[smooth], roots.values[smooth])
        slopes = np.sqrt(dots(gradients, gradients))
        found.normals[own] = gradients / np.where(slopes > 0, slopes, 1.0)[:, None]
        found.points[own], found.slopes[own] = roots.points, slopes
        return found

    def sharpened(self, witnesses: Witnesses) -> Witnesses:
        """With their true crossings; and without those that rounding has moved off the surface."""
        values = np.c_[self.values(witnesses.outer), self.values(witnesses.inner)]
        real = (values[:, 0] >= 0) & (values[:, 1] < 0)
        witnesses = witnesses.where(real)
        points = self.crossings(witnesses.outer, witnesses.inner, values[real]).points
        return witnesses._replace(points=points)

    def beside(self, witnesses: Witnesses, inside: np.ndarray, depth: float) -> np.ndarray:
        """For each sharpened witness a point on that side, about `depth` from it or nearer. NaN if
        the side is thinner than the limit, as where two parts touch."""
        outer, inner, points = witnesses[:3]
        along, lengths = inner - outer, np.linalg.norm(inner - outer, axis=1)
        along *= np.where(inside, 1, -1)[:, None] / lengths[:, None]
        found, left = np.full_like(points, np.nan), np.arange(len(points))
        while depth > PLANE_TOLERANCE:
            tried = points[left] + depth * along[left]
            # Rounding would take one that lies on the bounds beyond them.
            within = self.points_at(self.shares(tried).clip(PLANE_TOLERANCE, 1 - PLANE_TOLERANCE))
            tried = np.where(inside[left, None], within, tried)
            values = self.values(tried)
            passes = np.where(inside[left], -values, values) > self.slope * PLANE_TOLERANCE / 16
            found[left[passes]], left, depth = tried[passes], left[~passes], depth / 3
        return found

    def around(self, centre: np.ndarray, size: float) -> "Probe":
        """With that point of its own as the centre, and that length as the size."""
        return replace(self, centre=self.centre + self.size * centre, size=self.size * size)

    def tuned_at(self, points: np.ndarray) -> "Probe":
        """With its slope there, and the step that suits its rounding, which third differences
        show."""
        spacing, shares = 2e-6, self.shares(points[:: len(points) // 256 + 1]).clip(0, 1)
        lengths = spacing * self.size * np.linalg.norm(self.to_box, axis=1) * [0.53, 0.82, 0.21]
        lines = shares[:, None] + np.copysign(lengths, 0.5 - shares)[:, None] * np.c_[:4]
        values = self.values_in_box(lines.reshape(-1, 3).clip(0, 1)).reshape(-1, 4)
        rises, noise = np.abs(values[:, 3] - values[:, 0]) / 3, np.abs(np.diff(values, 3)[:, 0])
        rounding = spacing * np.quantile(noise / np.maximum(rises, noise + 1e-300), 0.6)
        step = np.clip(np.sqrt(rounding * TYPICAL_RADIUS), LEAST_STEP, MOST_STEP)
        step = LEAST_STEP if self.gradients_in_box else float(step)
        return replace(self, step=step, slope=float(np.median(rises)) / spacing)

    def _clamped(self, points: np.ndarray) -> np.ndarray:
        return self.values_in_box(self.shares(points).clip(0, 1))

    def _entries(self, outer: np.ndarray, inner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where edges enter the bounds, and the normals of those."""
        starts, ends = self.shares(outer), self.shares(inner)
        excess = starts - starts.clip(0, 1)
        parameters = excess / np.where(excess == 0, 1.0, starts - ends)
        axes, rows = parameters.argmax(axis=1), np.arange(len(outer))
        normals = self.to_box[axes] / np.linalg.norm(self.to_box, axis=1)[axes, None]
        points = outer + parameters[rows, axes, None].clip(0, 1) * (inner - outer)
        return points, normals * np.sign(excess[rows, axes, None])
