"""Functions and volumes as users give them. Both are checked when they are made."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tetrasdf.core.errors import InputError
from tetrasdf.core.settings import INSIDES


@dataclass(frozen=True, eq=False)
class Implicit:
    """The solid where `function`, from (n, 3) points to n values, is below `level`, or above it.

    `bounds` are the lowest and the highest corner of a box, which caps what it cuts. A torch module
    gets tensors and gives its own gradients. Any other function gets numpy arrays, and so does
    `gradient`, which gives (n, 3); without it, differences are taken.
    """

    function: Callable[[Any], Any]
    bounds: ArrayLike
    _: KW_ONLY
    level: float = 0.0
    inside: str = "below"
    gradient: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError("That is not a function. For an array of values, use tetrasdf.Volume.")
        if not (self.gradient is None or callable(self.gradient)):
            raise InputError("The gradient is not a function. Give one from (n, 3) to (n, 3).")
        _check_level(self.level, self.inside)
        object.__setattr__(self, "bounds", checked_bounds(self.bounds))


@dataclass(frozen=True, eq=False, repr=False)
class Volume:
    """The solid where `values[x, y, z]` are below `level`, or above it.

    The values lie on a grid from corner to corner of `bounds`; or `spacing` apart from the origin;
    or where the (4, 4) `affine` puts their indices. An array of only two values is a mask, whose
    stairs are smoothed. If one of those is 0 or False, the other is inside by default.
    """

    values: ArrayLike
    bounds: ArrayLike | None = None
    _: KW_ONLY
    spacing: ArrayLike | None = None
    affine: ArrayLike | None = None
    level: float | None = None
    inside: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", _checked_values(self.values))
        _check_level(0 if self.level is None else self.level, self.inside or "below")
        grid_of(self)

    def __repr__(self) -> str:
        return f"Volume(shape={np.shape(self.values)})"


def grid_of(volume: Volume) -> np.ndarray:
    """(3, 4): the affine map from indices to points."""
    if sum(way is not None for way in (volume.bounds, volume.spacing, volume.affine)) > 1:
        raise InputError("Bounds, spacing and affine each place the volume. Give only one of them.")
    if volume.bounds is not None:
        low, high = checked_bounds(volume.bounds)
        return np.c_[np.diag((high - low) / np.subtract(np.shape(volume.values), 1)), low]
    if volume.affine is not None:
        affine = _numbers(volume.affine)
        if affine.shape != (4, 4) or np.linalg.matrix_rank(affine[:3, :3]) < 3:
            raise InputError("The volume's affine is flat or no (4, 4) matrix of finite numbers.")
        return affine[:3]
    spacing = _numbers(1.0 if volume.spacing is None else volume.spacing)
    if spacing.shape not in ((), (3,)) or not (spacing > 0).all():
        raise InputError("The spacing is not a length. Give a positive one, or one for each axis.")
    return np.eye(3, 4) * spacing[..., None]


def _numbers(given: ArrayLike) -> np.ndarray:
    """Empty, unless they are all finite."""
    try:
        numbers = np.array(given, np.float64)
    except (TypeError, ValueError):
        return np.zeros(0)
    return numbers if (np.abs(numbers) < 1e100).all() else np.zeros(0)


def checked_bounds(bounds: ArrayLike) -> np.ndarray:
    corners = _numbers(bounds)
    if corners.shape != (2, 3) or not (corners[1] - corners[0] > 1e-100).all():
        raise InputError(
            "The bounds are not a box. Give its lowest and its highest corner, such as "
            "((-1, -1, -1), (1, 1, 1))."
        )
    return corners


def _check_level(level: Any, inside: Any) -> None:
    if not (isinstance(level, Real) and math.isfinite(level)):
        raise InputError(f"The level is {level!r}. Give a finite number.")
    if not (isinstance(inside, str) and inside in INSIDES):
        raise InputError(f"Unknown inside {inside!r}. Use below or above.")


def _checked_values(given: Any) -> np.ndarray:
    try:
        values = np.asarray(given.detach().cpu() if hasattr(given, "detach") else given)
    except (TypeError, ValueError):
        values = np.array(None)
    if values.dtype.kind not in "biuf":
        raise InputError(
            "The volume does not hold real numbers. Give an array of those, or a mask."
        )
    if values.ndim != 3 or min(values.shape) < 2:
        raise InputError(
            f"The volume has the shape {values.shape}. Give three axes, of at least 2 values each."
        )
    return values
