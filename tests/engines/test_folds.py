"""Fields with folds: any such field has an exact, closed surface, the same in both engines."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from scipy.spatial import KDTree

import tetrasdf
from engines.test_extraction import seeds
from support.broken import CASES
from support.devices import DEVICES
from support.fields import folded_field, random_points
from support.shapes import volume, winding_numbers
from tetrasdf.core.progress import silent
from tetrasdf.core.settings import Settings
from tetrasdf.engines import numba as numba_engine
from tetrasdf.fitting.nested import fit_nested
from tetrasdf.source.repair import repair
from tetrasdf.source.surface import Faces


@given(seed=seeds)
def test_the_mesh_bounds_the_solid_of_any_folds(seed):
    field = folded_field(seed)
    mesh, points = tetrasdf.extract(field), random_points(field, 300, np.random.default_rng(0))
    assert tetrasdf.measure((mesh.vertices, mesh.faces)).manifold
    np.testing.assert_array_equal(winding_numbers(mesh, points) > 0.5, field(points) < 0)
    centres = mesh.vertices[mesh.faces].mean(axis=1)
    uncapped = np.abs((centres - field.origin) @ field.matrix.T - 0.5).max(axis=1) < 0.5 - 1e-9
    assert np.abs(field(centres[uncapped])).max() < 1e-8


def assert_engines_agree(field, device, **options):
    ours = tetrasdf.extract(field, engine="numba", **options)
    theirs = tetrasdf.extract(field, engine="torch", device=device, **options)
    assert (theirs.vertices.shape, theirs.faces.shape) == (ours.vertices.shape, ours.faces.shape)
    assert KDTree(ours.vertices).query(theirs.vertices)[0].max() < 1e-10
    assert volume(theirs) == pytest.approx(volume(ours), rel=1e-9)


@pytest.mark.parametrize("device", DEVICES)
@settings(max_examples=8)
@given(seed=seeds)
def test_the_engines_agree_on_any_folds(device, seed):
    assert_engines_agree(folded_field(seed), device)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("offset", [0, 0.05])
def test_the_engines_agree_on_a_thin_wall(device, offset):
    assert_engines_agree(tetrasdf.fit(CASES["bowl"][0], resolution=16), device, offset=offset)


@settings(max_examples=5)
@given(seed=seeds)
def test_the_module_has_the_fields_values_and_gradients(seed):
    field = folded_field(seed)
    module = tetrasdf.nn.TetraSDF.from_field(field)
    points = random_points(field, 200, np.random.default_rng(0))
    tensor = torch.tensor(points, requires_grad=True)
    module(tensor).sum().backward()
    np.testing.assert_allclose(module(tensor).detach(), field(points), atol=1e-9)
    np.testing.assert_allclose(tensor.grad, field.gradient(points), rtol=1e-7, atol=1e-7)
    np.testing.assert_array_equal(module.to_field()(points), field(points))


def test_the_volumes_gradient_reaches_the_folds():
    module = tetrasdf.nn.TetraSDF.from_field(folded_field(3))

    def enclosed():
        vertices, faces = tetrasdf.nn.extract(module)
        return torch.linalg.det(vertices[faces]).sum() / 6

    before, rises = enclosed(), module.folds.rises
    before.backward()
    rises.data += 1e-7
    assert float(rises.grad.sum()) == pytest.approx((enclosed() - before).item() / 1e-7, rel=1e-3)


def test_a_stray_sliver_in_the_boundary_grows_no_blob():
    ball = CASES["buried"][0]
    solid = repair(ball.vertices, ball.faces, Settings(), silent)
    sliver = Faces(np.array([[0.45, 0.45, 0.45]]) + 1e-4 * np.eye(3), np.array([[0, 1, 2]] * 2))
    solid = solid.bounded_by(solid.mesh.plus(sliver))
    field = fit_nested(solid, Settings(preset="draft"), None, numba_engine, silent).field
    assert volume(tetrasdf.extract(field)) == pytest.approx(CASES["buried"][3], rel=1e-3)
