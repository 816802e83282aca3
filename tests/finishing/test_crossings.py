"""No two faces of a result cross, in float64 or in float32, by CGAL's exact predicates."""

import numpy as np
import pytest
from hypothesis import given, settings
from igl.copyleft.cgal import remesh_self_intersections
from manifold3d import Manifold

import tetrasdf
from engines.test_extraction import seeds
from fitting.test_solids import THIN, arrays, combined, random_recipe
from support.shapes import shared_file
from tetrasdf.geometry.touching import faces_touch
from tetrasdf.mesh.untangle import touching_pairs, untangled
from tetrasdf.source.arrays import as_arrays


def crossings(vertices, faces):
    given = np.array(vertices, np.float64), np.array(faces, np.int64)
    return len(remesh_self_intersections(*given, detect_only=True)[2])


@given(seed=seeds)
def test_faces_touch_where_cgal_says_so(seed):
    points = np.random.default_rng(seed).normal(size=(6, 3))
    for other in ((3, 4, 5), (0, 4, 5), (1, 0, 5)):
        assert faces_touch(points, (0, 1, 2), other, 0.0) == crossings(points, [(0, 1, 2), other])


@settings(max_examples=3)
@given(seed=seeds)
def test_exact_and_simplified_meshes_do_not_cross(seed):
    solid = combined(*random_recipe(np.random.default_rng(seed))) + Manifold.cube((0.1, 0.1, 0.1))
    exact = tetrasdf.remesh(arrays(solid), resolution=24)
    light = tetrasdf.extract(exact.field, faces=600)
    assert crossings(exact.vertices, exact.faces) == 0
    assert crossings(untangled(exact.vertices, exact.faces).vertices, exact.faces) == 0
    assert crossings(light.vertices.astype(np.float32), light.faces) == 0


def test_simplifying_does_not_push_a_wall_through_itself():
    skin = Manifold.sphere(1, 48) - Manifold.sphere(0.995, 48)
    light = tetrasdf.remesh(arrays(skin), "draft", faces=1500)
    assert crossings(light.vertices, light.faces) == 0


def test_a_file_of_float32_far_from_the_origin_does_not_cross(tmp_path):
    mesh = tetrasdf.remesh(arrays(THIN["tin"].rotate((31, 17, 53)).translate((600, 0, 0))), "draft")
    assert crossings(mesh.vertices.astype(np.float32), mesh.faces) > 0
    mesh.save(tmp_path / "tin.stl")
    vertices, faces = as_arrays(tmp_path / "tin.stl")
    vertices, numbers = np.unique(vertices, axis=0, return_inverse=True)
    assert crossings(vertices, numbers.ravel()[faces]) == 0


def test_mending_makes_no_faces_that_float32_cannot_hold():
    mesh = tetrasdf.remesh(shared_file("models/shapenet/office_chair.obj"), "draft")
    assert crossings(untangled(mesh.vertices, mesh.faces).vertices, mesh.faces) == 0


@pytest.mark.parametrize(("scale", "accepted"), [(1, True), (1e-3, False)])
def test_a_simplified_mesh_has_no_edge_too_short_for_quadriflow_or_says_so(scale, accepted):
    mesh = tetrasdf.remesh(arrays(THIN["blade"].scale([scale] * 3)), "draft", faces=20_000)
    corners = mesh.vertices[mesh.faces]
    shortest = np.abs(corners - np.roll(corners, 1, axis=1)).max(axis=2).min()
    assert (shortest > 1e-4) == accepted == ("QuadriFlow" not in mesh.notes[-1])


def test_a_light_mesh_is_not_untangled_again_when_it_is_saved(tmp_path, monkeypatch):
    light = tetrasdf.remesh(arrays(THIN["blade"].rotate((31, 17, 53))), "draft", faces=300)
    monkeypatch.delattr("tetrasdf.mesh.untangle.gather")
    assert np.array_equal(untangled(light.vertices, light.faces).vertices, light.vertices)
    light.save(tmp_path / "blade.glb")
    assert np.array_equal(as_arrays(tmp_path / "blade.glb")[0], light.vertices)


def test_touching_faces_come_in_pairs_with_a_suspect():
    flat = np.eye(3) * (1, 1, 0)
    points = np.vstack([flat + np.array([0, 0, height]) for height in (0, 0.01, 1, 1)])
    faces, suspects = np.arange(12).reshape(4, 3), np.array([0])
    assert np.sort(touching_pairs(points, faces, suspects, 0.02)).tolist() == [[0, 1]]
    assert touching_pairs(points, faces, suspects, 0.005).tolist() == []
