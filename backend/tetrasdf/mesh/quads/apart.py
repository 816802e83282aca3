"""Parting quads that cross: mostly the sides of a wall or gap that is thinner than their error."""

import numpy as np

from tetrasdf.geometry.triangles import OPPOSED, areas_and_normals, centres_of, dots
from tetrasdf.mesh.quads.fit import REACH, Goal
from tetrasdf.mesh.quads.net import Net, triangles_of
from tetrasdf.mesh.quads.symmetry import keep_to_planes, midline_vertices
from tetrasdf.mesh.untangle import touching_pairs

ROUNDS, MOST_WORK = 30, 2_000_000  # each round builds a tree, so a large mesh gets fewer
PUSH = 0.015  # in sides of a quad, in each round
SMOOTHING = 0.25
TOUCH = 1e-4  # in sides of a quad


def parted(net: Net, goal: Goal, side: float, suspects: np.ndarray) -> tuple[Net, np.ndarray]:
    """The net with the fewest crossings that was found, and which quads had any.

    `suspects` marks the quads to look at.
    """
    faces, midlines = triangles_of(net.quads), midline_vertices(net)
    net = net._replace(points=net.points.copy())
    best, fewest, crossed = net.points.copy(), np.inf, np.zeros(len(net.quads), bool)
    chosen = suspects.repeat(2)
    for _ in range(min(ROUNDS, max(MOST_WORK // len(faces), 4)) if suspects.any() else 0):
        goal.report(1.0)
        pairs = touching_pairs(net.points, faces, np.flatnonzero(chosen), TOUCH * side)
        crossed[pairs // 2] = True
        if len(pairs) < fewest:
            best, fewest = net.points.copy(), len(pairs)
        if len(pairs) == 0:
            break
        normals = areas_and_normals(net.points[faces[pairs.ravel()]])[1].reshape(-1, 2, 3)
        opposed = dots(normals[:, 0], normals[:, 1]) < OPPOSED
        _push(net, faces[pairs[opposed]], normals[opposed], goal, side)
        _smooth(net, np.unique(faces[pairs[~opposed]]))
        keep_to_planes(net, midlines, goal.mirrors, side)
        chosen = (np.bincount(faces[pairs].ravel(), minlength=len(best)) > 0)[faces].any(axis=1)
    return net._replace(points=best), crossed


def _push(net: Net, corners: np.ndarray, normals: np.ndarray, goal: Goal, side: float) -> None:
    """Outward where the surface has a wall between the two triangles, inward where it has a gap."""
    middles = centres_of(net.points[corners].mean(axis=1))
    ways = normals[:, 0] - normals[:, 1]
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    one, other = (goal.surface.closest(middles, way, 0.3, REACH * side)[1] for way in (ways, -ways))
    ways[dots(one - other, ways) < 0] *= -1
    moves = np.zeros_like(net.points)
    np.add.at(moves, corners[:, 0], ways[:, None])
    np.add.at(moves, corners[:, 1], -ways[:, None])
    lengths = np.maximum(np.linalg.norm(moves, axis=1), 1)
    net.points[:] += moves * (PUSH * side * net.sizes / lengths)[:, None]


def _smooth(net: Net, chosen: np.ndarray) -> None:
    """A pleat opens when its vertices go toward the middle of their neighbours."""
    tails, heads = net.quads.ravel(), np.roll(net.quads, -1, axis=1).ravel()
    sums = np.column_stack([np.bincount(tails, x[heads])[chosen] for x in net.points.T])
    net.points[chosen] += SMOOTHING * (sums / np.bincount(tails)[chosen, None] - net.points[chosen])
