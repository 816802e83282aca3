"""How a packed table bends at its edges, and averages of that over neighbouring triangles."""

import numpy as np

from tetrasdf.geometry.triangles import dots


def bends_of(vectors: np.ndarray, normals: np.ndarray, opposite: np.ndarray) -> np.ndarray:
    """The angle at each half-edge, which is positive where the surface is convex."""
    own, beyond = normals.repeat(3, axis=0), normals[opposite // 3]
    sines = dots(np.cross(own, beyond), vectors) / (np.linalg.norm(vectors, axis=1) + 1e-300)
    return np.arctan2(sines, dots(own, beyond))


def of_triangles(values: np.ndarray) -> np.ndarray:
    """The sums over each triangle's half-edges."""
    return values[::3] + values[1::3] + values[2::3]


def blurred(
    values: np.ndarray, opposite: np.ndarray, sweeps: int, carried: np.ndarray | float = 1.0
) -> np.ndarray:
    """A triangle's value is multiplied by `carried` as it passes each half-edge."""
    neighbours = opposite // 3
    for _ in range(sweeps):
        values = (values + of_triangles(carried * values[neighbours])) / 4
    return values
