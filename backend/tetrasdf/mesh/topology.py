"""How a mesh is connected. Half-edge c runs from corner c to the next corner of its polygon."""

from typing import NamedTuple

import numpy as np

from tetrasdf.compiled import in_chunks, kernel, leaf
from tetrasdf.mesh.model import Polygons

OPEN, CROWDED = -1, -2


class Topology(NamedTuple):
    closed: bool  # every edge has two faces, which run through it in opposite directions
    manifold: bool  # closed, and the faces at each vertex form one fan
    parts: int
    genus: int | None  # summed over the parts; only a manifold has one


def as_polygons(faces: np.ndarray | Polygons) -> Polygons:
    if isinstance(faces, Polygons):
        return faces
    return Polygons(np.require(faces, np.int64, ["C", "W"]).ravel(), np.arange(len(faces) + 1) * 3)


def next_corners(polygons: Polygons) -> np.ndarray:
    following = np.arange(1, len(polygons.corners) + 1)
    following[polygons.starts[1:] - 1] = polygons.starts[:-1]
    return following


def twins(faces: np.ndarray | Polygons) -> np.ndarray:
    """Each half-edge's opposite: OPEN where it has none, CROWDED where the edge has too many."""
    polygons = as_polygons(faces)
    tails = polygons.corners
    starts, leaving = group_by(tails, int(tails.max(initial=-1)) + 1)
    targets = tails.astype(np.int32)[next_corners(polygons)][leaving]
    opposite = np.empty_like(tails)

    def work(start: int, stop: int) -> None:
        _find_twins(starts, leaving, targets, start, stop, opposite)

    in_chunks(work, len(starts) - 1, 1 << 14)
    return opposite


def topology(faces: np.ndarray | Polygons) -> Topology:
    polygons = as_polygons(faces)
    corners, following, opposite = polygons.corners, next_corners(polygons), twins(polygons)
    used = np.bincount(corners) > 0
    vertices, closed = int(used.sum()), bool((opposite >= 0).all())
    manifold = closed and number_fans(following, opposite)[1] == vertices
    parts = connect(corners, corners[following], len(used))[1] - int((~used).sum())
    euler = vertices - len(corners) // 2 + len(polygons.starts) - 1
    return Topology(closed, manifold, parts, parts - euler // 2 if manifold else None)


@kernel
def group_by(labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A stable counting sort: label g is at the positions `order[starts[g]:starts[g + 1]]`."""
    starts = np.zeros(count + 2, np.int64)
    for label in labels:
        starts[label + 2] += 1
    for label in range(count):
        starts[label + 2] += starts[label + 1]
    order = np.empty(len(labels), np.int64)
    for position in range(len(labels)):
        order[starts[labels[position] + 1]] = position
        starts[labels[position] + 1] += 1
    return starts[:-1], order


@leaf
def _find_twins(
    starts: np.ndarray,
    leaving: np.ndarray,
    targets: np.ndarray,
    start: int,
    stop: int,
    opposite: np.ndarray,
) -> None:
    for tail in range(start, stop):
        for edge in range(starts[tail], starts[tail + 1]):
            head, alike, against, found = targets[edge], 0, 0, 0
            for other in range(starts[tail], starts[tail + 1]):
                alike += targets[other] == head
            for other in range(starts[head], starts[head + 1]):
                against += targets[other] == tail
                found += other * (targets[other] == tail)
            if alike > 1 or against > 1 or head == tail:
                opposite[leaving[edge]] = CROWDED
            else:
                opposite[leaving[edge]] = leaving[found] if against else OPEN


@kernel
def number_fans(following: np.ndarray, opposite: np.ndarray) -> tuple[np.ndarray, int]:
    """For a closed mesh: the fan of each corner, and how many there are."""
    fans, count = np.full(len(following), -1, np.int64), 0
    for first in range(len(fans)):
        if fans[first] < 0:
            corner = first
            while fans[corner] < 0:
                fans[corner], corner = count, following[opposite[corner]]
            count += 1
    return fans, count


@leaf
def root_of(parents: np.ndarray, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def connect(first: np.ndarray, second: np.ndarray, nodes: int) -> tuple[np.ndarray, int]:
    """The connected component of each node of a graph, and how many there are."""
    parents = np.arange(nodes)
    for link in range(len(first)):
        a, b = root_of(parents, first[link]), root_of(parents, second[link])
        parents[max(a, b)] = min(a, b)
    labels, count = np.empty(nodes, np.int64), 0
    for node in range(nodes):
        if parents[node] == node:
            labels[node], count = count, count + 1
        else:
            labels[node] = labels[parents[node]]
    return labels, count
