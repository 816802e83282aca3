"""Crowded solids keep their parts and handles, and flat faces have no steps."""

import numpy as np
import pytest
import trimesh
from hypothesis import assume, given, settings
from hypothesis.strategies import sampled_from
from manifold3d import Manifold

import tetrasdf
from benchmarks.judge.flaws import pinholes
from engines.test_extraction import seeds
from fitting.test_solids import arrays, is_above_the_limit, parts_and_genus, random_piece
from support.broken import BALL, at, refaced
from support.crowds import dendrites, hair, honeycomb, mail, struts, union
from support.shapes import rotated_box, shared_file
from tetrasdf.fitting import refine
from tetrasdf.fitting.subdivision.folding import Folding
from tetrasdf.mesh.handles import at_small_handles
from tetrasdf.mesh.topology import topology


def assert_topology(source, parts, genus, preset="draft"):
    mesh = tetrasdf.remesh(source, preset)
    found = tetrasdf.measure((mesh.vertices, mesh.faces))
    assert (found.manifold, found.parts, found.genus) == (True, parts, genus)
    return found


@pytest.mark.parametrize("make", [honeycomb, mail, struts, dendrites])
def test_a_crowded_solid_keeps_its_topology_and_volume(make):
    solid = make()
    found = assert_topology(arrays(solid), *parts_and_genus(solid))
    assert found.volume == pytest.approx(solid.volume(), rel=0.02)


