"""A field's values beyond its lattice.

The surface lies within the lattice, which is convex. So if a point is d from the lattice's nearest
point, and that is v from the surface, it is between √(d² + v²) and d + v from the surface. The
value is √(d² + v² + dv/5), which is from 0.74 to 1.05 times the truth. The third term leaves room
for a network whose v is a little low.
"""

from itertools import product
from typing import Any

import numpy as np

CROSS_TERM = 0.2


def projections(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(26, 3, 3) and (26, 3): the affine maps of the lattice's coordinates that take a point to
    the nearest on the plane of each face, on the line of each edge, and to each corner."""
    linear, constant, spread = [], [], matrix @ matrix.T
    for ends in list(product((np.nan, 0.0, 1.0), repeat=3))[1:]:
        held = np.flatnonzero(np.isfinite(ends))
        pulls = spread[:, held] @ np.linalg.inv(spread[np.ix_(held, held)])
        pulls[held] = np.eye(len(held))  # so that the result is on the border to the bit
        linear.append(np.eye(3) - pulls @ np.eye(3)[held])
        constant.append(pulls @ np.array(ends)[held])
    return np.array(linear), np.array(constant)


def nearest_projections(places: Any, linear: Any, constant: Any, to_space: Any) -> Any:
    """For (n, 3) arrays or tensors beyond the unit cube: which gives its nearest point."""
    least, chosen = places[:, 0] * 0 + np.inf, (places[:, 0] > np.inf) * 0
    for index in range(len(linear)):
        images = places @ linear[index].T + constant[index]
        squared = (((images - places) @ to_space.T) ** 2).sum(1)
        better = (abs(images - 0.5) <= 0.5).all(1) & (squared < least)
        least[better], chosen[better] = squared[better], index
    return chosen
