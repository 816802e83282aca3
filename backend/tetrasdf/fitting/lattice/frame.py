"""Where the lattice lies around a solid."""

from typing import NamedTuple

import numpy as np

from tetrasdf.field.model import Layer, Level
from tetrasdf.field.public import Field
from tetrasdf.geometry.triangles import bounds_of
from tetrasdf.source.solid import Solid


class Frame(NamedTuple):
    """A point x of the solid lies at `matrix @ (x - origin)`, in finest cubes of the lattice."""

    matrix: np.ndarray
    origin: np.ndarray
    resolution: int

    @property
    def cell(self) -> float:
        """The cube root of a finest cube's volume."""
        return float(1 / np.cbrt(np.linalg.det(self.matrix)))

    @property
    def unit(self) -> float:
        """The power of two nearest to the cell, in which tables hold lengths without rounding."""
        return float(2 ** np.rint(np.log2(self.cell)))

    def to_lattice(self, points: np.ndarray) -> np.ndarray:
        return transform(self.matrix, points - self.origin)

    def to_solid(self, places: np.ndarray) -> np.ndarray:
        return transform(np.linalg.inv(self.matrix), places) + self.origin


def transform(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Not by BLAS, whose rounding depends on its threads."""
    return np.einsum("nk,ak->na", points, matrix)


def extent_under(matrix: np.ndarray, points: np.ndarray, margin: float) -> tuple[np.ndarray, float]:
    """The centre and the side of the least cube around the transformed points and their margin."""
    low, high = bounds_of(transform(matrix, points))
    sides = high - low + 2 * margin * np.linalg.norm(matrix, axis=1)
    return (low + high) / 2, float(sides.max())


def place_field(
    solid: Solid,
    frame: Frame,
    network: tuple[tuple[Level, ...], tuple[Layer, ...]],
    unit: float,
    offset: float,
    reach: float,
) -> Field:
    """A network as a field in the source's coordinates. `unit`, its output's, and `reach`, how
    far from `offset` it may be extracted, are in the solid's lengths."""
    return Field(
        *network,
        matrix=frame.matrix / (frame.resolution * solid.size),
        origin=solid.centre + frame.origin * solid.size,
        scale=unit * solid.size,
        size=solid.size,
        offset=offset,
        offset_range=(offset - reach * solid.size, offset + reach * solid.size),
        notes=tuple(solid.log.notes),
        places=solid.log.places_in_source(),
        bounded_beyond=True,
    )
