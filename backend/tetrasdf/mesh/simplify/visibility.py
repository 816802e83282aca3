"""Spending the faces on what can be seen."""

import numpy as np

from tetrasdf.geometry.rays import around, first_hits
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import areas_and_normals, centres_of, gather
from tetrasdf.mesh.simplify.stage import Stage

# The weight of what cannot be seen. Errors go with its cube root, so they get five times as large.
HIDDEN = 0.008
RAYS = 2  # from each face


def weighted_by_visibility(stage: Stage) -> Stage:
    """Each vertex's quadric, by the share of the rays from the faces near it that get away."""
    triangles, corners = gather(stage.points, stage.faces), stage.faces.ravel()
    rays = around(areas_and_normals(triangles)[1].repeat(RAYS, axis=0), 0.99)
    origins = centres_of(triangles).repeat(RAYS, axis=0)
    seen = (first_hits(TriangleTree(triangles), origins, rays, 1e-7)[1] < 0).reshape(-1, RAYS)
    for _ in range(2):
        at_vertices = np.bincount(corners, seen.mean(axis=1).repeat(3)) / np.bincount(corners)
        seen = at_vertices[stage.faces]
    return stage._replace(quadrics=stage.quadrics * np.maximum(at_vertices, HIDDEN)[:, None])
