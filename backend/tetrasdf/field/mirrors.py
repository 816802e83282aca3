"""A field's planes of symmetry, as (planes, 4): the unit normal n and the offset d of each.

They are perpendicular to each other, and the side n·x >= d is kept. Taking a point to that side
is a first layer of the network, since |h| = relu(h) + relu(-h).
"""

from typing import Any

import numpy as np

from tetrasdf.core.errors import InputError

_SQUARE = 1e-9  # how far the normals' products may be from 0 and 1
_ROUNDED = 1e-4  # the same, for a frame that was rounded to float32


def heights_above(points: Any, plane: Any) -> Any:
    """For arrays or tensors. Not by BLAS, whose rounding depends on its threads."""
    x, y, z = (points[..., axis] * plane[axis] for axis in range(3))
    return x + y + z - plane[3]


def reflected(points: Any, plane: Any, chosen: Any = True) -> Any:
    """The points, with the chosen ones on the plane's other side."""
    return points - (2 * heights_above(points, plane) * chosen)[..., None] * plane[:3]


def on_kept_side(points: Any, mirrors: Any) -> Any:
    """Each point's image on the kept side."""
    for plane in mirrors:
        points = reflected(points, plane, heights_above(points, plane) < 0)
    return points


def gradients_back(gradients: np.ndarray, points: np.ndarray, mirrors: np.ndarray) -> np.ndarray:
    """The gradients at the points, from those at their images on the kept side."""
    for plane in mirrors:
        gradients = reflected(gradients, np.r_[plane[:3], 0], heights_above(points, plane) < 0)
    return gradients


def are_square(mirrors: np.ndarray) -> bool:
    normals = mirrors[:, :3]
    return bool((np.abs(normals @ normals.T - np.eye(len(normals))) <= _SQUARE).all())


def mirrors_of(axes: str | None) -> np.ndarray:
    """The planes through the origin, across the named axes."""
    return np.eye(3, 4)[["xyz".index(axis) for axis in axes or ""]]


def moved_mirrors(mirrors: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """The planes of a field that the (4, 4) frame moves. It must not stretch it askew to them."""
    linear = frame[:3, :3]
    normals, steps = _squared(mirrors[:, :3] @ np.linalg.inv(linear)), mirrors[:, :3] @ linear.T
    if np.abs(normals - steps / np.linalg.norm(steps, axis=1)[:, None]).max(initial=0) > _ROUNDED:
        raise InputError(
            "The object is stretched askew to its plane of symmetry, which a field cannot hold. "
            "Remesh it as it is now, or undo the stretch."
        )
    return np.c_[normals, (normals * (mirrors[:, 3:] * steps + frame[:3, 3])).sum(axis=1)]


def _squared(normals: np.ndarray) -> np.ndarray:
    """Gram-Schmidt, in place. It leaves the coordinate axes exact."""
    for index, normal in enumerate(normals):
        normal -= normals[:index].T @ (normals[:index] @ normal)
        normal /= np.linalg.norm(normal)
    return normals
