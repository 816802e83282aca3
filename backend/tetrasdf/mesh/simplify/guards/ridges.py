"""The points of an exact mesh that a tolerance holds."""

import numpy as np

from tetrasdf.geometry.triangles import areas_and_normals, gather
from tetrasdf.mesh.topology import twins

MOST_ON_AN_EDGE = 4
FLAT_BEND, ONE_IN_FLAT = 1e-4, 8  # within a flat face, few vertices say as much as all


def vertices_and_ridges(
    points: np.ndarray, faces: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """With a triangle at each. The longer an edge, and the more the surface bends at both its ends,
    the more points it gets: a flat edge between two ridges can span a hollow too."""
    normals, opposite = areas_and_normals(gather(points, faces))[1], twins(faces)
    corners, sharpness = faces.ravel(), np.zeros(len(points))
    bends = np.linalg.norm(normals.repeat(3, axis=0) - normals[opposite // 3], axis=1)
    np.maximum.at(sharpness, corners, bends)
    edges = np.flatnonzero(opposite > np.arange(len(opposite)))
    tails, heads = corners[edges], corners[opposite[edges]]
    along = points[heads] - points[tails]
    sags = np.linalg.norm(along, axis=1) * np.minimum(sharpness[tails], sharpness[heads])
    counts = np.minimum(sags / reach, MOST_ON_AN_EDGE).astype(int)
    owners = np.arange(len(edges)).repeat(counts)
    parameters = (counts.cumsum()[owners] - np.arange(len(owners))) / (counts[owners] + 1)
    holders = np.empty(len(points), np.int64)
    holders[corners] = np.arange(len(corners)) // 3
    ridges = points[tails[owners]] + parameters[:, None] * along[owners]
    held = np.flatnonzero((sharpness > FLAT_BEND) | (np.arange(len(points)) % ONE_IN_FLAT == 0))
    return np.r_[points[held], ridges], np.r_[holders[held], edges[owners] // 3]
