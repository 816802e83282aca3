"""Closing the seams at which a file has split its vertices, for normals, UVs or materials."""

import numpy as np

from tetrasdf.mesh.topology import OPEN, twins


def welded(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, int]:
    """The faces with equal vertices on open edges made one, and how many vertices that saves.

    Closed parts that merely touch stay apart.
    """
    is_open = (twins(faces) == OPEN).reshape(-1, 3)
    border = np.unique(faces[is_open | np.roll(is_open, 1, axis=1)])
    _, firsts, numbers = np.unique(
        vertices[border] + 0.0, axis=0, return_index=True, return_inverse=True
    )
    names = np.arange(len(vertices))
    names[border] = border[firsts][numbers.ravel()]
    joined = names[faces]
    # Such as the faces round a pole whose vertex was split.
    collapsed = (joined == np.roll(joined, 1, axis=1)).any(axis=1) & (joined != faces).any(axis=1)
    return joined[~collapsed], len(border) - len(firsts)
