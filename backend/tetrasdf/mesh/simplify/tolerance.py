"""Keeping an edited mesh within a distance of the exact one, both ways.

The gap between two triangle meshes peaks at a vertex of one, or where their edges cross. So every
exact vertex stays assigned to a triangle within reach, and new edges and triangles are probed.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import kernel, leaf
from tetrasdf.geometry.tree import DEPTH, Nodes, TriangleTree, nearest_to
from tetrasdf.geometry.triangles import areas_and_normals, gather
from tetrasdf.geometry.vectors import (
    Vector,
    closest_on_triangle,
    corners_of,
    gap_squared,
    minus,
    row,
    step,
    times,
)
from tetrasdf.mesh.simplify.table import MOST_RIM
from tetrasdf.mesh.topology import twins

SAFETY = 0.8  # leaves room for a peak between two probes
# Exact edges that bend more than this cosine are held at these points too.
RIDGE, RIDGE_SHARES = 0.999, (0.2, 0.4, 0.6, 0.8)
LEAST_PROBES, MOST_PROBES = 10, 24


class Envelope(NamedTuple):
    reach: float  # infinite if there is no tolerance
    spacing: float
    nodes: Nodes
    points: np.ndarray  # on the exact mesh
    first: np.ndarray  # (triangles,) the start of a linked list of them, or -1
    following: np.ndarray
    old: np.ndarray  # scratch: a patch's triangles; the first ones are reused for
    new: np.ndarray  # (MOST_RIM, 3, 3) its new triangles, whose first edges are the new edges
    waiting: np.ndarray
    gaps: np.ndarray


def envelope(points: np.ndarray, faces: np.ndarray, tolerance: float | None) -> Envelope:
    faces = faces if tolerance else faces[:0]
    triangles = gather(points, faces)
    edge = np.linalg.norm(triangles[:, 0] - triangles[:, 1], axis=1).sum() / max(len(faces), 1)
    vertices, edges = len(points), np.zeros(0, np.int64)
    if tolerance:
        normals, opposite = areas_and_normals(triangles)[1], twins(faces)
        bent = np.einsum("na,na->n", normals.repeat(3, axis=0), normals[opposite // 3]) < RIDGE
        edges = np.flatnonzero(bent & (opposite > np.arange(len(opposite))))
        tails, heads = points[faces.ravel()[edges]], points[faces.ravel()[opposite[edges]]]
        points = np.concatenate([points, *(tails + s * (heads - tails) for s in RIDGE_SHARES)])
    held = np.concatenate([faces.ravel(), vertices + np.arange(len(RIDGE_SHARES) * len(edges))])
    holders = np.concatenate([np.arange(faces.size), np.tile(edges, len(RIDGE_SHARES))]) // 3
    first, following = _assign(held, holders, len(points), len(faces))
    return Envelope(
        SAFETY * (tolerance or np.inf),
        edge / 4,
        TriangleTree(triangles).nodes,
        points,
        first,
        following,
        np.empty(MOST_RIM + 2, np.int64),
        np.empty((MOST_RIM, 3, 3)),
        np.empty(DEPTH, np.int64),
        np.empty(DEPTH),
    )


@kernel
def _assign(
    held: np.ndarray, holders: np.ndarray, points: int, faces: int
) -> tuple[np.ndarray, np.ndarray]:
    first, following = np.full(faces, -1, np.int64), np.full(points, -2, np.int64)
    for index in range(len(held)):
        v, t = held[index], holders[index]
        if following[v] == -2:
            following[v], first[t] = first[t], v
    return first, following


@leaf
def _holder(within: Envelope, p: Vector, count: int, guess: int) -> int:
    """A new triangle within reach of p, or -1."""
    for turn in range(count):
        index = (guess + turn) % count
        a, b, c = corners_of(within.new, index)
        if gap_squared(p, closest_on_triangle(p, a, b, c)[0]) <= within.reach**2:
            return index
    return -1


@leaf
def _gap(within: Envelope, p: Vector) -> float:
    """The distance to the exact mesh, as a share of the reach; at least 1 beyond that."""
    least, face, _, _ = nearest_to(within.nodes, p, within.reach, within.waiting, within.gaps)
    return np.sqrt(least) / within.reach if face >= 0 else 1.0


@leaf
def accept(within: Envelope, old: int, new: int) -> bool:
    """Whether the `new` triangles may replace the `old`. If so, they take over their vertices."""
    for index in range(old):
        v = within.first[within.old[index]]
        while v >= 0:
            if _holder(within, row(within.points, v), new, index) < 0:
                return False
            v = within.following[v]
    for index in range(new):
        a, b, c = corners_of(within.new, index)
        if _gap(within, times(step(step(a, 1.0, b), 1.0, c), 1 / 3)) >= 1:
            return False
        probes = min(max(int(gap_squared(a, b) ** 0.5 / within.spacing), LEAST_PROBES), MOST_PROBES)
        share = 0.0
        while share < 1:  # in shorter steps, the less room there is
            gap = _gap(within, step(a, share, minus(b, a)))
            if gap >= 1:
                return False
            share += (1.2 - gap) / probes
    loose = -1
    for t in within.old[:old]:
        while within.first[t] >= 0:
            v = within.first[t]
            within.first[t], within.following[v], loose = within.following[v], loose, v
    index = 0
    while loose >= 0:
        v, index = loose, _holder(within, row(within.points, loose), new, index)
        t = within.old[index]
        loose, within.following[v], within.first[t] = within.following[v], within.first[t], v
    return True
