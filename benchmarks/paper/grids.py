"""Extraction by sampling: marching cubes, which is libigl's, and marching tetrahedra."""

from collections.abc import Callable
from typing import NamedTuple

import igl
import numpy as np

from benchmarks.common import Arrays
from tetrasdf.field.lattice import TETRAHEDRA, key_vertices, vertex_keys

Function = Callable[[np.ndarray], np.ndarray]
HALF_SIDE = 1.05  # the shapes are centred, with the longest side 2
CORNERS = np.array(list(np.ndindex(2, 2, 2)))


class Grid(NamedTuple):
    """The cubes that the surface crosses."""

    resolution: int
    keys: np.ndarray  # (n,) of their lowest corners, ascending
    cubes: np.ndarray  # (n, 8) vertices
    points: np.ndarray
    values: np.ndarray


def place(vertices: np.ndarray, resolution: int) -> np.ndarray:
    return (2 * vertices / resolution - 1) * HALF_SIDE


def dense(function: Function, resolution: int) -> Grid:
    side = resolution + 1
    layer, inside = key_vertices(np.arange(side**2), resolution), np.empty((side,) * 3, bool)
    for i in range(side):
        inside[i] = (function(place(layer + np.array([i, 0, 0]), resolution)) < 0).reshape(
            side, side
        )
    count = np.zeros((resolution,) * 3, np.uint8)
    for i, j, k in CORNERS:
        count += inside[i : i + resolution, j : j + resolution, k : k + resolution]
    return _crossed(function, np.argwhere(count % 8), resolution)


def pruned(function: Function, resolution: int) -> Grid:
    """By an octree that takes the function for a distance, so it may miss a whole small part."""
    cubes, level = np.array(list(np.ndindex(8, 8, 8))), 8
    while level < resolution:
        near = np.abs(function(place(cubes + 0.5, level))) < 3**0.5 * HALF_SIDE / level
        cubes, level = (2 * cubes[near, None] + CORNERS).reshape(-1, 3), 2 * level
    return _followed(function, _crossed(function, cubes, resolution))


def _followed(function: Function, grid: Grid) -> Grid:
    """With the cubes into which the surface runs on, where the function is steeper."""
    front, keys, resolution = grid, grid.keys, grid.resolution
    while len(missing := _without(_neighbours(front), keys)):
        front = _crossed(function, key_vertices(missing, resolution), resolution)
        keys = np.insert(keys, np.searchsorted(keys, missing), missing)
    return grid if front is grid else _crossed(function, key_vertices(keys, resolution), resolution)


def _without(keys: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    return keys[np.searchsorted(ascending, keys) == np.searchsorted(ascending, keys, "right")]


def _neighbours(grid: Grid) -> np.ndarray:
    """The keys of the cubes across the faces that the surface crosses."""
    inside, cubes = (grid.values < 0)[grid.cubes], key_vertices(grid.keys, grid.resolution)
    found = []
    for axis, side in np.ndindex(3, 2):
        crossed = inside[:, CORNERS[:, axis] == side].sum(axis=1) % 4 > 0
        beyond = cubes[crossed] + (2 * side - 1) * np.eye(3, dtype=int)[axis]
        within = (beyond[:, axis] >= 0) & (beyond[:, axis] < grid.resolution)
        found.append(vertex_keys(beyond[within], grid.resolution))
    keys = np.sort(np.concatenate(found))
    return keys[np.diff(keys, prepend=-1) > 0]


def _crossed(function: Function, cubes: np.ndarray, resolution: int) -> Grid:
    keys, steps = np.sort(vertex_keys(cubes, resolution)), vertex_keys(CORNERS, resolution)
    vertices = keys
    for step in steps[[1, 2, 4]]:  # a stable sort merges two ascending runs in one pass
        vertices = np.sort(np.concatenate([vertices, vertices + step]), kind="stable")
        vertices = vertices[np.diff(vertices, prepend=-1) > 0]
    lower = np.searchsorted(vertices, steps[::2, None] + keys).T
    corners = (lower[:, :, None] + [0, 1]).reshape(-1, 8)
    points = place(key_vertices(vertices, resolution), resolution)
    values = function(points)
    crossed = (values < 0)[corners].sum(axis=1) % 8 > 0
    return Grid(resolution, keys[crossed], corners[crossed], points, values)


def marching_cubes(grid: Grid) -> Arrays:
    cubes = np.ascontiguousarray(grid.cubes[:, [0, 4, 6, 2, 1, 5, 7, 3]])
    vertices, faces = igl.marching_cubes(grid.values, grid.points, cubes, 0.0)[:2]
    outward = np.linalg.det(vertices[faces]).sum() > 0
    return vertices, np.ascontiguousarray(faces if outward else faces[:, ::-1])


def on_edges(
    points: np.ndarray, values: np.ndarray, one: np.ndarray, other: np.ndarray
) -> np.ndarray:
    parameter = values[one] / (values[one] - values[other])
    return points[one] + parameter[:, None] * (points[other] - points[one])


def marching_tetrahedra(grid: Grid) -> Arrays:
    return march(grid.points, grid.values, grid.cubes[:, TETRAHEDRA @ [4, 2, 1]].reshape(-1, 4))


def march(points: np.ndarray, values: np.ndarray, cells: np.ndarray) -> Arrays:
    """Through any (n, 4) tetrahedra."""
    cells = np.take_along_axis(cells, values[cells].argsort(axis=1), axis=1).astype(np.int64)
    inside = (values < 0)[cells].sum(axis=1)
    # Triangles as edges from an inside corner to an outside one, by the number inside.
    cases = [(1, "010203"), (2, "020313"), (2, "021312"), (3, "031323")]
    ends = np.concatenate([cells[inside == n][:, list(map(int, edges))] for n, edges in cases])
    keys, faces = np.unique(ends[:, ::2] * len(points) + ends[:, 1::2], return_inverse=True)
    vertices, faces = on_edges(points, values, *np.divmod(keys, len(points))), faces.reshape(-1, 3)
    normals = np.cross(*(vertices[faces[:, k]] - vertices[faces[:, 0]] for k in (1, 2)))
    backward = np.vecdot(normals, points[ends[:, 1]] - points[ends[:, 0]]) < 0
    return vertices, np.where(backward[:, None], faces[:, ::-1], faces)


def slopes(function: Function, points: np.ndarray, step: float = 1e-8) -> np.ndarray:
    """Gradients by differences, over so short a step that it seldom crosses a crease."""
    here = function(points)
    return np.column_stack([function(points + axis) - here for axis in np.eye(3) * step]) / step
