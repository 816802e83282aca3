"""Symmetry: the field is symmetric, and its exact mesh mirrors."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from manifold3d import Manifold
from scipy.spatial import KDTree
from trimesh.creation import box, icosphere
from trimesh.transformations import euler_matrix, rotation_matrix

import tetrasdf
from fitting.test_solids import arrays
from support.broken import at
from support.shapes import rotated_box, volume
from tetrasdf.field.mirrors import mirrors_of, moved_mirrors, reflected
from tetrasdf.field.painted import painted_at
from tetrasdf.mesh.mirror import kept_side, mirrored, symmetric
from tetrasdf.mesh.model import MeshData
from tetrasdf.mesh.topology import topology

BALL = icosphere(3)
HALF_BOX = box().vertices / [2, 1, 1] + [0.25, 0, 0], box().faces[box().face_normals[:, 0] > -1]
FIN = np.array([[0, 0, 0.3], [0, 0.3, 1], [0, -0.3, 1]]), np.array([[0, 1, 2]])
FINNED = np.r_[box().vertices, FIN[0]], np.r_[box().faces, FIN[1] + 8]


def assert_mirrors(mesh, mirrors):
    faces = {tuple(sorted(face)) for face in mesh.faces.tolist()}
    for plane in mirrors:
        gaps, partners = KDTree(mesh.vertices).query(reflected(mesh.vertices, plane))
        assert gaps.max() < 1e-13
        assert {tuple(sorted(face)) for face in partners[mesh.faces].tolist()} == faces


@pytest.fixture(scope="module")
def mirrored_box():
    return tetrasdf.remesh(at(rotated_box(), 0.1, 0.1, 0), resolution=16, symmetry="xy")


@pytest.mark.parametrize(
    ("source", "options", "parts", "wanted"),
    [
        (BALL, {"symmetry": "xyz"}, 1, BALL.volume),
        (at(box(), 0.2, 0, 0), {"symmetry": "x"}, 1, 1.4),
        (at(box(), 0.5, 0.5, 0), {"symmetry": "yx"}, 1, 4),  # its faces lie in the planes
        (at(box(), 0.501, 0, 0), {"symmetry": "x"}, 2, 2),
        (at(box(), -0.5, 0, 0) + at(box(), 1, 0, 0), {"symmetry": "x"}, 2, 2),
        (HALF_BOX, {"symmetry": "x"}, 1, 1),
        (FINNED, {"symmetry": "x"}, 1, 1),
        (at(box(), 0.2, 0, 0), {"symmetry": "x", "hollow": 0.1}, 2, 1.4 - 1.2 * 0.8**2),
        (at(box(), 0.52, 0, 0), {"symmetry": "x", "close": 0.1}, 1, 2.04),
        (at(box(), 0.5, 0, 0), {"symmetry": "x", "offset": -0.2}, 1, 1.6 * 0.6**2),
    ],
)
def test_the_positive_side_is_kept_and_mirrored(source, options, parts, wanted):
    mesh = tetrasdf.remesh(source, resolution=24, **options)
    found = tetrasdf.measure(mesh)
    assert (found.manifold, found.parts, found.genus) == (True, parts, 0)
    assert found.volume == pytest.approx(wanted, rel=0.02)
    assert found.ssdf < 1e-12
    assert found.angular_difference < 1e-3
    assert_mirrors(mesh, mesh.field.mirrors)


def test_a_sheet_in_the_plane_stays():
    mesh = tetrasdf.remesh(FINNED, resolution=24, symmetry="x")
    assert mesh.vertices[:, 2].max() > 0.95


def test_a_tiny_doubled_face_in_the_plane_is_no_sheet():
    vertices = np.r_[box().vertices, [0, 0, 0.5] + FIN[0] / 20]
    faces = np.r_[box().faces, [[8, 9, 10], [10, 9, 8]]]
    assert tetrasdf.fit((vertices, faces), resolution=8, symmetry="x").notes == ()


def test_a_part_that_touches_the_plane_along_an_edge_is_joined_to_its_image():
    diamond = box().apply_transform(rotation_matrix(np.pi / 4, [0, 0, 1]))
    mesh = tetrasdf.remesh(at(diamond, 0.5**0.5, 0, 0), resolution=24, symmetry="x")
    assert topology(mesh.faces) == (True, True, 1, 0)


def test_the_papers_presets_mirror_too():
    mesh = tetrasdf.remesh(at(BALL, 0.3, 0, 0), "paper-small", symmetry="x")
    assert topology(mesh.faces).manifold
    assert tetrasdf.measure(mesh).ssdf < 1e-12
    assert_mirrors(mesh, mesh.field.mirrors)


@given(st.integers(0, 10**6), st.sampled_from(["x", "xy", "zx", "xyz"]))
def test_a_mesh_that_touches_the_planes_anywhere_stays_manifold(seed, axes):
    """Vertices on a coarse grid put corners, edges and whole faces in the planes."""
    rng, ball = np.random.default_rng(seed), icosphere(1)
    vertices = rng.integers(-1, 3, ball.vertices.shape).astype(float)
    mirrors = mirrors_of(axes)
    mesh = symmetric(MeshData(vertices, np.array(ball.faces)), mirrors)
    assert topology(mesh.faces).manifold
    assert topology(mesh.polygons).manifold


def test_a_bump_from_behind_the_plane_makes_no_part():
    body = Manifold.cube((2, 1, 1), True) + Manifold.cube((0.4, 2, 0.2)).translate((-0.5, 0, 0))
    bump = Manifold.cube((0.201, 0.01, 0.01)).translate((-0.2, 1.5, 0.1))
    mesh = symmetric(MeshData(*arrays(body + bump)), mirrors_of("x"))
    assert topology(mesh.faces) == (True, True, 1, 0)


def test_a_stored_field_extracts_symmetric_at_any_offset(mirrored_box, tmp_path):
    mirrored_box.field.save(tmp_path / "field.safetensors")
    field = tetrasdf.load_field(tmp_path / "field.safetensors")
    np.testing.assert_array_equal(tetrasdf.extract(field).vertices, mirrored_box.vertices)
    grown = tetrasdf.extract(field, offset=0.03, polygons=True)
    assert topology(grown.polygons).manifold
    assert tetrasdf.measure(grown).ssdf < 1e-12
    assert_mirrors(grown, field.mirrors)


def test_the_kept_side_makes_the_mesh_again(mirrored_box):
    mirrors = mirrored_box.field.mirrors
    vertices, faces, midlines = kept_side(mirrored_box.vertices, mirrored_box.faces, mirrors)
    assert (vertices[:, :2] >= 0).all()
    np.testing.assert_array_equal(midlines, (vertices[:, :2] == 0) @ [1, 2])
    again = mirrored(vertices, faces, midlines, mirrors)
    np.testing.assert_array_equal(again.vertices, mirrored_box.vertices)
    np.testing.assert_array_equal(again.polygons.corners, mirrored_box.faces.ravel())


def test_the_torch_module_mirrors_and_its_mesh_has_the_right_gradients(mirrored_box):
    field = mirrored_box.field
    module = tetrasdf.nn.TetraSDF.from_field(field).double()
    points = torch.tensor(np.random.default_rng(0).uniform(-0.6, 0.6, (200, 3)), requires_grad=True)
    values = module(points)
    np.testing.assert_allclose(values.detach(), field(points.detach()), atol=1e-12)
    slopes = torch.autograd.grad(values.sum(), points)[0]
    np.testing.assert_allclose(slopes, field.gradient(points.detach()), atol=1e-9)

    vertices, faces = tetrasdf.nn.extract(module, offset=0.02)
    enclosed = torch.linalg.det(vertices[faces]).sum() / 6
    less, same, more = (volume(tetrasdf.extract(field, offset=0.02 + d)) for d in (-1e-6, 0, 1e-6))
    assert enclosed.item() == pytest.approx(same)
    rate = torch.autograd.grad(enclosed, module.mlp[0].bias)[0].item()
    assert -rate / field.scale == pytest.approx((more - less) / 2e-6, rel=1e-3)


def test_a_field_may_be_moved_to_any_pose(mirrored_box):
    pose = euler_matrix(0.3, 0.5, 0.7) @ np.diag([1, 2, -3, 1])
    pose[:3, 3] = 4, 5, 6
    field = mirrored_box.field
    moved = replace(
        field,
        matrix=field.matrix @ np.linalg.inv(pose[:3, :3]),
        origin=pose[:3] @ [*field.origin, 1],
        mirrors=moved_mirrors(field.mirrors, pose),
    )
    mesh = tetrasdf.extract(moved)
    assert volume(mesh) == pytest.approx(6 * volume(mirrored_box))
    assert topology(mesh.faces) == topology(mirrored_box.faces)
    assert_mirrors(mesh, mesh.field.mirrors)
    back = moved_mirrors(mesh.field.mirrors, np.linalg.inv(pose))
    np.testing.assert_allclose(back, mirrors_of("xy"), atol=1e-12)
    with pytest.raises(tetrasdf.InputError, match="askew"):
        moved_mirrors(mesh.field.mirrors, np.diag([1.0, 2, 3, 1]))


def test_only_a_lopsided_source_gets_a_note(mirrored_box):
    assert any("far from symmetric in x" in note for note in mirrored_box.notes)
    assert tetrasdf.fit(BALL, resolution=8, symmetry="X").notes == ()


@pytest.mark.parametrize(
    ("symmetry", "message"),
    [("x", "Nothing lies on the positive x side"), ("xx", "Use x, y, z"), ("w", "Use x, y, z")],
)
def test_what_cannot_be_mirrored_is_refused(symmetry, message):
    with pytest.raises(tetrasdf.InputError, match=message):
        tetrasdf.fit(at(box(), -0.5, 0, 0), symmetry=symmetry)


@pytest.mark.parametrize("symmetry", [None, "x"])
def test_the_field_keeps_the_painting(symmetry, tmp_path):
    painted = BALL.vertices[:, 0] < -0.5
    fitted = tetrasdf.fit(BALL, resolution=24, detail=painted * 0.8, symmetry=symmetry)
    fitted.save(tmp_path / "field.safetensors")
    field = tetrasdf.load_field(tmp_path / "field.safetensors")
    points = np.r_[BALL.vertices, 1.15 * BALL.vertices]
    x = np.tile(-np.abs(BALL.vertices[:, 0]) if symmetry else BALL.vertices[:, 0], 2)
    weights = painted_at(field, points)
    np.testing.assert_array_equal(weights, painted_at(fitted, points))
    np.testing.assert_allclose(weights[x < -0.7], 0.8, atol=0.01)
    assert not weights[x > -0.25].any()


def test_nothing_painted_is_stored_as_nothing(mirrored_box):
    assert painted_at(mirrored_box.field, np.zeros((1, 3))) is None


def test_a_mirrored_pair_of_cutters_drills_twice_and_neither_is_said_to_miss():
    drills = [box((0.2, 0.2, 3)).apply_translation((x, 0, 0)) for x in (0.5, -0.5)]
    block = box((2, 1, 1))
    mesh = tetrasdf.remesh(block, resolution=16, symmetry="x", subtract=drills)
    assert (tetrasdf.measure(mesh).genus, mesh.notes) == (2, ())
