"""The arrays that the backend hands to Blender."""

import numpy as np
import trimesh
from igl.copyleft.cgal import remesh_self_intersections

import tetrasdf
from tetrasdf.geometry.shapes import box
from tetrasdf.service.delivery import Delivery


def crossings(vertices, faces):
    return len(remesh_self_intersections(vertices.astype(float), faces, detect_only=True)[2])


def test_no_faces_cross_in_float32():
    corners, faces = box()
    turned = corners @ trimesh.transformations.euler_matrix(0.3, 0.5, 0.7)[:3, :3] + 0.4
    # So far out, float32 is as coarse beside these cells as it is beside a fine result's.
    source = np.concatenate([corners, turned]) + 1000, np.concatenate([faces, faces + 8])
    mesh = tetrasdf.remesh(source, resolution=16)
    assert crossings(mesh.vertices.astype(np.float32), mesh.faces) > 0
    arrays = Delivery(mesh, [], {}).build([])
    assert arrays["vertices"].dtype == np.float32
    assert crossings(arrays["vertices"], arrays["corner_vertices"].reshape(-1, 3).astype(int)) == 0
