"""Merged flats and margins change the faces of an exact mesh, and never its surface."""

from dataclasses import replace

import igl
import numpy as np
import pytest
import trimesh
from hypothesis import assume, given, settings

import tetrasdf
from engines.test_extraction import seeds
from fitting.test_solids import arrays, combined, random_recipe
from support.shapes import rotated_box
from support.solids import distances, samples
from tetrasdf.cli.main import main
from tetrasdf.core.compiled import with_threads


def solid_of(mesh):
    return trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)


@pytest.fixture(scope="module")
def box():
    return tetrasdf.remesh(rotated_box(), polygons=True)


@settings(max_examples=8)
@given(seed=seeds)
def test_the_surface_is_that_of_the_cells(seed):
    source = combined(*random_recipe(np.random.default_rng(seed)))
    assume(source.volume() > 0)
    tidy = tetrasdf.remesh(arrays(source), "draft", seed=seed % 100)
    plain = tetrasdf.extract(replace(tidy.field, tidied=False))
    after, before = solid_of(tidy), solid_of(plain)
    assert after.is_watertight and after.is_winding_consistent
    assert after.euler_number == before.euler_number
    assert (after.area, after.volume) == pytest.approx((before.area, before.volume), rel=1e-9)
    for one, other in ((plain, tidy), (tidy, plain)):
        points = np.r_[one.vertices, samples((one.vertices, one.faces), 5000)]
        assert distances(points, (other.vertices, other.faces)).max() < 1e-9 * tidy.field.size


def test_a_box_has_few_faces_and_is_exact(box):
    assert len(box.faces) < 15_000
    assert solid_of(box).volume == pytest.approx(rotated_box().volume, rel=1e-9)
    assert np.abs(box.field(solid_of(box).triangles_center)).max() < 1e-12


def test_smooth_shading_shows_a_crease_only_within_its_margin(box):
    solid = solid_of(box)
    by_angle = igl.PER_VERTEX_NORMALS_WEIGHTING_TYPE_ANGLE
    smooth = igl.per_vertex_normals(box.vertices, box.faces, by_angle)[box.faces].mean(axis=1)
    bent = np.vecdot(smooth, solid.face_normals) < np.cos(np.radians(5))
    assert 0 < solid.area_faces[bent].sum() < 2e-3 * solid.area


def test_the_polygons_are_convex_and_cover_the_triangles(box):
    corners, starts = box.polygons
    area = 0.0
    for loop in np.split(box.vertices[corners], starts[1:-1]):
        sides = np.roll(loop, -1, axis=0) - loop
        normal = np.cross(loop - loop[0], sides).sum(axis=0)
        assert (np.cross(sides, np.roll(sides, -1, axis=0)) @ normal).min() > -1e-15
        area += np.linalg.norm(normal) / 2
    assert np.diff(starts).max() > 3 and area == pytest.approx(solid_of(box).area, rel=1e-9)


def test_one_thread_gives_the_same(box):
    alone = with_threads(1, lambda: tetrasdf.extract(box.field, polygons=True))
    assert np.array_equal(alone.vertices, box.vertices) and np.array_equal(alone.faces, box.faces)


@pytest.mark.parametrize("symmetry", [[], ["--symmetry", "x"]])
def test_a_colour_on_a_flat_face_stays_as_fine_as_the_cells(tmp_path, symmetry):
    """A spot on the side that symmetry does not keep."""
    source = trimesh.creation.box().subdivide_to_size(0.1)
    in_spot = np.linalg.norm(source.vertices - [-0.25, 0, 0.5], axis=1) < 0.15
    source.visual.vertex_colors = np.where(in_spot[:, None], [0, 0, 0, 255], 255).astype(np.uint8)
    source.export(given := tmp_path / "source.ply")
    arguments = [given, "-o", made := tmp_path / "made.ply", "--look", *symmetry]
    assert main(["remesh", *map(str, arguments)]) == 0
    result = trimesh.load(made, process=False)
    corners = result.visual.vertex_colors[result.faces, 0].astype(int)
    at_rim = result.triangles[np.ptp(corners, axis=1) > 100]
    longest = np.linalg.norm(at_rim - np.roll(at_rim, 1, axis=1), axis=2).max()
    assert longest < 1.5 * (source.area / 10_000) ** 0.5
