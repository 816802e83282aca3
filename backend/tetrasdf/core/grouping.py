"""Grouping by labels, and the connected components of a graph."""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, kernel, leaf


def renumbered(indices: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Which of `count` things are indexed, and the indices in terms of only those."""
    used = np.zeros(count, bool)
    used[indices] = True
    return np.flatnonzero(used), (np.cumsum(used) - 1)[indices]


@kernel
def sorting_cursors(labels: np.ndarray, count: int) -> np.ndarray:
    """For a counting sort: entry g + 1 is where label g goes next. Once each has been advanced past
    its label's items, all but the last are the labels' starts."""
    starts = np.zeros(count + 2, np.int64)
    for label in labels:
        starts[label + 2] += 1
    for label in range(count):
        starts[label + 2] += starts[label + 1]
    return starts


@kernel
def group_by(labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A stable counting sort: label g is at the positions `order[starts[g]:starts[g + 1]]`."""
    starts, order = sorting_cursors(labels, count), np.empty(len(labels), np.int64)
    for position in range(len(labels)):
        order[starts[labels[position] + 1]] = position
        starts[labels[position] + 1] += 1
    return starts[:-1], order


@leaf
def root_of(parents: np.ndarray, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@inlined_leaf
def join(parents: np.ndarray, one: int, other: int) -> None:
    """Under the lower root, so that no node's parent comes after it."""
    a, b = root_of(parents, one), root_of(parents, other)
    parents[max(a, b)] = min(a, b)


@kernel
def connect(first: np.ndarray, second: np.ndarray, nodes: int) -> tuple[np.ndarray, int]:
    """The connected component of each node of a graph, and how many there are."""
    parents = np.arange(nodes)
    for link in range(len(first)):
        join(parents, first[link], second[link])
    return _components(parents)


@kernel
def connect_corners(faces: np.ndarray, vertices: int) -> tuple[np.ndarray, int]:
    """The same for the vertices of a mesh, which has a face in each row."""
    parents = np.arange(vertices)
    for face in range(len(faces)):
        for corner in range(1, faces.shape[1]):
            join(parents, np.int64(faces[face, 0]), np.int64(faces[face, corner]))
    return _components(parents)


@kernel
def _components(parents: np.ndarray) -> tuple[np.ndarray, int]:
    labels, count = np.empty(len(parents), np.int64), 0
    for node in range(len(parents)):
        if parents[node] == node:
            labels[node], count = count, count + 1
        else:
            labels[node] = labels[parents[node]]
    return labels, count
