from dataclasses import replace

import igl
import numba
import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from manifold3d import Manifold

import tetrasdf
from engines.test_extraction import seeds
from finishing.test_crossings import crossings
from fitting.test_solids import arrays
from support.broken import BALL, CASES, RING, at
from support.fields import random_field
from support.shapes import rotated_box, shared_file
from tetrasdf.mesh.simplify import _first_stage
from tetrasdf.mesh.simplify.flats import with_flats_merged
from tetrasdf.mesh.simplify.stage import Zones
from tetrasdf.mesh.topology import topology


def farthest(one, other):
    surface = trimesh.Trimesh(one.vertices, one.faces, process=False)
    points = np.r_[one.vertices, trimesh.sample.sample_surface(surface, 200_000, seed=0)[0]]
    return np.sqrt(igl.point_mesh_squared_distance(points, other.vertices, other.faces)[0].max())


@settings(max_examples=10)
@given(seeds)
def test_any_budget_keeps_the_topology_if_asked(seed):
    field = random_field(seed, resolutions=(2, 3))
    exact = tetrasdf.extract(field)
    for faces in (len(exact.faces) // 2, 1):
        kept = tetrasdf.extract(field, faces=faces, keep_topology=True)
        assert topology(kept.faces) == topology(exact.faces)
        assert topology(tetrasdf.extract(field, faces=faces).faces).manifold


def test_a_budget_is_met_with_sound_triangles_near_the_field():
    mesh = tetrasdf.remesh(RING, "draft", faces=3001)
    found = tetrasdf.measure(mesh)
    assert (found.faces, found.genus, found.slivers, mesh.exact) == (3000, 1, 0, False)
    assert 0 < found.vsdf < 1e-3 and "no longer exact" in mesh.notes[-1]
    assert trimesh.Trimesh(mesh.vertices, mesh.faces).face_adjacency_angles.max() < 0.6


def test_creases_and_corners_stay():
    mesh = tetrasdf.remesh(rotated_box(), "draft", faces=60)
    assert max(farthest(mesh, rotated_box()), farthest(rotated_box(), mesh)) < 2e-3


def test_a_budget_too_small_for_the_topology_warns():
    mesh = tetrasdf.remesh(BALL + at(BALL, 6, 0, 0), resolution=24, faces=4, keep_topology=True)
    assert len(mesh.faces) == 8 and "too few" in mesh.warnings[-1]  # as a budget of 8 would give


def test_no_budget_pushes_a_cavity_through_its_wall():
    mesh = tetrasdf.remesh(CASES["cavity"][0], resolution=24, faces=4, keep_topology=True)
    assert "too few" in mesh.notes[-1] and tetrasdf.measure(mesh).parts == 2
    assert crossings(mesh.vertices, mesh.faces) == 0


@pytest.fixture(scope="module")
def riddled():
    """A lens with 36 narrow holes, 40 crumbs over it and 5 bubbles in it."""
    solid = Manifold.sphere(1, 64).scale((1, 1, 0.3))
    for x, y in np.ndindex(6, 6):
        solid -= Manifold.cylinder(2, 0.008, 0.008, 6).translate((x / 5 - 0.5, y / 5 - 0.5, -1))
    for index in range(40):
        solid += Manifold.cube([0.01] * 3).translate((index / 40 - 0.5, 0.1, 0.4))
    for index in range(5):
        solid -= Manifold.cube([0.03] * 3).translate((index / 5 - 0.4, 0.0, 0.0))
    return tetrasdf.remesh(arrays(solid), resolution=24)


def test_a_small_budget_goes_to_the_body(riddled):
    mesh = tetrasdf.extract(riddled.field, faces=300)
    found = tetrasdf.measure(mesh)
    assert found.manifold and 280 <= found.faces <= 300 and found.genus < 5 and found.parts < 5
    assert found.volume == pytest.approx(tetrasdf.measure(riddled).volume, rel=0.02)
    assert crossings(mesh.vertices, mesh.faces) == 0 and "--keep-topology" in " ".join(mesh.notes)


@pytest.mark.parametrize(
    "options", [{"faces": 20_000}, {"tolerance": 0.05}, {"faces": 300, "keep_topology": True}]
)
def test_small_features_stay_where_they_may_or_must(riddled, options):
    found = tetrasdf.measure(tetrasdf.extract(riddled.field, **options))
    assert (found.parts, found.genus) == (46, 36)
    assert found.volume == pytest.approx(tetrasdf.measure(riddled).volume, rel=0.1)


@pytest.mark.parametrize("box", [rotated_box(), trimesh.creation.box()])
def test_with_a_tolerance_a_box_has_twelve_triangles(box):
    assert len(tetrasdf.remesh(box, "draft", tolerance=1e-3).faces) == 12


def test_with_a_tolerance_a_drilled_part_has_no_more_faces_than_its_source():
    mesh = tetrasdf.remesh(shared_file("meshes/featuretype.STL"), tolerance=0.0025)
    assert len(mesh.faces) <= 3476


def test_merging_flat_faces_moves_nothing():
    field = tetrasdf.remesh(RING + at(rotated_box(), 4, 0, 0), resolution=60, faces=10**7).field
    exact = tetrasdf.extract(replace(field, tidied=False))  # as a light mesh starts
    stage = with_flats_merged(_first_stage(exact, np.zeros(3), 1), 0.3, 0)
    merged = tetrasdf.Mesh(stage.points, stage.faces)
    in_box = [(m.vertices[m.faces][:, 0, 0] > 3).sum() for m in (exact, merged)]
    assert in_box[1] < in_box[0] / 3
    assert topology(merged.faces) == topology(exact.faces)
    assert max(farthest(merged, exact), farthest(exact, merged)) < 1e-6
    assert crossings(merged.vertices, merged.faces) == 0


def test_painted_detail_steers_the_budget():
    ball = trimesh.creation.icosphere(4)
    field = tetrasdf.fit(ball, "draft", detail=1.0 * (ball.vertices[:, 2] > 0.5))
    assert (tetrasdf.extract(field, faces=2000).vertices[:, 2] > 0.5).mean() > 0.5  # of 25%


def test_the_budget_is_not_cut_short_for_quadriflow():
    mesh = tetrasdf.remesh(trimesh.creation.icosphere(4, 2e-3), "draft", faces=5000)
    assert len(mesh.faces) == 5000 and "QuadriFlow" in mesh.notes[-1]


@pytest.mark.parametrize("options", [{"faces": 1200}, {"tolerance": 0.01}])
@pytest.mark.parametrize("symmetry", ["x", "xyz"])
def test_a_light_mesh_stays_symmetric(symmetry, options):
    mesh = tetrasdf.remesh(RING, resolution=24, symmetry=symmetry, **options)
    corners = mesh.vertices[mesh.faces]
    for axis in range(len(symmetry)):
        images = corners * np.where(np.arange(3) == axis, -1, 1)
        assert {frozenset(map(tuple, t)) for t in images} == {
            frozenset(map(tuple, t)) for t in corners
        }
    assert topology(mesh.faces) == (True, True, 1, 1) and crossings(mesh.vertices, mesh.faces) == 0
    assert 1100 < len(mesh.faces) <= 1200 or "tolerance" in options


def test_long_faces_get_fewer_zones_so_that_cheap_edges_do_not_wait():
    tube = trimesh.creation.cylinder(0.05, 1, sections=8000)
    stage = _first_stage(
        tetrasdf.Mesh(np.array(tube.vertices), np.array(tube.faces)), np.zeros(3), 1
    )
    assert len(Zones(stage)) > 4 and len(Zones(stage, border=0.04)) == 1


def test_the_threads_do_not_change_a_light_mesh(riddled):
    threads = numba.get_num_threads()
    together = tetrasdf.extract(riddled.field, faces=2000)
    numba.set_num_threads(1)
    try:
        alone = tetrasdf.extract(riddled.field, faces=2000)
    finally:
        numba.set_num_threads(threads)
    assert np.array_equal(alone.vertices, together.vertices)


@pytest.mark.parametrize("tolerance", [1e-4, 2e-3, 5e-2])
def test_the_tolerance_holds_both_ways(tolerance):
    exact = tetrasdf.remesh(RING + rotated_box(), resolution=40)
    mesh = tetrasdf.extract(exact.field, tolerance=tolerance)
    assert len(mesh.faces) < 0.8 * len(exact.faces)
    assert max(farthest(mesh, exact), farthest(exact, mesh)) <= tolerance


@pytest.mark.parametrize("share", [-0.02, 0.02, 0.1])
@pytest.mark.parametrize("shape", ["ball", "box"])
def test_offsets_have_the_volumes_that_geometry_gives(shape, share):
    source, d = (
        (trimesh.creation.icosphere(5), 2 * share)
        if shape == "ball"
        else (trimesh.creation.box(), share)
    )
    grown = 1 + 6 * d + 3 * np.pi * d**2 + 4 / 3 * np.pi * d**3 if d > 0 else (1 + 2 * d) ** 3
    expected = 4 / 3 * np.pi * (1 + d) ** 3 if shape == "ball" else grown
    meshes = [tetrasdf.remesh(source, "draft", offset=d)]
    if abs(share) < 0.1:
        meshes.append(tetrasdf.extract(tetrasdf.fit(source), offset=d))
    for mesh in meshes:
        found = tetrasdf.measure(mesh, source=source)
        assert found.volume == pytest.approx(expected, rel=0.01)
        assert found.offset == d and found.ssdf < 1e-12 and found.deviation < 2e-3


@pytest.mark.parametrize("engine", ["numba", "torch"])
def test_offsets_never_add_up_and_have_a_range(engine):
    field = tetrasdf.fit(BALL, resolution=24, offset=0.2, engine=engine)
    for offset, radius in ((None, 1.2), (0.1, 1.1)):
        vertices = tetrasdf.extract(field, offset=offset, engine=engine).vertices
        assert np.linalg.norm(vertices, axis=1).mean() == pytest.approx(radius, abs=0.01)
    with pytest.raises(tetrasdf.InputError, match="Fit again"):
        tetrasdf.extract(field, offset=0.6)
