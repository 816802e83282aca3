"""Exact solids from manifold3d, and distances from libigl: oracles that share no code with ours."""

import igl
import numpy as np
import trimesh
from manifold3d import Manifold


def block(low, high):
    return Manifold.cube(np.subtract(high, low).tolist()).translate(low)


def arrays(*solids):
    """Side by side, not united."""
    meshes = [solid.to_mesh64() for solid in solids]
    vertices = [np.array(mesh.vert_properties)[:, :3] for mesh in meshes]
    firsts = np.cumsum([0, *map(len, vertices)])
    faces = [np.array(m.tri_verts, np.int64) + at for m, at in zip(meshes, firsts, strict=False)]
    return np.concatenate(vertices), np.concatenate(faces)


def samples(mesh, count):
    return trimesh.sample.sample_surface(trimesh.Trimesh(*mesh, process=False), count, seed=0)[0]


def distances(points, mesh):
    return np.sqrt(igl.point_mesh_squared_distance(np.asarray(points), *mesh)[0])
