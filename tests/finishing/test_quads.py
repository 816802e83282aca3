"""Quads: the guarantee on any solid, and the look on plain shapes."""

import json
from itertools import product

import igl
import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from manifold3d import CrossSection, Manifold, OpType
from scipy.spatial import KDTree
from trimesh.creation import box, cylinder, icosphere

import tetrasdf
from support.commands import tetrasdf_command
from support.quads import checked, crossings, edges_of, mesh_of, quads_of, random_solid, sound
from support.shapes import rotated_box, volume
from tetrasdf.core.progress import silent
from tetrasdf.field.mirrors import reflected
from tetrasdf.mesh.quads import as_quads
from tetrasdf.mesh.quads.outward import turned_outward
from tetrasdf.mesh.topology import topology


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(800, 2000))
def test_a_thick_solid_keeps_its_volume(seed, pieces, count):
    solid = random_solid(seed, 0.35, pieces)
    assert volume(quads_of(solid, count)) == pytest.approx(solid.volume(), rel=0.03)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(100, 1000))
def test_any_solid_gives_closed_quads_in_the_right_number(seed, pieces, count):
    quads_of(random_solid(seed, 0.002, pieces), count)


def test_a_cube_gives_a_regular_grid_with_its_creases_on_edges():
    mesh = checked(tetrasdf.remesh(box(), resolution=12, quads=600), 600)
    assert np.bincount(np.bincount(mesh.quads.ravel())).tolist() == [0, 0, 0, 8, 594]
    assert np.abs(np.sort(np.abs(edges_of(mesh))) - [0, 0, 0.1]).max() < 0.005
    assert volume(mesh) == pytest.approx(1, abs=1e-3)


def test_a_cylinder_gives_rings():
    mesh = quads_of(cylinder(0.5, 2.0, 64), 1200)
    wall = np.ptp(mesh.vertices[mesh.quads, 2], axis=1) > 0.02
    edges = edges_of(mesh)[wall].reshape(-1, 3)
    slopes = np.abs(edges[:, 2]) / np.linalg.norm(edges, axis=1)
    assert ((slopes < 0.1) | (slopes > 0.98)).mean() > 0.97
    rims = np.abs(np.abs(mesh.vertices[mesh.quads[wall], 2]) - 1) < 2e-3
    assert rims.sum() > 0.9 * 4 * np.pi / np.linalg.norm(edges, axis=1).mean()


def test_a_ball_is_even_and_can_be_displaced():
    mesh = checked(tetrasdf.remesh(icosphere(4), "draft", quads=3000), 3000)
    lengths = np.linalg.norm(edges_of(mesh), axis=2)
    assert lengths.std() < 0.15 * lengths.mean()
    assert (np.bincount(mesh.quads.ravel()) != 4).mean() < 0.04
    normals = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False).vertex_normals
    heights = np.random.default_rng(0).uniform(-0.06, 0.06, (len(normals), 1))
    assert crossings(mesh.vertices + heights * normals, mesh.quads) == 0


def test_the_sides_of_a_thin_wall_stay_apart():
    bowl = (Manifold.sphere(1, 96) - Manifold.sphere(0.995, 96)).trim_by_plane((0, 0, 1), 0)
    mesh = quads_of(bowl, 2000)
    assert crossings(mesh.vertices, mesh.quads) == 0
    assert volume(mesh) == pytest.approx(bowl.volume(), rel=0.25)


def test_small_holes_and_parts_are_lost_with_a_note_and_large_ones_stay():
    plate = Manifold.cube((2, 2, 0.2), True) - Manifold.cylinder(1, 0.4, 0.4, 32, True)
    plate -= Manifold.cylinder(1, 0.01, 0.01, 12, True).translate((0.7, 0.7, 0))
    mesh = quads_of(plate + Manifold.sphere(0.01, 8).translate((0, 0, 0.5)), 1000)
    assert topology(mesh.faces)[2:] == (1, 1)
    assert "lost: 1 part and 1 handle" in mesh.notes[-1]


@pytest.mark.parametrize("kind", ["grains", "wire"])
def test_the_count_is_met_where_the_shape_asks_for_far_more(kind):
    places = list(np.ndindex(6, 6, 6))
    pieces = {
        "grains": [Manifold.cube((0.5,) * 3).translate(place) for place in places],
        "wire": [Manifold.cylinder(1, 0.0005, 0.0005, 6)],
    }
    quads_of(Manifold.batch_boolean(pieces[kind], OpType.Add), 300)


