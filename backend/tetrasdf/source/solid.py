"""The solid that a repaired mesh stands for, and its true signed distance.

Lengths are in cells, measured from the source's centre, so position and scale make no difference.
"""

from dataclasses import dataclass

import numpy as np

from tetrasdf.field.lattice import LONGEST_EDGE
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.winding import Winding

CAP_ACCURACY = 6.0  # libigl's default of 2 leaves steps in a cap
CAP_STEP = 0.25


@dataclass(frozen=True)
class Solid:
    centre: np.ndarray  # in the source's coordinates
    cell: float  # in the source's units
    size: float
    vertices: np.ndarray  # the stitched mesh, facing outward
    faces: np.ndarray
    surface: TriangleTree  # what of it bounds the solid
    spans: np.ndarray  # for each triangle of that, the size of its connected part
    patches: np.ndarray  # and its patch, or -1 if that is a cavity's
    winding: Winding
    sheets: TriangleTree  # the middles of the shells
    thickness: float
    gaps: TriangleTree  # the sides of gaps that are filled
    simple: bool  # closed and free of overlaps, so that a face tells the side
    has_holes: bool
    notes: tuple[str, ...]

    def signed_distance(self, points: np.ndarray, hints: np.ndarray | None = None) -> np.ndarray:
        """`hints` are signs that distances to known points prove, or 0."""
        nearest = self.surface.closest(points)
        distances, signs = nearest.distances, nearest.sides * self.simple
        to_shell = self.sheets.closest(points).distances - self.thickness / 2
        to_gap = self.gaps.closest(points, np.inf if self.simple else LONGEST_EDGE).distances
        signs[to_gap < distances] = 0
        if hints is not None and not self.has_holes:
            signs = np.where((hints != 0) & (to_shell > 0), hints, signs)
        signs[to_gap < np.minimum(distances - 1e-9, LONGEST_EDGE / 2 + 0.1)] = -1
        unknown = np.flatnonzero(signs == 0)
        numbers = self.winding(points[unknown])
        if self.has_holes:
            near = np.abs(numbers - 0.5) < 0.3
            numbers[near], to_cap = self._cap(points[unknown[near]])
            distances[unknown[near]] = np.minimum(distances[unknown[near]], to_cap)
        signs[unknown] = np.where(numbers > 0.5, -1.0, 1.0)
        return np.minimum(np.where(np.isfinite(distances), signs * distances, np.inf), to_shell)

    def _cap(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Winding numbers, and Newton's estimate of the distance to where they are ½."""
        numbers = self.winding(points, CAP_ACCURACY)
        rises = np.array(
            [self.winding(points + step, CAP_ACCURACY) - numbers for step in np.eye(3) * CAP_STEP]
        )
        slopes = np.linalg.norm(rises - np.rint(rises), axis=0) / CAP_STEP  # a face adds a whole 1
        return numbers, np.abs(numbers - 0.5) / np.maximum(slopes, 1e-12)
