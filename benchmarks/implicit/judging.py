"""The peer, and how far a mesh lies from a function's surface."""

import numpy as np
import trimesh
from skimage import measure

from benchmarks.common import Arrays

STEP = 1e-7


def marching_cubes(values: np.ndarray, level: float = 0.0) -> Arrays:
    vertices, faces = measure.marching_cubes(values, level)[:2]
    return vertices.astype(float) / (len(values) - 1) * 2 - 1, faces.astype(np.int64)


def errors(function, mesh: Arrays) -> tuple[float, float]:
    """The mean distance, to first order, and the mean angle of the normals. Caps do not count."""
    solid = trimesh.Trimesh(*mesh, process=False)
    points, owners = trimesh.sample.sample_surface(solid, 100_000, seed=0)
    within = np.abs(points).max(axis=1) < 0.98
    points, normals = np.array(points[within]), solid.face_normals[owners[within]]
    rises = [function(points + STEP * axis) - function(points - STEP * axis) for axis in np.eye(3)]
    gradients = np.transpose(rises) / (2 * STEP)
    slopes = np.linalg.norm(gradients, axis=1).clip(0.1)
    cosines = np.abs((gradients * normals).sum(axis=1)) / slopes
    return np.mean(np.abs(function(points)) / slopes), np.mean(np.arccos(cosines.clip(0, 1)))
