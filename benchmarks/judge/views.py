"""What a mesh looks like from outside, by embree's rays. Buried faces play no part."""

from typing import NamedTuple

import igl
import numpy as np
import trimesh
from trimesh.ray.ray_pyembree import RayMeshIntersector

from benchmarks.common import Arrays

# The six axes and the eight diagonals, turned so that none runs along a modelled face.
_AXES = np.array([step for step in np.ndindex(3, 3, 3) if step.count(1) in (0, 2)]) - 1.0
EYES = trimesh.unitize(_AXES) @ trimesh.transformations.euler_matrix(0.3, 0.5, 0.2)[:3, :3]
PIXELS = 256
NOTICEABLE = 0.01  # a change of depth, as a share of the size


class Stage(NamedTuple):
    """The ball that every view shows."""

    centre: np.ndarray
    radius: float
    size: float  # the source's longest side


class View(NamedTuple):
    """One row a pixel. Where nothing is seen, the depth is NaN."""

    points: np.ndarray
    depths: np.ndarray
    normals: np.ndarray  # toward the eye
    faces: np.ndarray


def stage_of(source: Arrays) -> Stage:
    points = source[0][source[1].ravel()]
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    radius = float(np.linalg.norm(points - centre, axis=1).max())
    return Stage(centre, 1.02 * radius, float(np.ptp(points, axis=0).max()))


class Subject:
    """A mesh on a stage, in sizes from its centre."""

    def __init__(self, mesh: Arrays, stage: Stage) -> None:
        self.mesh = trimesh.Trimesh((mesh[0] - stage.centre) / stage.size, mesh[1], process=False)
        self._rays, self.radius = RayMeshIntersector(self.mesh), stage.radius / stage.size

    def view(self, eye: np.ndarray, pixels: int = PIXELS) -> View:
        """In parallel projection, with Y up."""
        right = trimesh.unitize(np.cross([0, 1, 0], eye))
        ticks = np.linspace(-self.radius, self.radius, pixels)[:, None]
        plane = (ticks * right - ticks[:, None] * np.cross(eye, right)).reshape(-1, 3)
        faces = self._rays.intersects_first(plane + 2 * eye, np.tile(-eye, (len(plane), 1)))
        normals, corners = self.mesh.face_normals[faces], self.mesh.triangles[faces, 0]
        facing = normals @ eye
        with np.errstate(all="ignore"):
            depths = ((corners - plane) * normals).sum(axis=1) / facing
        depths[(faces < 0) | ~(np.abs(depths) < 2)] = np.nan
        normals = normals * np.sign(facing)[:, None]
        return View(plane + depths[:, None] * eye, depths, normals, faces)


def differences(source: Subject, result: Subject) -> dict[str, float]:
    """`changed`, the percent of pixels with another outline or depth; `moved`, the mean distance
    from the source's visible surface in millionths of half the size; and `shading`, the mean
    degrees between the normals of the unchanged pixels."""
    before, after = (
        View(*map(np.concatenate, zip(*map(subject.view, EYES), strict=True)))
        for subject in (source, result)
    )
    alike = np.abs(before.depths - after.depths) <= NOTICEABLE
    covered = ~(np.isnan(before.depths) & np.isnan(after.depths))
    seen = before.points[~np.isnan(before.depths)][::4].copy()
    squares = igl.point_mesh_squared_distance(seen, result.mesh.vertices, result.mesh.faces)[0]
    cosines = (before.normals * after.normals).sum(axis=1)[alike]
    return {
        "changed": float(100 * (1 - alike.sum() / covered.sum())),
        "moved": float(2e6 * np.sqrt(squares).mean()),
        "shading": float(np.degrees(np.arccos(cosines.clip(-1, 1))).mean()),
    }
