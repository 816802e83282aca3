"""Atlases: nothing overlaps or is flipped, and room and seams go where they were asked for."""

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import tetrasdf
from support.assets import covered, uv_areas
from tetrasdf.core.progress import silent
from tetrasdf.mesh.atlas import unwrap
from tetrasdf.mesh.atlas.charts import Wishes


def atlas_of(mesh, sides=3, pixels=1024):
    wishes = Wishes(sides, np.ones(len(mesh.faces)), np.ones((len(mesh.faces), 3)))
    return unwrap(np.array(mesh.vertices), np.array(mesh.faces), wishes, pixels, silent)


def assert_sound(uvs):
    assert uv_areas(uvs).min() > 0 and 0 < uvs.min() < uvs.max() < 1
    assert covered(uvs).area() / 1e8 == pytest.approx(uv_areas(uvs).sum(), rel=1e-5)


@given(st.integers(0, 2**31), st.floats(0, 0.5), st.floats(1e-4, 1), st.booleans())
@settings(max_examples=25, deadline=None, derandomize=True)
def test_no_face_overlaps_or_is_flipped(seed, noise, height, has_handle):
    mesh = trimesh.creation.torus(1, 0.4, 24, 12) if has_handle else trimesh.creation.icosphere(3)
    shaken = mesh.vertices + np.random.default_rng(seed).normal(0, noise, mesh.vertices.shape) * 0.3
    mesh.vertices = shaken * [1, 1, height]
    assert_sound(atlas_of(mesh).uvs)


def test_a_face_of_no_area_gets_some():
    ball = trimesh.creation.icosphere(2)
    ball.vertices[ball.faces[0]] = ball.vertices[ball.faces[0, 0]]
    assert_sound(atlas_of(ball).uvs)


def test_a_box_is_cut_along_its_creases_and_not_stretched():
    box = trimesh.creation.box((1, 2, 3)).subdivide().subdivide()
    atlas = atlas_of(box)
    assert atlas.islands.max() == 5
    assert len(np.unique(np.c_[atlas.islands, box.face_normals.round()], axis=0)) == 6
    assert np.ptp(np.log(uv_areas(atlas.uvs) / box.area_faces)) < 0.01


def test_islands_keep_their_gap():
    atlas = atlas_of(trimesh.creation.torus(1, 0.4), pixels=2048)
    grown = [covered(atlas.uvs[atlas.islands == i], 3.9 / 2048) for i in np.unique(atlas.islands)]
    assert atlas.gap == 8 and 1 < len(grown) < 20 and uv_areas(atlas.uvs).sum() > 0.5
    assert sum(grown[1:], grown[0]).area() == pytest.approx(sum(each.area() for each in grown))


def test_no_seam_cuts_a_quad():
    mesh = tetrasdf.remesh(trimesh.creation.torus(1, 0.4), resolution=24, quads=400, bake=256)
    pairs = mesh.baked.uvs.reshape(-1, 6, 2)
    assert np.array_equal(pairs[:, [0, 2]], pairs[:, [3, 4]])
    assert_sound(mesh.baked.uvs)


def density(mesh, chosen):
    areas = trimesh.triangles.area(mesh.vertices[mesh.faces])
    return uv_areas(mesh.baked.uvs)[chosen].sum() / areas[chosen].sum()


def test_a_cavity_gets_less_room():
    mesh = tetrasdf.remesh(
        trimesh.creation.icosphere(3), resolution=24, hollow=0.3, faces=600, bake=256
    )
    inner = np.linalg.norm(mesh.vertices[mesh.faces[:, 0]], axis=1) < 0.85
    assert density(mesh, ~inner) / density(mesh, inner) == pytest.approx(9, rel=0.15)


def test_painted_detail_gets_more_room():
    ball = trimesh.creation.icosphere(3)
    detail = 1.0 * (ball.vertices[:, 2] > 0)
    mesh = tetrasdf.remesh(ball, resolution=24, detail=detail, faces=800, bake=256)
    heights = mesh.vertices[mesh.faces[:, 0], 2]
    assert density(mesh, heights > 0.4) / density(mesh, heights < -0.4) == pytest.approx(4, rel=0.2)


def test_too_many_islands_for_the_picture_warn():
    places = np.indices((4, 4, 3)).reshape(3, -1).T * 2
    cubes = trimesh.util.concatenate([trimesh.creation.box().apply_translation(p) for p in places])
    mesh = tetrasdf.remesh(cubes, resolution=24, faces=2000, bake=64)
    assert any("64 pixels are too few for" in each for each in mesh.warnings)
    assert_sound(mesh.baked.uvs)
