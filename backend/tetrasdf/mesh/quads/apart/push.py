"""Parting the sides of a wall or a gap that is thinner than the quads' error; opening pleats."""

import numpy as np

from tetrasdf.geometry.triangles import OPPOSED, dots
from tetrasdf.mesh.quads.facing import REACH, Facing
from tetrasdf.mesh.quads.net import Net, normals_of, quads_at

PUSH = 0.02  # in sides of a quad; more drives a sheet into the next one beyond
SMOOTHING = 0.25  # of a pleat: the share of the way to the neighbours' middle
WEAR = 0.04  # any other vertex gets this much of that for each round in which it has crossed


def push(
    net: Net, pairs: np.ndarray, rounds_crossed: np.ndarray, surface: Facing, side: float
) -> None:
    """Only the vertices of the `pairs` move."""
    corners = net.quads[pairs]
    moving, numbers = np.unique(corners, return_inverse=True)
    numbers = numbers.reshape(corners.shape)
    one, other = (normals_of(net.points, quads) for quads in corners.swapaxes(0, 1))
    opposed = dots(one, other) < OPPOSED
    ways = _ways_apart(net.points[corners[opposed]], (one - other)[opposed], surface, side)
    moves = np.zeros((len(moving), 3))
    np.add.at(moves, numbers[opposed, 0], ways[:, None])
    np.add.at(moves, numbers[opposed, 1], -ways[:, None])
    lengths = np.maximum(np.linalg.norm(moves, axis=1), 1)
    net.points[moving] += moves * (PUSH * side * net.sizes[moving] / lengths)[:, None]

    adjacent = (corners[:, 0, :, None] == corners[:, 1, None]).any(axis=(1, 2))
    pleated = np.bincount(numbers[adjacent | ~opposed].ravel(), minlength=len(moving)) > 0
    shares = np.maximum(pleated, WEAR * rounds_crossed[moving]).clip(max=1) * SMOOTHING
    net.points[moving] += shares[:, None] * _inward(net, moving)


def _ways_apart(corners: np.ndarray, ways: np.ndarray, surface: Facing, side: float) -> np.ndarray:
    """For the first quad of each pair: outward if the surface has a wall there, inward at a gap."""
    overlaps = (corners.min(axis=2).max(axis=1) + corners.max(axis=2).min(axis=1)) / 2
    ways = ways / np.linalg.norm(ways, axis=1, keepdims=True)
    one, other = (surface.closest(overlaps, way, 0.3, REACH * side)[1] for way in (ways, -ways))
    return np.where(dots(one - other, ways)[:, None] < 0, -ways, ways)


def _inward(net: Net, vertices: np.ndarray) -> np.ndarray:
    """From each to its neighbours' middle."""
    quads = net.quads[quads_at(net, vertices)]
    tails, heads = quads.ravel(), net.points[np.roll(quads, -1, axis=1).ravel()]
    sums = np.column_stack([np.bincount(tails, x)[vertices] for x in heads.T])
    return sums / np.bincount(tails)[vertices, None] - net.points[vertices]
