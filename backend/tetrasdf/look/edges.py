"""The edges of a closed polygon mesh, as Blender stores them."""

from typing import NamedTuple

import numpy as np

from tetrasdf.mesh.model import Polygons


class Edges(NamedTuple):
    """Each edge leaves two corners, one in each of its faces, in opposite directions."""

    corners: np.ndarray  # (e, 2): those two corners
    of_corner: np.ndarray  # (c,): the edge that leaves each corner
    following: np.ndarray  # (c,): the next corner round each face


def find_edges(polygons: Polygons) -> Edges:
    """Pair up the half-edges of a closed, manifold mesh."""
    tails, starts = polygons
    following = np.arange(1, len(tails) + 1)
    following[starts[1:] - 1] = starts[:-1]
    heads = tails[following]
    keys = np.minimum(tails, heads) * len(tails) + np.maximum(tails, heads)
    pairs = np.argsort(keys, kind="stable").reshape(-1, 2)
    # Blender trusts these arrays, and wrong ones would crash it later.
    if not np.array_equal(keys[pairs[:, 0]], keys[pairs[:, 1]]):
        raise RuntimeError("the extracted mesh is not closed")
    of_corner = np.empty(len(tails), np.int64)
    of_corner[pairs] = np.arange(len(pairs))[:, None]
    return Edges(pairs, of_corner, following)
