"""Test shapes, and independent measures of a result."""

from pathlib import Path

import igl
import numpy as np
import pytest
import trimesh

from tetrasdf.geometry.shapes import knot_on_a_plinth

SHARED = Path(__file__).resolve().parents[3] / "shared"


def shared_file(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"the reference models are not beside this checkout: no {name}")
    return path


def model(name):
    """The knot is generated, so it never skips."""
    return knot_on_a_plinth() if name == "knot" else shared_file(f"meshes/{name}.obj")


def rotated_box():
    turn = trimesh.transformations.euler_matrix(0.4, 0.7, 0.2)
    return trimesh.creation.box((1, 0.8, 0.6)).apply_transform(turn)


def volume(mesh):
    if len(mesh.faces) == 0:
        return 0.0
    return np.linalg.det((mesh.vertices - mesh.vertices.mean(axis=0))[mesh.faces]).sum() / 6


def winding_numbers(mesh, points):
    if len(mesh.faces) == 0:
        return np.zeros(len(points))
    return igl.winding_number(mesh.vertices, mesh.faces, points)
