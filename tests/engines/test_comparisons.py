import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import tetrasdf
from benchmarks.common import ROOT
from benchmarks.paper import contouring, experiments, grids
from benchmarks.paper.hash_grid import Trilinear
from benchmarks.paper.mcgrids import mcgrids
from benchmarks.paper.mlp import Mlp, analytic_marching
from benchmarks.paper.published import PUBLISHED
from benchmarks.paper.shapes import Shape
from benchmarks.paper.tables import _having, condition_numbers
from benchmarks.paper.tropical import tropical
from support.shapes import shared_file
from tetrasdf.field.lattice import BCC_STRETCH, PAPER_STRETCH, key_vertices
from tetrasdf.field.model import Layer, Level
from tetrasdf.results.measurement import chamfer_distance

RADIUS = 0.8
BALL = 4 / 3 * np.pi * RADIUS**3
TURN = Rotation.from_euler("xyz", [0.4, 0.7, 0.2]).as_matrix()


def ball(points):
    return np.linalg.norm(points, axis=1) - RADIUS


def octahedron():
    """|x| + |y| + |z| - RADIUS about a turned and shifted frame, as |x| = 2 relu(x) - x."""
    shift, flat = np.array([0.03, 0.02, 0.01]), TURN.sum(axis=0)
    first = Layer(np.vstack([TURN, flat]), np.append(shift, shift.sum() + 9))
    return [first, Layer(np.array([[2.0, 2, 2, -1]]) / 3**0.5, np.array([9 - RADIUS]) / 3**0.5)]


def field_of(function, resolution, layers):
    """One level that holds a function's values, on the benchmark's box."""
    points = grids.place(key_vertices(np.arange((resolution + 1) ** 3), resolution), resolution)
    level = Level(resolution, function(points).reshape(len(points), -1))
    corner = np.full(3, -grids.HALF_SIDE)
    return tetrasdf.Field((level,), tuple(layers), np.eye(3) / (2 * grids.HALF_SIDE), corner)


def random_mlp():
    """It grows in every direction, so its surface is closed."""
    rng = np.random.default_rng(0)
    first = Layer(np.vstack([TURN, -TURN, rng.normal(0, 0.5, (6, 3))]), rng.normal(0, 0.2, 12))
    second = Layer(rng.normal(0.2, 0.3, (12, 12)), rng.normal(-0.2, 0.2, 12))
    return Mlp([first, second, Layer(np.full((1, 12), 0.3), np.array([-1.0]))])


def assert_one_solid(mesh, volume, within):
    found = tetrasdf.measure(mesh)
    assert (found.closed, found.manifold, found.parts, found.genus) == (True, True, 1, 0)
    assert found.volume == pytest.approx(volume, rel=within)


def test_the_papers_condition_numbers():
    assert condition_numbers(1, 3) == pytest.approx((7, 16.39), abs=0.005)
    assert condition_numbers(PAPER_STRETCH, 3) == pytest.approx((1, 5.05), abs=0.005)
    assert condition_numbers(BCC_STRETCH, 4) == pytest.approx((1, 2))


@pytest.mark.parametrize("sampler", [grids.dense, grids.pruned])
def test_the_baselines_mesh_a_ball(sampler):
    grid = sampler(ball, 32)
    meshes = grids.marching_cubes(grid), grids.marching_tetrahedra(grid)
    for mesh in (*meshes, contouring.dual_contouring(grid, np.copy)):
        assert_one_solid(mesh, BALL, 0.01)


def test_the_octree_follows_the_surface_where_the_function_is_steep():
    def steep(points):
        return ball(points) * np.where(points[:, 0] > 0, 20, 1)

    assert np.array_equal(grids.pruned(steep, 64).keys, grids.dense(steep, 64).keys)


def test_octree_dual_contouring_merges_flat_faces_and_keeps_the_corners_of_a_box():
    half = np.array([0.7, 0.6, 0.5])

    def box(points):
        return (np.abs(points) - half).max(axis=1)

    def gradient(points):
        return grids.slopes(box, points)

    grid = grids.pruned(box, 64)
    mesh = contouring.octree_dual_contouring(grid, box, gradient, 1e-3)
    assert_one_solid(mesh, 8 * half.prod(), 0.003)
    assert len(mesh[0]) < len(contouring.dual_contouring(grid, gradient)[0]) / 5
    assert np.abs(np.abs(mesh[0]) - half).max(axis=1).min() < 0.005


def test_octree_dual_contouring_merges_nothing_beyond_its_tolerance():
    grid = grids.pruned(ball, 32)
    counts = [
        len(contouring.octree_dual_contouring(grid, ball, np.copy, t)[0]) for t in (1e-9, 0.01)
    ]
    assert counts[0] > 0.9 * len(grid.keys) > 3 * counts[1]


