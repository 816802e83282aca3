"""The painted detail, kept as one more sparse level that the network does not read."""

from collections.abc import Callable

import numpy as np

from tetrasdf.field.evaluate import evaluate
from tetrasdf.field.lattice import key_vertices, vertex_keys
from tetrasdf.field.mirrors import on_kept_side
from tetrasdf.field.model import FieldData, Layer, Level
from tetrasdf.field.packed import once_a_field

REACH = 2  # in cubes, beyond the finest level's vertices


def painted_at(field: FieldData, points: np.ndarray) -> np.ndarray | None:
    """The weights, from 0 to 1, at (n, 3) points near the surface. None if nothing was painted."""
    if field.painting is None:
        return None
    return evaluate(_as_field(field), on_kept_side(points, field.mirrors), False)[0].clip(0, 1)


def painted_level(field: FieldData, weights_at: Callable[[np.ndarray], np.ndarray]) -> Level | None:
    """The weights at the finest level's vertices and round them, as far as offsets reach."""
    finest = max(field.levels, key=lambda level: level.resolution)
    assert finest.keys is not None
    resolution, inverse = finest.resolution, np.linalg.inv(field.matrix) / finest.resolution

    def painted(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points = field.origin + np.einsum("nk,ak->na", key_vertices(keys, resolution), inverse)
        steps = np.rint(255 * weights_at(points)).astype(np.float32)  # as the file holds them
        return keys[steps > 0], steps[steps > 0] / np.float32(255)

    keys = painted(finest.keys)[0]
    if len(keys) == 0:
        return None
    for step in np.tile(np.eye(3, dtype=np.int64), (REACH, 1)):
        around = key_vertices(keys, resolution)[:, None] + [-step, 0 * step, step]
        keys = np.unique(vertex_keys(around.clip(0, resolution), resolution))
    keys, weights = painted(keys)
    return Level(resolution, weights[:, None], "sparse", keys)


@once_a_field
def _as_field(field: FieldData) -> FieldData:
    assert field.painting
    layers = (Layer(np.ones((1, 1)), np.zeros(1)),)
    return FieldData((field.painting,), layers, field.matrix, field.origin)
