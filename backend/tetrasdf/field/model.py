"""The field as plain arrays. `docs/field-format.md` defines what they mean."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from tetrasdf.errors import InputError

if TYPE_CHECKING:
    from tetrasdf.field.packed import Packed

Indexing = Literal["dense", "hashed", "sparse"]


@dataclass(frozen=True, eq=False)
class Level:
    """Feature vectors at the vertices of a grid of `resolution`³ cubes, six tetrahedra each.

    `table` is (rows, features), float32 or float64. Vertex (i, j, k) has the key
    `(i * (resolution + 1) + j) * (resolution + 1) + k`, and reads

    - dense: the row with that number;
    - hashed: the row that `lattice.spatial_hash` gives;
    - sparse: the row at which the ascending `keys` hold its key, or zeros if they do not.
    """

    resolution: int
    table: np.ndarray
    indexing: Indexing = "dense"
    keys: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Layer:
    """An affine map; `weight` is (outputs, inputs). A ReLU follows every layer but the last."""

    weight: np.ndarray
    bias: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """A signed distance field in the source's coordinates and units; inside is negative.

    The point x lies at `matrix @ (x - origin)` in the lattice, which is the unit cube. Its value
    is `scale` times the layers' output for the levels' concatenated features. The surface is where
    the value equals `offset`.
    """

    levels: tuple[Level, ...]
    layers: tuple[Layer, ...]
    matrix: np.ndarray
    origin: np.ndarray
    scale: float = 1.0
    size: float = 1.0  # the longest side of the source's bounding box
    offset: float = 0.0
    offset_range: tuple[float, float] = (0.0, 0.0)  # the offsets at which it may be extracted
    notes: tuple[str, ...] = ()  # repairs and lost detail, one sentence each

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """The values at points of shape (..., 3), as float64 of shape (...)."""
        return self._evaluate(points, with_gradient=False)[0]

    def gradient(self, points: ArrayLike) -> np.ndarray:
        """The gradients at points of shape (..., 3), in the same shape."""
        return self._evaluate(points, with_gradient=True)[1]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the field as a safetensors file, atomically."""
        from tetrasdf.field.storage import save_field

        save_field(self, path)

    @property
    def cell_size(self) -> float:
        """The cube root of a finest cube's volume, in the source's units."""
        finest = max(level.resolution for level in self.levels)
        return float(np.exp(-np.linalg.slogdet(self.matrix)[1] / 3)) / finest

    def __repr__(self) -> str:
        resolutions = [level.resolution for level in self.levels]
        return f"Field(levels={resolutions}, cell_size={self.cell_size:.4g})"

    @cached_property
    def _packed(self) -> "Packed":
        from tetrasdf.field.packed import pack

        return pack(self)

    def _evaluate(self, points: ArrayLike, with_gradient: bool) -> tuple[np.ndarray, np.ndarray]:
        from tetrasdf.field.evaluate import evaluate

        array = np.asarray(points, np.float64)
        if array.shape[-1:] != (3,) or not np.isfinite(array).all():
            raise InputError("Points must be finite numbers in an array of shape (..., 3).")
        values, gradients = evaluate(self, array.reshape(-1, 3), with_gradient)
        gradients = gradients.reshape(array.shape) if with_gradient else gradients
        return values.reshape(array.shape[:-1]), gradients


def check_field(field: object) -> None:
    if not isinstance(field, Field):
        raise InputError("That is not a field. Get one from tetrasdf.fit or tetrasdf.load_field.")
