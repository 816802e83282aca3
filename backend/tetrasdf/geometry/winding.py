"""Generalised winding numbers, by libigl: 1 inside a closed surface, 0 outside, ½ across a hole."""

import igl
import numpy as np

from tetrasdf.geometry.tree import spatial_order

# libigl holds the interpreter's lock, so each call stays short enough for Ctrl-C.
FACES_A_TREE = 400_000
POINTS_A_CALL = 50_000


class Winding:
    """It works in float32, so give it coordinates near the origin."""

    def __init__(self, triangles: np.ndarray) -> None:
        if len(triangles) > FACES_A_TREE:
            triangles = triangles[spatial_order(triangles)[0]]
        self._trees = []
        for start in range(0, len(triangles), FACES_A_TREE):
            corners = triangles[start : start + FACES_A_TREE].reshape(-1, 3)
            tree = igl.FastWindingNumberBVH()
            tree.init(corners, np.arange(len(corners)).reshape(-1, 3), 2)
            self._trees.append(tree)

    def __call__(self, points: np.ndarray, accuracy: float = 2.0) -> np.ndarray:
        """Faces farther away than `accuracy` times their cluster's size are approximated."""
        numbers = np.zeros(len(points))
        for start in range(0, len(points), POINTS_A_CALL):
            part = slice(start, start + POINTS_A_CALL)
            for tree in self._trees:
                numbers[part] += tree.winding_number(np.ascontiguousarray(points[part]), accuracy)
        return numbers
