"""The frame in which a source is fitted, which becomes its result's transform."""

import numpy as np
from mathutils import Matrix

from ..look.wardrobe import Shape
from ..scene.bulk import matrix_of


def rigid_frame(matrix: np.ndarray, shapes: list[Shape], held: str) -> np.ndarray:
    """An object's place and turn without its scale; near the geometry, for float32's sake.

    The object's planes across the `held` axes, such as "XZ", are the frame's too, with the same
    positive sides. The frame of a mirrored object is then mirrored.
    """
    location, rotation, _ = Matrix(matrix.tolist()).decompose()
    frame, axes = matrix_of(rotation.to_matrix().to_4x4()), ["XYZ".index(axis) for axis in held]
    if axes and np.linalg.cond(matrix[:3, :3]) < 1e9:
        order = axes + [axis for axis in range(3) if axis not in axes]
        normals, lengths = np.linalg.qr(np.linalg.inv(matrix[:3, :3])[order].T)
        frame[:3, order] = normals * np.sign(np.diag(lengths))
    points = np.concatenate([_some_points(shape) for shape in shapes])
    centre, size = points.mean(axis=0), np.ptp(points, axis=0).max()
    centre -= frame[:3, axes] @ ((centre - np.array(location)) @ frame[:3, axes])
    far = np.abs(centre - np.array(location)).max() > 4 * size
    frame[:3, 3] = centre.astype(np.float32) if far else location
    return frame


def _some_points(shape: Shape) -> np.ndarray:
    used = shape["corner_vertices"][:: len(shape["corner_vertices"]) // 64 + 1]
    placements = shape["placements"][:: len(shape["placements"]) // 64 + 1]
    points = placements[:, :3, :3] @ shape["vertices"][used].T + placements[:, :3, 3:]
    return points.transpose(0, 2, 1).reshape(-1, 3)
