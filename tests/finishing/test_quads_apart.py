"""No two quads cross, whichever diagonal splits them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from manifold3d import Manifold
from trimesh.creation import icosphere, torus

import tetrasdf
from support.quads import checked, crossings, mesh_of, quads_of, random_solid, sound
from tetrasdf.core.notes import warnings_in
from tetrasdf.mesh.model import MeshData
from tetrasdf.mesh.quads.apart import moved_without_crossing
from tetrasdf.mesh.quads.apart.crossings import crossing_pairs
from tetrasdf.mesh.quads.apart.cut import cut_out
from tetrasdf.mesh.quads.apart.loops import with_loop_cuts
from tetrasdf.mesh.quads.net import Net, polygons_of
from tetrasdf.mesh.topology import topology


def net_of(mesh):
    plain = np.zeros(mesh.quads.shape, np.uint8)
    return Net(mesh.vertices, np.ones(len(mesh.vertices)), mesh.quads, plain, plain[:, 0])


@pytest.fixture(scope="module")
def ring():
    return quads_of(torus(1, 0.4), 400)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([None, "x", "xyz"]), st.sampled_from([0, 1]))
def test_thin_solids_never_cross_with_any_options(seed, symmetry, adaptive):
    solid = mesh_of(random_solid(seed, 0.005, 6))
    options = {"quads": 600, "symmetry": symmetry, "adaptive": adaptive}
    mesh = sound(tetrasdf.remesh((solid.vertices, solid.faces), "draft", **options))
    assert crossings(mesh.vertices.astype(np.float32).astype(float), mesh.quads) == 0
    assert abs(len(mesh.quads) - 600) <= 60 or "too few" in "".join(mesh.warnings)


def test_a_crossing_on_the_other_diagonal_alone_is_found():
    saddle = [[0, 0, 0], [1, 0, 0.4], [1, 1, 0], [0, 1, 0.4]]
    speck = [[0.45, 0.45, 0.3], [0.55, 0.45, 0.3], [0.55, 0.55, 0.5], [0.45, 0.55, 0.5]]
    points, quads = np.array(saddle + speck), np.arange(8).reshape(2, 4)
    assert crossing_pairs(points, quads, np.ones(2, bool), 1e-9).tolist() == [[0, 1]]
    points[4:, 2] += 0.2
    assert len(crossing_pairs(points, quads, np.ones(2, bool), 1e-9)) == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_guarded_move_goes_as_far_as_nothing_crosses(ring, seed):
    goal = ring.vertices + np.random.default_rng(seed).normal(0, 0.05, ring.vertices.shape)
    moved = moved_without_crossing(ring.vertices, goal, ring.quads)
    assert crossings(goal, ring.quads) > 0 and crossings(moved, ring.quads) == 0
    assert 0.5 < (moved == goal).all(axis=1).mean() < 1


@pytest.mark.parametrize("seed", range(12))
def test_cuts_and_loop_cuts_in_turn_keep_closed_quads(ring, seed):
    net, rng = net_of(ring), np.random.default_rng(seed)
    for _ in range(3):
        net = with_loop_cuts(net, len(net.quads) + 1, 2 * len(net.quads))
        net = cut_out(net, rng.random(len(net.quads)) < 0.02)
        assert topology(polygons_of(net.quads)).manifold
        assert np.bincount(net.quads.ravel()).min() >= 3


def test_loop_cuts_add_quads_and_no_poles(ring):
    net = with_loop_cuts(net_of(ring), 600, 700)
    poles = [(np.bincount(each.quads.ravel()) != 4).sum() for each in (ring, net)]
    assert 600 <= len(net.quads) <= 700 and poles[0] == poles[1]


def test_what_is_entangled_is_cut_out_with_a_warning_at_its_place():
    """The hole is too small for the quads, and its lid lies across the rod."""
    plate = Manifold.cube((2, 2, 0.2), True) - Manifold.cylinder(1, 0.03, 0.03, 24, True)
    rod = Manifold.cylinder(1.6, 0.025, 0.025, 24, True)
    mesh = quads_of(plate + rod, 600)
    (cut,) = (note for note in warnings_in(mesh.notes) if "cut out" in note)
    assert np.abs(cut.balls[:, :2]).max() < 0.3


@pytest.mark.parametrize("symmetry", [None, "x"])
def test_quads_that_cannot_be_parted_give_way_to_a_split_light_mesh(monkeypatch, symmetry):
    monkeypatch.setattr("tetrasdf.mesh.quads.apart.CUTS", 0)
    mesh = checked(tetrasdf.remesh(icosphere(3), "draft", quads=900, symmetry=symmetry), 900)
    assert "three on each of its triangles" in mesh.warnings[0]
    assert np.abs(np.linalg.norm(mesh.vertices, axis=1) - 1).max() < 0.05


def test_the_last_resort_warns_of_a_mesh_that_crossed_from_the_start(monkeypatch):
    monkeypatch.setattr("tetrasdf.mesh.quads.apart.CUTS", 0)
    ball = mesh_of(icosphere(2))
    pair = MeshData(np.r_[ball.vertices, ball.vertices + 0.7], np.r_[ball.faces, ball.faces + 162])
    assert "Some quads cross" in tetrasdf.mesh.quads.as_quads(pair, 200, lambda *_: None).notes[-1]


def test_a_plain_shape_has_no_warning(ring):
    assert len(ring.notes) == 1


def test_a_light_mesh_keeps_a_part_ahead_of_its_mirrors():
    solid = mesh_of(random_solid(1079, 0.002, 12))
    options = {"quads": 300, "symmetry": "xyz", "adaptive": 1}
    sound(tetrasdf.remesh((solid.vertices, solid.faces), "draft", **options))
    light = tetrasdf.remesh((solid.vertices, solid.faces), "draft", faces=100, symmetry="xyz")
    assert topology(light.faces).manifold
