"""Convex polygons as (corners, 3) arrays. Each cut makes a new one, so none can run out of room."""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, kernel
from tetrasdf.geometry.vectors import Vector, dot, minus, put, row, step


@kernel
def below(polygon: np.ndarray, normal: Vector, level: float) -> np.ndarray:
    """The part where `normal · x <= level`. It has no corners if that has no area."""
    least, most = extent_along(polygon, normal)
    if least >= level or most <= level:
        return polygon[:0] if least >= level else polygon
    kept, count = np.empty((2 * len(polygon), 3)), 0
    last = row(polygon, len(polygon) - 1)
    for corner in range(len(polygon)):
        here = row(polygon, corner)
        one, other = dot(last, normal) - level, dot(here, normal) - level
        if one * other < 0:
            put(kept, count, step(last, one / (one - other), minus(here, last)))
            count += 1
        if other <= 0:
            put(kept, count, here)
            count += 1
        last = here
    return kept[:count]


@inlined_leaf
def extent_along(polygon: np.ndarray, direction: Vector) -> tuple[float, float]:
    least, most = np.inf, -np.inf
    for corner in range(len(polygon)):
        height = dot(row(polygon, corner), direction)
        least, most = min(least, height), max(most, height)
    return least, most


@inlined_leaf
def middle_of(polygon: np.ndarray) -> Vector:
    middle = (0.0, 0.0, 0.0)
    for corner in range(len(polygon)):
        middle = step(middle, 1 / len(polygon), row(polygon, corner))
    return middle