def test_mcgrids_refines_a_ball_to_its_threshold():
    for threshold in (0.02, 0.004):
        vertices, faces = mcgrids(ball, threshold)
        assert_one_solid((vertices, faces), BALL, 4 * threshold)
        assert threshold / 10 < np.abs(ball(vertices[faces].mean(axis=1))).mean() < threshold


def test_tropical_is_exact_where_the_features_are_linear():
    mesh = tropical(Trilinear(field_of(np.copy, 5, octahedron())))
    assert_one_solid(mesh, 4 / 3 * RADIUS**3, 1e-12)


def test_tropical_cuts_along_the_planes_of_every_level():
    passing = [Layer(np.ones((1, 2)) / 2, np.ones(1)), Layer(np.ones((1, 1)), -np.ones(1))]
    fine, coarse = (field_of(ball, resolution, passing) for resolution in (23, 16))
    network = Trilinear(replace(fine, levels=coarse.levels + fine.levels))
    mesh = tropical(network)
    assert_one_solid(mesh, BALL, 0.02)
    assert np.abs(network(mesh[0])).max() < 1e-12  # along a box's edge the features are linear


def test_analytic_marching_finds_an_octahedron():
    mesh = analytic_marching(Mlp(octahedron()))
    assert_one_solid(mesh, 4 / 3 * RADIUS**3, 1e-12)
    assert len(mesh[0]) == 6


def test_analytic_marching_gives_the_surface_of_our_exact_extraction():
    network = random_mlp()
    ours = tetrasdf.measure(tetrasdf.extract(field_of(np.copy, 1, network.layers), device="cpu"))
    mesh = analytic_marching(network)
    assert_one_solid(mesh, ours.volume, 1e-10)
    assert len(mesh[0]) > 200 and np.abs(network(mesh[0])).max() < 1e-12


def test_the_plain_mlp_descends_along_the_gradient_of_its_loss():
    network, rng = random_mlp(), np.random.default_rng(1)
    points = rng.uniform(-1, 1, (20, 3))

    def loss():
        lengths = np.linalg.norm(grids.slopes(network, points, 1e-5), axis=1)
        return np.abs(network(points) - ball(points)).sum() + 0.5 * ((lengths - 1) ** 2).sum()

    sums = [Layer(0 * layer.weight, 0 * layer.bias) for layer in network.layers]
    network.add_gradients(points, ball(points), 0.5, sums)
    for layer, total in zip(network.layers, sums, strict=True):
        for part, gradient in ((layer.weight, total.weight), (layer.bias, total.bias)):
            before, step = loss(), rng.normal(0, 1e-6, part.shape)
            part += step
            assert loss() - before == pytest.approx((gradient * step).sum(), rel=0.01)


def test_errors_are_taken_against_the_closed_solid():
    box = trimesh.creation.box((4, 2, 2))
    surface = Shape((box.vertices, box.faces[box.face_normals[:, 2] < 0.5])).surface
    assert trimesh.triangles.area(surface).sum() == pytest.approx(10)
    assert np.linalg.det(surface).sum() / 6 == pytest.approx(2)


def test_paper_large_on_the_happy_buddha():
    path = shared_file("models/scan/happy_buddha.obj")
    shape = Shape(path)
    mesh = tetrasdf.remesh(shape.source, "paper-large")
    found = tetrasdf.measure((mesh.vertices, mesh.faces))
    assert found.closed and found.manifold
    assert chamfer_distance(mesh.vertices[mesh.faces], shape.surface) <= 1.1 * 1779e-6


def test_changes_are_compared_only_on_shapes_that_have_them_all():
    results = {"set": {"whole": {"a": {}, "b": {}}, "partial": {"a": {}}}}
    assert list(_having(results, iter("ab"))) == ["whole"]


def test_the_quick_form_runs_every_rival_and_fills_every_table(tmp_path):
    files = ["--results", tmp_path / "rows.json", "--plot", tmp_path / "plot.png"]
    command = [sys.executable, "-m", "benchmarks.paper", "--quick", *files]
    tables = subprocess.check_output(command, cwd=ROOT, encoding="utf-8").split("\n## ")[1:]
    rows = json.loads((tmp_path / "rows.json").read_text())["Stanford"]["ring"]
    assert list(rows) == experiments.names()
    assert {name.replace("OctMC", "MC") for _, name, _ in PUBLISHED} <= rows.keys()
    assert len(tables) == 10 and all(text.count("\n| ") > 2 for text in tables)
    assert all(row.get("deviation", 0) < 0.1 for row in rows.values())
    for exact in ("Tetrahedral/large/Exact", "ReLU MLP/10x90/Analytic Marching"):
        assert rows[exact]["ssdf"] < 1e-12 < 1e-5 < rows["Tetrahedral/large/MC 512"]["ssdf"]
    assert (tmp_path / "plot.png").stat().st_size > 10_000
