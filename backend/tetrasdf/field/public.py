"""The field as users hold it: its data, with the means to evaluate, save and load it."""

import os
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from tetrasdf.core.errors import InputError
from tetrasdf.core.extensions import check_not_a_model
from tetrasdf.field.mirrors import gradients_back, on_kept_side
from tetrasdf.field.model import FieldData
from tetrasdf.field.storage import read_field, save_field


@dataclass(frozen=True, eq=False, repr=False)
class Field(FieldData):
    """A signed distance field in the source's coordinates and units; inside is negative."""

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """The values at points of shape (..., 3), as float64 of shape (...)."""
        return self._evaluate(points, with_gradient=False)[0]

    def gradient(self, points: ArrayLike) -> np.ndarray:
        """The gradients at points of shape (..., 3), in the same shape."""
        return self._evaluate(points, with_gradient=True)[1]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the field as a safetensors file, atomically."""
        check_not_a_model(path, "a field", ".safetensors")
        save_field(self, path)

    def __repr__(self) -> str:
        resolutions = [level.resolution for level in self.levels]
        return f"Field(levels={resolutions}, cell_size={self.cell_size:.4g})"

    def _evaluate(self, points: ArrayLike, with_gradient: bool) -> tuple[np.ndarray, np.ndarray]:
        from tetrasdf.field.evaluate import evaluate

        array = as_points(points)
        images = on_kept_side(array.reshape(-1, 3), self.mirrors)
        values, gradients = evaluate(self, images, with_gradient)
        if with_gradient:
            gradients = gradients_back(gradients.reshape(array.shape), array, self.mirrors)
        return values.reshape(array.shape[:-1]), gradients


def as_points(points: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(points, np.float64)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.shape[-1:] != (3,) or not np.isfinite(array).all():
        raise InputError("Points must be finite numbers in an array of shape (..., 3).")
    return array


def load_field(path: str | os.PathLike[str]) -> Field:
    """Read a file that `Field.save` wrote."""
    data = read_field(path)
    return Field(**{part.name: getattr(data, part.name) for part in fields(data)})


def check_field(field: object) -> None:
    if not isinstance(field, Field):
        raise InputError("That is not a field. Get one from tetrasdf.fit or tetrasdf.load_field.")
