"""Rays through a tree: first hits, and winding numbers by counting signed crossings."""

from collections.abc import Callable

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, kernel, leaf
from tetrasdf.geometry.tree import DEPTH, Nodes, TriangleTree
from tetrasdf.geometry.vectors import Vector, corners_of, cross, dot, minus, row
from tetrasdf.geometry.wide import met_by_ray, push, triangles_of


def first_hits(
    tree: TriangleTree,
    origins: np.ndarray,
    directions: np.ndarray,
    start: float,
    end: float = np.inf,
) -> tuple[np.ndarray, np.ndarray]:
    """How far each unit ray gets, and the face that stops it between `start` and `end`, or -1."""
    lengths, faces = _cast(_first_hits, tree, origins, directions, (float(start), float(end))).T
    return lengths, np.append(tree.order, -1)[faces.astype(np.int64)]


def windings(
    tree: TriangleTree, origins: np.ndarray, directions: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The winding numbers of closed surfaces, `reach` ahead of each origin and `reach` behind.

    They are exact unless a ray meets an edge, so give directions in general position.
    """
    ahead, behind = _cast(_windings, tree, origins, directions, float(reach)).T
    return ahead, behind


def around(normals: np.ndarray, spread: float, seed: int = 0) -> np.ndarray:
    """Random unit directions about unit normals. A spread of 1 covers the hemisphere evenly."""
    rays = np.random.default_rng(seed).normal(size=normals.shape)
    rays = normals + spread * rays / np.linalg.norm(rays, axis=1, keepdims=True)
    return rays / np.maximum(np.linalg.norm(rays, axis=1, keepdims=True), 1e-300)


def _cast(
    cast: Callable[..., np.ndarray],
    tree: TriangleTree,
    origins: np.ndarray,
    directions: np.ndarray,
    lengths: float | tuple[float, float],
) -> np.ndarray:
    origins, directions = np.ascontiguousarray(origins), np.ascontiguousarray(directions)

    def work(start: int, stop: int) -> np.ndarray:
        return cast(tree.nodes, origins[start:stop], directions[start:stop], lengths)

    return np.concatenate(in_chunks(work, len(origins), 2048))


@inlined_leaf
def enters_box(
    boxes: np.ndarray, node: int, origin: Vector, inverse: Vector, ends: tuple, padding: float
) -> bool:
    """Whether a ray meets a node's box, grown by `padding`. `inverse` is one over its direction."""
    near, far = ends
    for axis in range(3):
        one = (boxes[node, axis] - padding - origin[axis]) * inverse[axis]
        other = (boxes[node, axis + 3] + padding - origin[axis]) * inverse[axis]
        near, far = max(near, min(one, other)), min(far, max(one, other))
    return near <= far + 1e-12


@inlined_leaf
def meet(triangles: np.ndarray, t: int, origin: Vector, ray: Vector) -> tuple[float, int]:
    """Where a line meets a triangle, and 1 if from behind, -1 if from the front, or else 0."""
    a, b, c = corners_of(triangles, t)
    u, v, w = minus(b, a), minus(c, a), minus(origin, a)
    across, up = cross(ray, v), cross(w, u)
    scale = 1 / dot(u, across)
    at_b, at_c = dot(w, across) * scale, dot(ray, up) * scale
    if at_b >= 0 and at_c >= 0 and at_b + at_c <= 1 and abs(scale) < 1e18:
        return dot(v, up) * scale, -1 if scale > 0 else 1
    return 0.0, 0


@leaf
def trace(
    nodes: Nodes, origin: Vector, ray: Vector, ends: tuple, count_all: bool, waiting: np.ndarray
) -> tuple[float, int, int, int]:
    """The first hit between the `ends`: its length, its triangle or -1, and `meet`'s side, twice.

    With `count_all`, the last two are the sums of the sides beyond the near end's negative, and
    beyond that end.
    """
    triangles, groups = nodes.triangles, nodes.groups
    inverse = (1 / (ray[0] + 1e-200), 1 / (ray[1] + 1e-200), 1 / (ray[2] + 1e-200))
    start, length = ends
    waiting[0], top, face, ahead, behind = 0, min(len(triangles), 1), -1, 0, 0
    while top:
        entry, top = waiting[top - 1], top - 1
        if entry >= 0:
            met = met_by_ray(groups, entry, origin, inverse, (start, length))
            top = push(groups, entry, met, waiting, top)
            continue
        first, stop = triangles_of(entry)
        for t in range(first, stop):
            reach, side = meet(triangles, t, origin, ray)
            if side and start < reach < length:
                if count_all:
                    ahead, behind = ahead + side * (reach > -start), behind + side
                else:
                    length, face, ahead, behind = reach, t, side, side
    return length, face, ahead, behind


@kernel
def _first_hits(nodes: Nodes, origins: np.ndarray, rays: np.ndarray, ends: tuple) -> np.ndarray:
    waiting, found = np.empty(DEPTH, np.int64), np.empty((len(origins), 2))
    for index in range(len(origins)):
        hit = trace(nodes, row(origins, index), row(rays, index), ends, np.bool_(False), waiting)
        found[index, 0], found[index, 1] = hit[0], hit[1]
    return found


@kernel
def _windings(nodes: Nodes, origins: np.ndarray, rays: np.ndarray, reach: float) -> np.ndarray:
    waiting, found = np.empty(DEPTH, np.int64), np.empty((len(origins), 2))
    for index in range(len(origins)):
        ends = -reach, np.inf
        hit = trace(nodes, row(origins, index), row(rays, index), ends, np.bool_(True), waiting)
        found[index, 0], found[index, 1] = hit[2], hit[3]
    return found
