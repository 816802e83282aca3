"""Trying other places for each vertex of the quads that cross, and taking the best.

A crossing weighs more the longer it has lasted, so one that is stuck gives way to others that may
not be, as in Morris's breakout method (1993).
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inner_leaf, kernel
from tetrasdf.core.grouping import group_by
from tetrasdf.geometry.touching import boxes_meet
from tetrasdf.geometry.tree import DEPTH, Nodes, triangles_in_box
from tetrasdf.geometry.vectors import Vector, dot, minus, put, row, step, times
from tetrasdf.mesh.quads.apart.crossings import TOUCH, box_of, quad_at, quads_touch, tree_of
from tetrasdf.mesh.quads.net import Net

FARTHEST = 0.35  # in sides of a quad
TRIES = 16


class Scene(NamedTuple):
    points: np.ndarray
    quads: np.ndarray
    weights: np.ndarray  # (quads,)
    nodes: Nodes  # of the quads before any vertex moved; whoever calls checks the outcome
    order: np.ndarray
    margin: float


def search(
    net: Net,
    vertices: np.ndarray,
    rounds_crossed: np.ndarray,
    midlines: np.ndarray,
    mirrors: np.ndarray,
    side: float,
    seed: int,
) -> None:
    quads = net.quads[net.sides == 0]
    tree, weights = tree_of(net.points, quads, 0.0), 1 + rounds_crossed[quads].min(axis=1)
    scene = Scene(net.points, quads, weights, tree.nodes, tree.order, TOUCH * side)
    shifts = np.random.default_rng(seed).normal(size=(len(vertices), TRIES, 3))
    shifts *= np.geomspace(0.025, 0.5, TRIES)[:, None]
    free = np.tile(np.eye(3), (len(vertices), 1, 1))  # projects a move into the vertex's planes
    for bit, plane in enumerate(mirrors):
        free[midlines[vertices] >> bit & 1 > 0] -= np.outer(plane[:3], plane[:3])
    stars, reaches = group_by(quads.ravel(), len(net.points)), FARTHEST * side * net.sizes[vertices]
    _search(scene, stars, vertices, reaches, shifts, free)


@kernel
def _search(
    scene: Scene,
    stars: tuple,
    vertices: np.ndarray,
    reaches: np.ndarray,
    shifts: np.ndarray,
    free: np.ndarray,
) -> None:
    points, quads, (starts, corners) = scene.points, scene.quads, stars
    waiting, found = np.empty(DEPTH, np.int64), np.empty(len(quads), np.int64)
    pairs = np.empty((256, 2), np.int64)
    for index, v in enumerate(vertices):
        start, inward, count, reach = row(points, v), (0.0, 0.0, 0.0), 0, reaches[index]
        for corner in corners[starts[v] : starts[v + 1]]:
            edge = minus(row(points, quads[corner >> 2, (corner + 1) & 3]), start)
            inward = step(inward, 1 / (starts[v + 1] - starts[v]), edge)
            box = box_of(points, quad_at(quads, corner >> 2), reach)
            for leaf in found[: triangles_in_box(scene.nodes, box[0], box[1], waiting, found)]:
                if count == len(pairs):
                    pairs = np.concatenate((pairs, pairs))
                pairs[count, 0], pairs[count, 1] = corner >> 2, scene.order[leaf]
                count += boxes_meet(box, box_of(points, quad_at(quads, scene.order[leaf]), 0.0))
        best, least = start, _cost(scene, pairs[:count], np.inf)
        for attempt in range(TRIES):
            if least == 0:
                break
            move = times(row(shifts[index], attempt), reach)
            if attempt % 2 == 0:  # every other try also goes toward the neighbours' middle
                move = step(move, 0.7 * (attempt + 2) / TRIES, inward)
            move = _projected(free[index], move)
            put(points, v, step(start, min(1.0, reach / np.sqrt(dot(move, move))), move))
            cost = _cost(scene, pairs[:count], least)
            if cost < least:
                best, least = row(points, v), cost
        put(points, v, best)


@inner_leaf
def _projected(matrix: np.ndarray, move: Vector) -> Vector:
    return dot(row(matrix, 0), move), dot(row(matrix, 1), move), dot(row(matrix, 2), move)


@inner_leaf
def _cost(scene: Scene, pairs: np.ndarray, most: float) -> float:
    """The weight of those that cross, up to `most`. They go to the front, to be tried first."""
    points, cost, front = scene.points, 0.0, 0
    for index in range(len(pairs)):
        q, other = pairs[index, 0], pairs[index, 1]
        own, its = quad_at(scene.quads, q), quad_at(scene.quads, other)
        near = boxes_meet(box_of(points, own, scene.margin), box_of(points, its, 0.0))
        if near and quads_touch(points, own, its, scene.margin):
            cost += scene.weights[q] + scene.weights[other]
            pairs[index, 0], pairs[index, 1] = pairs[front, 0], pairs[front, 1]
            pairs[front, 0], pairs[front, 1], front = q, other, front + 1
            if cost >= most:
                break
    return cost
