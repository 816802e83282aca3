"""The field as plain arrays. `docs/field-format.md` defines what they mean."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from tetrasdf.core.notes import warnings_in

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


@dataclass(frozen=True, eq=False)
class Folds:
    """Sparse ReLU neurons, each of which halves the tetrahedra round one edge at a new vertex.

    Fold i puts the vertex `(finest + 1)³ + i` between its two `ends`, which are keys of the finest
    level or earlier such vertices. It raises the output there, and by nothing at other vertices.
    """

    ends: np.ndarray  # (n, 2) int64
    shares: np.ndarray  # (n,) the parameter along the edge from its first end, above 0 and under 1
    rises: np.ndarray  # (n,)


# The last two are surfaces that an option made or took away, such as a cut.
PLACE_KINDS = ("cap", "shell", "lost", "added", "removed")


class Place(NamedTuple):
    """Where a note applies."""

    kind: str  # one of PLACE_KINDS
    balls: np.ndarray  # (n, 4): centres and radii


@dataclass(frozen=True, eq=False, repr=False)
class FieldData:
    """A signed distance field in the source's coordinates and units; inside is negative.

    The point x lies at `matrix @ (x - origin)` in the lattice, which is the unit cube. Its value
    is `scale` times the layers' output for the levels' concatenated features, plus the folds'. The
    surface is where the value equals `offset`. With `mirrors`, x is first mirrored onto their kept
    side; the engines and `evaluate` leave that to their callers.
    """

    levels: tuple[Level, ...]
    layers: tuple[Layer, ...]
    matrix: np.ndarray
    origin: np.ndarray
    scale: float = 1.0
    size: float = 1.0  # the longest side of the source's bounding box
    offset: float = 0.0
    offset_range: tuple[float, float] = (0.0, 0.0)  # the offsets at which it may be extracted
    notes: tuple[str, ...] = ()  # repairs and warnings
    folds: Folds | None = None  # only with levels that nest in the finest, and a single layer
    places: tuple[Place, ...] = ()
    mirrors: np.ndarray = field(default_factory=lambda: np.zeros((0, 4)))  # see `mirrors.py`
    painting: Level | None = None  # see `painted.py`
    # Whether values beyond the lattice are those of `beyond.py`. Files of 0.3.0 and earlier keep a
    # sum that may exceed the distance.
    bounded_beyond: bool = False
    # Whether its exact mesh is passed through `mesh/tidy.py`. Files of 0.3.0 and earlier have their
    # margins among their folds.
    tidied: bool = False
    # Ascending keys of the finest level, round which no faces are merged: `mesh/look/borders.py`.
    unmerged: np.ndarray | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """The notes which say that the field is not what was asked for."""
        return warnings_in(self.notes)

    @property
    def finest(self) -> int:
        return max(int(level.resolution) for level in self.levels)

    @property
    def cell_size(self) -> float:
        """The cube root of a finest cube's volume, in the source's units."""
        return float(np.exp(-np.linalg.slogdet(self.matrix)[1] / 3)) / self.finest