def test_a_lattice_that_the_count_cannot_hold_exceeds_it_with_a_warning():
    bars = [Manifold.cube(np.roll((1.1, 0.1, 0.1), axis)) for axis in range(3)]
    pieces = [bar.translate(place) for place in np.ndindex(6, 6, 6) for bar in bars]
    mesh = sound(as_quads(mesh_of(Manifold.batch_boolean(pieces, OpType.Add)), 300, silent))
    assert len(mesh.quads) > 330 and any("too few" in note for note in mesh.notes)
    assert np.ptp(mesh.vertices, axis=0).min() > 5


def test_too_few_quads_give_the_fewest_with_a_note():
    mesh = as_quads(mesh_of(icosphere(2)), 6, silent)
    assert len(mesh.quads) == 12 and topology(mesh.faces).manifold
    assert "too few" in mesh.notes[-1]


def test_too_many_quads_are_refused():
    with pytest.raises(tetrasdf.InputError, match="memory"):
        as_quads(mesh_of(box()), 2**31, silent)


def test_many_quads_come_from_subdividing(monkeypatch):
    monkeypatch.setattr("tetrasdf.mesh.quads.MOST_LAID_OUT", 500)
    mesh = quads_of(icosphere(5), 6000)
    assert np.abs(np.linalg.norm(mesh.vertices, axis=1) - 1).max() < 0.003


def test_only_a_cavity_may_face_inward():
    ball = quads_of(icosphere(2), 100)
    points, inward = ball.vertices / 4, ball.quads[:, [0, 3, 2, 1]]
    points = np.concatenate([points, points / 2, points + 0.6])
    quads = np.concatenate(
        [ball.quads, inward + len(ball.vertices), inward + 2 * len(ball.vertices)]
    )
    changed = (turned_outward(points, quads) != quads).any(axis=1)
    assert changed.reshape(3, -1).mean(axis=1).tolist() == [0, 0, 1]


@pytest.mark.parametrize("axes", ["x", "xyz"])
def test_symmetric_quads_have_partners_and_a_loop_on_each_plane(axes):
    mesh = checked(tetrasdf.remesh(rotated_box(), resolution=16, symmetry=axes, quads=800), 800)
    quads = {frozenset(quad) for quad in mesh.quads.tolist()}
    for plane in mesh.field.mirrors:
        gaps, partners = KDTree(mesh.vertices).query(reflected(mesh.vertices, plane))
        assert gaps.max() < 1e-12
        assert {frozenset(quad) for quad in partners[mesh.quads].tolist()} == quads
        heights = (mesh.vertices @ plane[:3] - plane[3])[mesh.quads]
        assert ((heights > -1e-12).all(axis=1) | (heights < 1e-12).all(axis=1)).all()


def test_quads_are_smaller_where_detail_is_painted():
    ball = icosphere(3)
    mesh = tetrasdf.remesh(ball, resolution=16, detail=1.0 * (ball.vertices[:, 2] > 0), quads=1500)
    lengths = np.linalg.norm(edges_of(checked(mesh, 1500)), axis=2)
    heights = mesh.vertices[mesh.quads, 2]
    assert lengths[heights > 0.4].mean() / lengths[heights < -0.4].mean() < 0.6


@pytest.fixture(scope="module")
def field():
    return tetrasdf.fit(icosphere(3), resolution=16, offset=0.05)


def test_a_stored_field_gives_the_same_quads_at_its_offset(field, tmp_path):
    field.save(tmp_path / "ball.tsdf")
    mesh = checked(tetrasdf.extract(tetrasdf.load_field(tmp_path / "ball.tsdf"), quads=400), 400)
    assert np.linalg.norm(mesh.vertices, axis=1).mean() == pytest.approx(1.05, abs=0.01)
    assert np.array_equal(mesh.vertices, tetrasdf.extract(field, quads=400).vertices)


