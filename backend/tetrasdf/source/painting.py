"""Where the user asks for more detail."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.settings import PRESETS, Settings
from tetrasdf.field.mirrors import mirrors_of, reflected
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import areas_and_normals, centres_of, gather, weights_at


class Painting(NamedTuple):
    """In the source's coordinates."""

    tree: TriangleTree
    weights: np.ndarray  # (faces, 3)
    mirrors: np.ndarray  # what is painted on one side of these counts for both

    def at(self, points: np.ndarray) -> np.ndarray:
        images = points[None]
        for plane in self.mirrors:
            images = np.concatenate([images, reflected(images, plane)])
        return np.max([self._at(image) for image in images], axis=0)

    def _at(self, points: np.ndarray) -> np.ndarray:
        nearest = self.tree.closest(points)
        barycentric = weights_at(nearest.points, self.tree.triangles[nearest.faces])
        return (barycentric * self.weights[nearest.faces]).sum(axis=1)

    def mean(self) -> float:
        triangles, weights = self.tree.triangles, self.weights.mean(axis=1)
        if len(self.mirrors):
            weights = np.maximum(weights, self.at(centres_of(triangles)))
        return float(np.average(weights, weights=areas_and_normals(triangles)[0]))


def painting_of(vertices: np.ndarray, faces: np.ndarray, settings: Settings) -> Painting | None:
    if settings.detail is None:
        return None
    if len(settings.detail) != len(vertices):
        raise InputError(
            f"The detail has {len(settings.detail):,} weights. Give one for each of the "
            f"{len(vertices):,} vertices."
        )
    if PRESETS[settings.preset].paper_levels:
        raise InputError(f"{settings.preset} has the paper's fixed levels. Leave out the detail.")
    weights = np.array(settings.detail, float)[faces]
    return Painting(TriangleTree(gather(vertices, faces)), weights, mirrors_of(settings.symmetry))
