"""A closed mesh of quads alone, from splitting any closed mesh's polygons at their centres."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.grouping import connect
from tetrasdf.mesh.model import Polygons
from tetrasdf.mesh.quads.table import Table
from tetrasdf.mesh.topology import twins


class Net(NamedTuple):
    points: np.ndarray
    sizes: np.ndarray  # (vertices,), as in `Table`
    quads: np.ndarray  # (n, 4)
    creases: np.ndarray  # (n, 4) bool: the edge from each corner to the next
    sides: np.ndarray  # (n,), as in `Table`


def polygons_of(quads: np.ndarray) -> Polygons:
    return Polygons(quads.ravel(), np.arange(len(quads) + 1) * 4)


def triangles_of(quads: np.ndarray) -> np.ndarray:
    """Two for each quad, parted from its first corner to its third as Blender parts them."""
    return np.ascontiguousarray(quads[:, [0, 1, 2, 0, 2, 3]]).reshape(-1, 3)


def net_of(table: Table, inner: np.ndarray) -> Net:
    """From the polygons that a packed table has without its `inner` edges."""
    edges, hidden = np.flatnonzero(~inner), np.flatnonzero(inner)
    owners = connect(hidden // 3, table.opposite[hidden] // 3, len(table.faces))[0][edges // 3]
    before = np.roll(np.arange(len(inner)).reshape(-1, 3), 1, axis=1).ravel()
    previous = before[edges]
    while (within := inner[previous]).any():
        previous[within] = before[table.opposite[previous[within]]]
    number = np.cumsum(~inner) - 1
    outline = table.corners[edges], number[previous], number[table.opposite[edges]], owners
    return _split(table.points, table.sizes, outline, table.creases[edges], table.sides[edges // 3])


def subdivided(net: Net) -> Net:
    edges = np.arange(net.quads.size)
    previous = np.roll(edges.reshape(-1, 4), 1, axis=1).ravel()
    outline = net.quads.ravel(), previous, twins(polygons_of(net.quads)), edges // 4
    return _split(net.points, net.sizes, outline, net.creases.ravel(), net.sides.repeat(4))


def _split(
    points: np.ndarray,
    sizes: np.ndarray,
    outline: tuple[np.ndarray, ...],
    creases: np.ndarray,
    sides: np.ndarray,
) -> Net:
    """A quad for each half-edge. `outline` has their tails, forerunners, twins and polygons."""
    tails, previous, opposite, owners = outline
    first = np.arange(len(tails)) < opposite
    number = len(points) + np.cumsum(first) - 1
    middles = np.where(first, number, number[opposite])
    quads = np.column_stack([tails, middles, number[-1] + 1 + owners, middles[previous]])

    def spread(values: np.ndarray) -> np.ndarray:
        at = values[tails]
        centres = np.bincount(owners, at) / np.bincount(owners)
        return np.concatenate([values, (at + at[opposite])[first] / 2, centres])

    plain = np.zeros(len(tails), bool)
    halves = np.column_stack([creases, plain, plain, creases[previous]])
    return Net(np.column_stack([spread(x) for x in points.T]), spread(sizes), quads, halves, sides)
