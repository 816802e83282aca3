"""Extraction by sampling: marching cubes, marching tetrahedra and dual contouring.

Marching cubes is libigl's. Its Python bindings have neither of the others, so they are here.
"""

from collections.abc import Callable
from typing import NamedTuple

import igl
import numpy as np

from benchmarks.common import Arrays
from tetrasdf.field.lattice import TETRAHEDRA, key_vertices, vertex_keys

Function = Callable[[np.ndarray], np.ndarray]
HALF_SIDE = 1.05  # the shapes are centred, with the longest side 2
CORNERS = np.array(list(np.ndindex(2, 2, 2)))
STEEPEST = 1.5  # the slope that the octree allows for


class Grid(NamedTuple):
    """The cubes that the surface crosses."""

    resolution: int
    keys: np.ndarray  # (n,) of their lowest corners, ascending
    cubes: np.ndarray  # (n, 8) vertices
    points: np.ndarray
    values: np.ndarray


def _place(vertices: np.ndarray, resolution: int) -> np.ndarray:
    return (2 * vertices / resolution - 1) * HALF_SIDE


def dense(function: Function, resolution: int) -> Grid:
    side = resolution + 1
    layer, inside = key_vertices(np.arange(side**2), resolution), np.empty((side,) * 3, bool)
    for i in range(side):
        inside[i] = (function(_place(layer + np.array([i, 0, 0]), resolution)) < 0).reshape(
            side, side
        )
    count = np.zeros((resolution,) * 3, np.uint8)
    for i, j, k in CORNERS:
        count += inside[i : i + resolution, j : j + resolution, k : k + resolution]
    return _crossed(function, np.argwhere(count % 8), resolution)


def pruned(function: Function, resolution: int) -> Grid:
    """By an octree that trusts the function to be nearly a distance."""
    cubes, level = np.array(list(np.ndindex(16, 16, 16))), 16
    while level < resolution:
        near = np.abs(function(_place(cubes + 0.5, level))) < STEEPEST * 3**0.5 * HALF_SIDE / level
        cubes, level = (2 * cubes[near, None] + CORNERS).reshape(-1, 3), 2 * level
    return _crossed(function, cubes, resolution)


def _crossed(function: Function, cubes: np.ndarray, resolution: int) -> Grid:
    keys = np.sort(vertex_keys(cubes, resolution))
    wanted = vertex_keys(CORNERS, resolution)[:, None] + keys
    vertices = np.sort(wanted, axis=None)
    vertices = vertices[np.diff(vertices, prepend=-1) > 0]
    corners, points = (
        np.searchsorted(vertices, wanted).T,
        _place(key_vertices(vertices, resolution), resolution),
    )
    values = function(points)
    crossed = (values < 0)[corners].sum(axis=1) % 8 > 0
    return Grid(resolution, keys[crossed], corners[crossed], points, values)


def marching_cubes(grid: Grid) -> Arrays:
    cubes = np.ascontiguousarray(grid.cubes[:, [0, 4, 6, 2, 1, 5, 7, 3]])
    vertices, faces = igl.marching_cubes(grid.values, grid.points, cubes, 0.0)[:2]
    outward = np.linalg.det(vertices[faces]).sum() > 0
    return vertices, np.ascontiguousarray(faces if outward else faces[:, ::-1])


def _on_edges(grid: Grid, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    share = grid.values[one] / (grid.values[one] - grid.values[other])
    return grid.points[one] + share[:, None] * (grid.points[other] - grid.points[one])


def marching_tetrahedra(grid: Grid) -> Arrays:
    cells = grid.cubes[:, TETRAHEDRA @ [4, 2, 1]].reshape(-1, 4)
    cells = np.take_along_axis(cells, grid.values[cells].argsort(axis=1), axis=1)
    inside = (grid.values < 0)[cells].sum(axis=1)
    # Triangles as edges from an inside corner to an outside one, by the number inside.
    cases = [(1, "010203"), (2, "020313"), (2, "021312"), (3, "031323")]
    ends = np.concatenate([cells[inside == n][:, list(map(int, edges))] for n, edges in cases])
    keys, faces = np.unique(ends[:, ::2] * len(grid.points) + ends[:, 1::2], return_inverse=True)
    vertices, faces = _on_edges(grid, *np.divmod(keys, len(grid.points))), faces.reshape(-1, 3)
    normals = np.cross(*(vertices[faces[:, k]] - vertices[faces[:, 0]] for k in (1, 2)))
    backward = np.vecdot(normals, grid.points[ends[:, 1]] - grid.points[ends[:, 0]]) < 0
    return vertices, np.where(backward[:, None], faces[:, ::-1], faces)


def dual_contouring(grid: Grid, gradient: Function) -> Arrays:
    """A vertex in each cube, at the least-squares meeting of its edges' tangent planes."""
    count, steps = len(grid.keys), vertex_keys(np.eye(3, dtype=int), grid.resolution)
    quads, points = [], []
    for axis in range(3):
        one, other = grid.cubes[:, 0], grid.cubes[:, 4 >> axis]
        crossing = np.flatnonzero((grid.values[one] < 0) != (grid.values[other] < 0))
        u, v = steps[(axis + 1) % 3], steps[(axis + 2) % 3]
        around = grid.keys[crossing, None] - [0, u, u + v, v]
        cubes = np.searchsorted(grid.keys, around).clip(max=count - 1)
        whole = (grid.keys[cubes] == around).all(axis=1)
        cubes = np.where(grid.values[one[crossing], None] < 0, cubes, cubes[:, ::-1])
        quads.append(cubes[whole])
        points.append(_on_edges(grid, one[crossing[whole]], other[crossing[whole]]))
    owners, point = np.concatenate(quads), np.concatenate(points)
    normal = gradient(point)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True) + 1e-30

    def summed(rows: np.ndarray) -> np.ndarray:
        return np.stack([np.bincount(owners.ravel(), c.repeat(4), count) for c in rows.T], axis=1)

    centres = summed(point) / np.maximum(summed(np.ones((len(point), 1))), 1)
    matrices = summed((normal[:, :, None] * normal[:, None]).reshape(-1, 9)).reshape(-1, 3, 3)
    pulls = summed(normal * np.vecdot(normal, point)[:, None]) + 0.01 * centres
    vertices = np.linalg.solve(matrices + 0.01 * np.eye(3), pulls[..., None])[..., 0]
    vertices = vertices.clip(grid.points[grid.cubes[:, 0]], grid.points[grid.cubes[:, 7]])
    return vertices, owners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
