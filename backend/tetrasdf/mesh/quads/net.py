"""A closed mesh of quads alone, from splitting any closed mesh's polygons at their centres."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.grouping import connect
from tetrasdf.mesh.model import Polygons
from tetrasdf.mesh.topology import next_corners, twins

QUADS_A_PART = 24  # at least; a tetrahedron takes 12


class Net(NamedTuple):
    points: np.ndarray
    sizes: np.ndarray  # (vertices,), as in `Editable`
    quads: np.ndarray  # (n, 4)
    creases: np.ndarray  # (n, 4), as in `Editable`: the edge from each corner to the next
    sides: np.ndarray  # (n,), as in `Editable`


def polygons_of(quads: np.ndarray) -> Polygons:
    return Polygons(quads.ravel(), np.arange(len(quads) + 1) * 4)


def triangles_of(quads: np.ndarray) -> np.ndarray:
    """Two for each quad, parted from its first corner to its third as Blender parts them."""
    return np.ascontiguousarray(quads[:, [0, 1, 2, 0, 2, 3]]).reshape(-1, 3)


def normals_of(points: np.ndarray, quads: np.ndarray) -> np.ndarray:
    a, b, c, d = points[quads.T]
    normals = np.cross(c - a, d - b)
    return normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)


def quads_at(net: Net, vertices: np.ndarray) -> np.ndarray:
    """Marks the quads that have one of the vertices."""
    marked = np.zeros(len(net.points), bool)
    marked[vertices] = True
    return marked[net.quads].view(np.uint32).ravel() != 0


def subdivided(net: Net) -> Net:
    polygons = polygons_of(net.quads)
    links = polygons.corners, next_corners(polygons), twins(polygons)
    return split_at_centres(net.points, net.sizes, links, net.creases.ravel(), net.sides.repeat(4))


def split_at_centres(
    points: np.ndarray,
    sizes: np.ndarray,
    links: tuple[np.ndarray, np.ndarray, np.ndarray],
    creases: np.ndarray,
    sides: np.ndarray,
) -> Net:
    """A quad for each half-edge. `links` has their tails, their followers and their opposites."""
    tails, following, opposite = links
    previous = np.empty_like(following)
    previous[following] = np.arange(len(tails))
    owners = connect(np.arange(len(tails)), following, len(tails))[0]
    first = np.arange(len(tails)) < opposite
    number = len(points) + np.cumsum(first) - 1
    middles = np.where(first, number, number[opposite])
    quads = np.column_stack([tails, middles, number[-1] + 1 + owners, middles[previous]])

    def spread(values: np.ndarray) -> np.ndarray:
        at = values[tails]
        centres = np.bincount(owners, at) / np.bincount(owners)
        return np.concatenate([values, (at + at[opposite])[first] / 2, centres])

    plain = np.zeros(len(tails), np.uint8)
    halves = np.column_stack([creases, plain, plain, creases[previous]])
    return Net(np.column_stack([spread(x) for x in points.T]), spread(sizes), quads, halves, sides)
