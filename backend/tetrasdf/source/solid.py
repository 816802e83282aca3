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
        if hints is not None and not self.has_holes and not len(self.sheets.triangles):
            signs = np.where(hints != 0, hints, signs)
        unknown = np.flatnonzero(signs == 0)
        numbers = self.winding(points[unknown])
        if self.has_holes:
            near = np.abs(numbers - 0.5) < 0.3
            numbers[near], to_cap = self._cap(points[unknown[near]])
            distances[unknown[near]] = np.minimum(distances[unknown[near]], to_cap)
        signs[unknown] = np.where(numbers > 0.5, -1.0, 1.0)
        if len(self.gaps.triangles):
            signs[self._in_gap(points, distances)] = -1.0
        values = signs * distances if len(self.surface.triangles) else np.abs(distances)
        if len(self.sheets.triangles):
            values = np.minimum(values, self.sheets.closest(points).distances - self.thickness / 2)
        return values

    def _cap(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Winding numbers, and Newton's estimate of the distance to where they are ½."""
        numbers = self.winding(points, CAP_ACCURACY)
        rises = np.array(
            [self.winding(points + step, CAP_ACCURACY) - numbers for step in np.eye(3) * CAP_STEP]
        )
        slopes = np.linalg.norm(rises - np.rint(rises), axis=0) / CAP_STEP  # a face adds a whole 1
        return numbers, np.abs(numbers - 0.5) / np.maximum(slopes, 1e-12)

    def _in_gap(self, points: np.ndarray, distances: np.ndarray) -> np.ndarray:
        side = self.gaps.closest(points, LONGEST_EDGE / 2 + 0.1)
        return (side.faces >= 0) & (side.distances < distances - 1e-9)
