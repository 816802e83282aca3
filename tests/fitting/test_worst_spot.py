"""Results are right at their worst spot, and a repeated job does not drift."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from manifold3d import CrossSection, Manifold, OpType
from trimesh.creation import icosphere
from trimesh.transformations import random_rotation_matrix

import tetrasdf
from support.shapes import shared_file
from support.solids import arrays, block, distances, samples
from tetrasdf.core.lengths import THINNEST
from tetrasdf.geometry.crossings import cut_crossed
from tetrasdf.source.surface import Faces


def primitive(rng):
    """On a grid, as an artist snaps them, so that faces coincide."""
    sizes, radius = rng.integers(4, 20, 3) / 16, rng.integers(3, 9) / 16
    kinds = (
        Manifold.cube(sizes, True),
        Manifold.cylinder(2 * sizes[0], radius, radius, rng.choice([16, 64]), True),
        Manifold.sphere(radius, 32),
    )
    turned = kinds[rng.integers(3)].rotate(90.0 * rng.integers(0, 2, 3))
    return turned.translate(rng.integers(-10, 11, 3) / 16)


def worst_gap(mesh, true, offset):
    result = mesh.vertices, mesh.faces
    gaps = np.abs(distances(np.r_[mesh.vertices, samples(result, 30_000)], true) - abs(offset))
    back = distances(samples(true, 30_000), result).max() if offset == 0 else 0
    return max(gaps.max(), back) / np.ptp(true[0], axis=0).max()


@pytest.mark.parametrize(("offset", "cuts"), [(0, 0), (0, 1), (0.03, 1), (-0.03, 0), (0.004, 0)])
@settings(max_examples=3)
@given(seed=st.integers(0, 2**16))
def test_a_block_out_lies_on_its_exact_boolean(offset, cuts, seed):
    rng = np.random.default_rng([seed, cuts, round(1000 + 1000 * offset)])
    parts = [Manifold.cube((2, 1.25, 1), True), *(primitive(rng) for _ in range(4))]
    cutters = [primitive(rng) for _ in range(cuts)]
    true = Manifold.batch_boolean(parts, OpType.Add)
    true = arrays(true - cutters[0] if cuts else true)
    mesh = tetrasdf.remesh(arrays(*parts), offset=offset, subtract=list(map(arrays, cutters)))
    assert worst_gap(mesh, true, offset) < 1e-3 and mesh.warnings == ()


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 7, 10, 15])
def test_the_tip_of_a_wedge_lies_on_the_source(seed):
    """Each cylinder touches another part along a line."""
    rod = Manifold.cylinder(24, 4, 4, 64, True).rotate((0, 90, 0)).translate((10, -3, -1))
    post = Manifold.cylinder(18, 4, 4, 32, True).rotate((90, 0, 0)).translate((-11, 12, 5))
    pipe = Manifold.cylinder(12, 4, 4, 16, True).translate((-7, 12, -5))
    parts = [block((-11, -6, -10), (11, 6, 10)), rod, post, pipe, block((-14, 0, -5), (-4, 18, 1))]
    mesh = tetrasdf.remesh(arrays(*parts), seed=seed)
    assert worst_gap(mesh, arrays(Manifold.batch_boolean(parts, OpType.Add)), 0) < 1e-3


@pytest.mark.parametrize("sides", [8, 64, 500])
def test_cutting_a_face_loses_none_of_it(sides):
    mesh = Faces(*arrays(block((0, 0, 0), (1, 1, 1)), Manifold.cylinder(2, 0.1, 0.1, sides, True)
                         .translate((0.7, 0.2, 0.5))))  # fmt: skip
    pieces = cut_crossed(mesh.tree, mesh.faces, mesh.normals, THINNEST)
    a, b, c = pieces.triangles.transpose(1, 0, 2)
    areas = np.bincount(pieces.owners, np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2)
    cut = np.unique(pieces.owners)
    np.testing.assert_allclose(areas[cut], mesh.areas[cut], rtol=1e-6)


def topology_of(source, *arguments, **options):
    mesh = tetrasdf.remesh(source, *arguments, **options)
    found = tetrasdf.measure((mesh.vertices, mesh.faces))
    assert mesh.warnings == ()
    return found.parts, found.genus, found.volume


def test_close_sheets_are_not_taken_for_pinches():
    sheets = [block((0, 0, 0.0128 * i), (100, 3 - i, 0.0128 * i + 0.0064)) for i in range(3)]
    volume = pytest.approx(600 * 0.0064, rel=0.02)
    assert topology_of(arrays(*sheets), resolution=64) == (3, 0, volume)


def test_every_pinch_of_a_chequerboard_is_joined():
    cubes = [block((i, j, 0), (i + 1, j + 1, 1)) for i, j in np.ndindex(24, 24) if (i + j) % 2]
    assert topology_of(arrays(*cubes), "draft") == (1, 22 * 22 // 2, pytest.approx(288, rel=0.01))


def test_two_tiles_of_a_terrain_stay_apart():
    x, y = np.meshgrid(np.linspace(0.004, 1, 25), np.linspace(-1, 1, 50), indexing="ij")
    index = np.arange(x.size).reshape(x.shape)
    a, b, c, d = (
        q.ravel() for q in (index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:])
    )
    faces = np.r_[np.c_[a, b, c], np.c_[a, c, d]]
    tiles = [np.stack([u, y, 0.25 * np.sin(4 * u + 1) * np.cos(3 * y)], -1) for u in (x, x - 1.004)]
    land = np.reshape(tiles, (-1, 3)), np.r_[faces, faces + x.size]
    assert topology_of(land)[:2] == (2, 0)


@pytest.mark.parametrize("sides", [64, 256])
def test_a_budget_does_not_fuse_stacked_cups(sides):
    profile = [(0, 0), (30, 0), (40, 80), (38.8, 80), (29.05, 2), (0, 2)]
    cups = [CrossSection([profile]).revolve(sides).translate((0, 0, 12 * i)) for i in range(3)]
    volume = pytest.approx(3 * cups[0].volume(), rel=0.02)
    assert topology_of(arrays(*cups), faces=5000) == (3, 0, volume)


def test_a_budget_leaves_leaves_their_thickness():
    rng, kite = np.random.default_rng(0), np.array([(-4, 0, 0), (-1, -2, 0), (4, 0, 0), (-1, 2, 0)])
    turns = [random_rotation_matrix(rng.random(3))[:3, :3] for _ in range(64)]
    cards = [11 * np.array(at) + kite @ turns[i] for i, at in enumerate(np.ndindex(4, 4, 4))]
    faces = (4 * np.arange(64)[:, None, None] + [[0, 1, 2], [0, 2, 3]]).reshape(-1, 3)
    found = topology_of((np.concatenate(cards), faces), thickness=0.15, faces=1600)
    assert found == (64, 0, pytest.approx(64 * 16 * 0.15, rel=0.02))


@pytest.mark.parametrize("options", [{"symmetry": "x"}, {"keep_topology": True}])
def test_a_smaller_budget_never_gives_more_faces(options):
    drills = [block((x, y, -1), (x + 0.3, y + 0.3, 1)) for x, y in np.ndindex(3, 2)]
    plate = block((-0.5, -0.5, 0), (2.8, 1.8, 0.2)) - Manifold.batch_boolean(drills, OpType.Add)
    source, budgets = arrays(plate.translate((-1.15, 0, 0))), (4, 30, 50, 70, 100, 200)
    counts = [len(tetrasdf.remesh(source, "draft", faces=n, **options).faces) for n in budgets]
    assert counts == sorted(counts) and counts[0] > 4 and counts[-1] <= 200


def passes(source):
    for _ in range(5):
        mesh = tetrasdf.remesh(source, "draft")
        source = mesh.vertices, mesh.faces
        found = tetrasdf.measure(source)
        assert np.abs(mesh.field(mesh.vertices)).max() < 1e-9 * found.size
        yield len(mesh.faces), (found.parts, found.genus)


@pytest.mark.parametrize("name", [None, "meshes/spot.obj", "meshes/fandisk.obj"])
def test_remeshing_a_result_does_not_diverge(name):
    ball = icosphere(4)
    lumps = np.abs(np.sin(3 * ball.vertices)).sum(axis=1, keepdims=True)
    source = shared_file(name) if name else (ball.vertices * (1 + lumps / 4), ball.faces)
    counts, shapes = zip(*passes(source), strict=True)
    assert max(counts) < 1.5 * counts[0] and set(shapes) == {(1, 0)}


def test_remeshing_a_shell_keeps_its_narrow_handles():
    counts, shapes = zip(*passes(shared_file("models/game/greek_helmet.obj")), strict=True)
    assert max(counts) < 1.5 * counts[0] and len(set(shapes)) == 1


def test_a_real_tunnel_between_snapped_parts_is_not_plugged():
    """A plug as wide as a shell is thick would lie 0.16% of the size off this union."""
    parts = [
        block((-15, -9, -20), (15, 9, 20)),
        Manifold.cylinder(14, 3, 3, 16, True).rotate((90, 0, 0)).translate((4, -10, -9)),
        Manifold.cylinder(18, 8, 8, 16, True).translate((-6, -4, -2)),
        block((-6, -17, -1), (14, 1, 19)),
        Manifold.sphere(8, 32).translate((5, -7, 9)),
        Manifold.sphere(3, 32).translate((3, -12, -2)),
    ]
    vertices, faces = arrays(*parts)
    mesh = tetrasdf.remesh((np.float32(vertices / 20), faces))
    vertices, faces = arrays(Manifold.batch_boolean(parts, OpType.Add))
    assert worst_gap(mesh, (vertices / 20, faces), 0) < 1e-3