@pytest.mark.parametrize("radius", [0.01, 0.003])
def test_a_wire_that_is_thinner_than_a_cell_keeps_its_volume(radius):
    """The foil has most of the area, so the cells are large."""
    source = trimesh.creation.torus(1, radius, 128, 16) + trimesh.creation.box((1, 1, 0.0005))
    assert assert_topology(source, 2, 1).volume == pytest.approx(source.volume, rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_tens_of_plates_rods_and_boxes_keep_their_topology(seed):
    rng = np.random.default_rng(seed)
    solid = union(random_piece(rng).translate(rng.normal(0, 0.3, 3).tolist()) for _ in range(20))
    assert_topology(arrays(solid), *parts_and_genus(solid))


@settings(max_examples=6)
@given(seed=seeds, preset=sampled_from(["draft", "standard"]))
def test_random_crowds_keep_their_topology_at_any_preset(seed, preset):
    rng = np.random.default_rng(seed)
    pieces = [random_piece(rng).translate(rng.normal(0, 0.3, 3).tolist()) for _ in range(16)]
    cube = Manifold.cube((0.125, 0.125, 0.125))  # a wall of boxes that touch on whole faces
    pieces += [union(cube.translate((i / 8, j / 8, 0)) for i, j in np.ndindex(4, 3))]
    adding = [True] * len(pieces)
    assume(is_above_the_limit(pieces, adding, rng))
    assert_topology(arrays(union(pieces)), *parts_and_genus(union(pieces)), preset)


@pytest.mark.parametrize("options", [{}, {"thickness": 0.04, "cavities": "fill"}])
def test_crossing_hair_cards_are_one_part_with_few_pinholes(options):
    mesh = tetrasdf.remesh(hair(), "draft", **options)
    assert topology(mesh.faces)[:3] == (True, True, 1)
    assert pinholes((mesh.vertices, mesh.faces)) <= 2


@pytest.mark.parametrize("make", [honeycomb, struts])
def test_a_result_keeps_its_topology_when_it_is_remeshed_again(make):
    first = tetrasdf.remesh(arrays(make()), "draft")
    assert_topology((first.vertices, first.faces), *parts_and_genus(make()))


def test_a_dense_sound_solid_is_not_torn_where_its_creases_are_finer_than_the_limit():
    first = tetrasdf.remesh(shared_file("models/cad/tray_bottom.stl"))
    assert_topology((first.vertices, first.faces), 1, 23, "standard")


def test_hinges_that_meet_in_a_tubes_axis_leave_no_face_below_rounding():
    mesh = tetrasdf.remesh(shared_file("models/shapenet/radiator.obj"), resolution=64)
    result = trimesh.Trimesh(mesh.vertices / mesh.field.size, mesh.faces, process=False)
    longest = np.linalg.norm(result.triangles - np.roll(result.triangles, 1, 1), axis=2).max(1)
    assert (2 * result.area_faces / longest).min() > 1e-15


def test_under_smooth_shading_a_flat_face_is_flat_up_to_its_creases():
    mesh = tetrasdf.remesh(rotated_box(), "draft")
    result = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    cosines = np.einsum("nka,na->nk", result.vertex_normals[mesh.faces], result.face_normals)
    bent = result.area_faces[cosines.min(axis=1) < np.cos(np.radians(15))].sum()
    creases = 4 * rotated_box().bounding_box_oriented.primitive.extents.sum()
    assert bent / (2 * creases) < 0.15 * mesh.field.cell_size


def test_under_smooth_shading_a_curved_face_is_smooth_up_to_its_creases():
    mesh = tetrasdf.remesh(trimesh.creation.cylinder(0.5, 1, sections=256), "draft")
    result = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    cosines = np.einsum("nka,na->nk", result.vertex_normals[mesh.faces], result.face_normals)
    on_mantle = np.abs(result.face_normals[:, 2]) < 0.1
    bent = on_mantle & (cosines.min(axis=1) < np.cos(np.radians(30)))
    assert result.area_faces[bent].sum() / (2 * np.pi) < 0.05 * mesh.field.cell_size


def test_boxes_that_meet_along_edges_on_a_plate_get_no_handle():
    module = trimesh.creation.box((2, 2, 1))
    modules = [at(module, 2 * i, 2 * j, 2) for i, j in np.ndindex(5, 5) if (i + j) % 2]
    assert_topology(sum(modules, at(trimesh.creation.box((14, 14, 3)), 4, 4, 0)), 1, 0)


def test_the_mouth_of_a_hairline_leaves_no_groove():
    turn = trimesh.transformations.euler_matrix(0.4, 0.7, 0.2)
    blocks = at(trimesh.creation.box((1, 1, 1)), -0.5002, 0, 0)
    blocks += at(trimesh.creation.box((1, 1, 1)), 0.5002, 0, 0)
    blocks += at(trimesh.creation.box((2.4, 1.4, 0.4)), 0, 0, -0.6)
    mesh = tetrasdf.remesh(blocks.apply_transform(turn), "draft")
    result = trimesh.Trimesh(mesh.vertices @ turn[:3, :3], mesh.faces, process=False)
    on_top = (np.abs(result.triangles_center - (0, 0, 0.5)) < (0.8, 0.3, 0.1)).all(axis=1)
    assert np.abs(result.triangles[on_top, :, 2] - 0.5).max() < 1e-5


def bars_round_a_hole(width):
    """Three that cross each other. The hole is a triangle, whose inner circle has this width."""
    bar = Manifold.cube((1, 0.008, 0.008), True).translate((0, 0.004 + width / 2, 0))
    return [bar.rotate((0, 0, 120 * k)).translate((0, 0, 0.001 * k)) for k in range(3)]


@pytest.mark.parametrize(("width", "genus"), [(0.0012, 0), (0.01, 1)])
def test_parts_that_cross_leave_no_pinhole(width, genus):
    bars = [trimesh.Trimesh(*arrays(bar)) for bar in bars_round_a_hole(width)]
    assert_topology(trimesh.util.concatenate(bars), 1, genus)


def test_a_sound_solid_keeps_a_hole_as_narrow():
    assert_topology(arrays(union(bars_round_a_hole(0.0012))), 1, 1)


def test_large_cells_are_not_sliced_without_end():
    """A coarser preset once took several times the faces of a finer one."""
    assert len(tetrasdf.remesh(shared_file("models/shapenet/bookcase.obj"), "draft").faces) < 4e5


def test_cells_that_have_become_needles_are_not_cut_without_end():
    source = shared_file("models/shapenet/bookcase.obj")
    assert len(tetrasdf.remesh(source, resolution=16).faces) < 5e5


def test_folding_ends_even_if_no_cut_ever_helps(monkeypatch):
    """Every fold is put next to its edge's end, so the wall is never parted."""
    place = Folding._place
    monkeypatch.setattr(
        Folding, "_place", lambda self, ends, at: place(self, ends, np.minimum(at, 1e-4, out=at))
    )
    for name, rounds in {"ROUNDS": 1, "DEEP_ROUNDS": 0, "PATIENCE": 1, "LAST_PATIENCE": 2}.items():
        monkeypatch.setattr(refine, name, rounds)
    foil = at(trimesh.creation.box((0.1, 0.1, 0.001)), 0, 0, 0.6)
    mesh = tetrasdf.remesh(trimesh.creation.box() + foil, resolution=8)
    assert "at the limit of rounding" in mesh.warnings[0] and topology(mesh.faces).manifold
    assert tetrasdf.measure((mesh.vertices, mesh.faces)).volume == pytest.approx(1, rel=0.05)


def test_gaps_that_close_in_part_beside_hairlines_leave_no_pinholes():
    mesh = tetrasdf.remesh(shared_file("models/cad/cycloidal.ply"))
    assert pinholes((mesh.vertices, mesh.faces)) <= 2


def test_a_rough_shell_is_not_torn():
    ball = trimesh.creation.icosphere(5)
    ball.vertices *= np.random.default_rng(0).normal(1, 0.002, (len(ball.vertices), 1))
    assert_topology(refaced(ball, ball.faces[ball.triangles_center[:, 2] < 0]), 1, 0)


def test_flat_faces_have_no_steps():
    source = rotated_box()
    mesh = tetrasdf.remesh(source, "draft")
    result = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    heights = result.triangles_center @ source.face_normals.T - (
        source.triangles[:, 0] * source.face_normals
    ).sum(1)
    on_one_side = (heights > -0.01).sum(axis=1) == 2  # its two triangles
    normals = source.face_normals[heights.argmax(axis=1)]
    assert on_one_side.mean() > 0.5
    assert (result.face_normals * normals).sum(axis=1)[on_one_side].min() > np.cos(np.radians(1))


def test_a_small_handle_is_found_and_a_large_one_is_not():
    ring = trimesh.creation.torus(0.004, 0.001) + at(trimesh.creation.torus(0.2, 0.05), 0, 0, 0.2)
    ring += at(BALL.copy().apply_scale(0.005), 0.1, 0, 0)
    grids = at_small_handles(np.array(ring.vertices), np.array(ring.faces), 0.05)
    assert max(handles for _, handles in grids) == 1


def test_a_part_with_thin_plates_keeps_its_handles_at_draft():
    assert_topology(shared_file("models/cad/tray_bottom.stl"), 1, 23)


def test_a_scan_that_becomes_a_shell_has_no_handle():
    assert_topology(shared_file("models/scan/laurana.ply"), 1, 0, "standard")