def test_quads_are_measured_coloured_and_written(field, tmp_path):
    mesh = tetrasdf.extract(field, quads=200)
    measured = tetrasdf.measure(mesh, source=icosphere(3))
    assert measured.faces == len(measured.colours("deviation")) == len(mesh.quads)
    for name in ("a.obj", "a.ply", "a.stl", "a.glb", "a.3mf"):
        mesh.save(tmp_path / name, measured.colours() if name in ("a.ply", "a.glb") else None)
        written = tetrasdf.measure(tmp_path / name)
        assert written.manifold and written.faces == 2 * len(mesh.quads)
    lines = (tmp_path / "a.obj").read_text().splitlines()
    assert [len(line.split()) for line in lines if line[:2] == "f "] == [5] * len(mesh.quads)
    assert f"element face {len(mesh.quads)}\n".encode() in (tmp_path / "a.ply").read_bytes()


def test_progress_rises_and_cancels():
    calls = []
    as_quads(mesh_of(icosphere(3)), 300, lambda *call: calls.append(call))
    for stage in ("Laying out quads", "Fitting quads"):
        shares = [done for name, done in calls if name == stage]
        assert len(shares) > 5 and shares == sorted(shares) and 0 <= shares[0] < shares[-1] <= 1

    def cancel(stage, done):
        if stage == "Fitting quads":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        as_quads(mesh_of(icosphere(3)), 300, cancel)


def test_the_command_line_writes_quads_and_refuses_them_with_a_budget(tmp_path):
    box().export(source := tmp_path / "box.stl")
    common = "remesh", source, "-o", tmp_path / "out.obj", "--resolution", 12, "--quads", 96
    assert tetrasdf_command(*common, "--report", tmp_path / "out.json").returncode == 0
    assert json.loads((tmp_path / "out.json").read_text())["faces"] == 96
    refusal = tetrasdf_command(*common, "--faces", 100)
    assert refusal.returncode == 2 and "Leave out either quads" in refusal.stderr


def crease_length(mesh):
    return np.linalg.norm(np.subtract(*mesh.vertices[mesh.creases.T]), axis=1).sum()


@pytest.mark.parametrize("options", [{}, {"symmetry": "xz"}])
def test_a_box_is_creased_along_its_twelve_edges_alone(options):
    mesh = tetrasdf.remesh(box((1, 2, 3)), resolution=16, quads=400, **options)
    on_faces = np.abs(np.abs(mesh.vertices[mesh.creases].mean(axis=1)) - (0.5, 1, 1.5)) < 0.05
    assert (on_faces.sum(axis=1) == 2).all()
    assert crease_length(mesh) == pytest.approx(24, rel=0.02)


def test_a_cylinder_is_creased_at_its_rims():
    assert crease_length(quads_of(cylinder(1, 2, 64), 600)) == pytest.approx(4 * np.pi, rel=0.02)


@pytest.mark.parametrize("radius", [0.02, 0.035, 0.05, 0.1])
def test_a_round_wire_has_no_crease_however_few_quads_go_round_it(radius):
    mesh = quads_of(trimesh.creation.torus(1, radius, 256, 48), 300)
    assert mesh.creases.shape == (0, 2)


def farthest(mesh, source):
    """Both ways, over the size."""
    pair = [trimesh.Trimesh(each.vertices, each.faces, process=False) for each in (mesh, source)]
    squares = [
        igl.point_mesh_squared_distance(
            np.r_[a.vertices, trimesh.sample.sample_surface(a, 20_000, seed=0)[0]],
            b.vertices,
            b.faces,
        )[0]
        for a, b in (pair, pair[::-1])
    ]
    return np.concatenate(squares).max() ** 0.5 / pair[1].extents.max()


def test_a_bevel_narrower_than_a_quad_gets_its_own_loops():
    corners = product((-0.9, 0.9), (-0.5, 0.5), (-0.3, 0.3))
    block = Manifold.batch_hull([Manifold.sphere(0.03, 12).translate(at) for at in corners])
    mesh = quads_of(block, 3000)
    assert farthest(mesh, mesh_of(block)) < 0.0025
    assert (np.bincount(mesh.quads.ravel()) != 4).mean() < 0.015


def test_the_rims_of_cups_with_a_narrow_play_are_not_notched():
    cup = CrossSection([[(0, 0), (30, 0), (40, 80), (38.8, 80), (29.05, 2), (0, 2)]]).revolve(128)
    cups = mesh_of(cup + cup.translate((0, 0, 12)))
    mesh = checked(tetrasdf.remesh((cups.vertices, cups.faces), quads=14_000), 14_000)
    assert farthest(mesh, cups) < 0.0025
