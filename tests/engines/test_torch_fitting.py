"""Fitting on tensors, the hand-derived gradients of both engines, and what a GPU would mind."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

import tetrasdf
from support.devices import DEVICES
from support.fields import folded_field, random_field
from support.shapes import model
from tetrasdf.core.progress import silent
from tetrasdf.engines import torch as torch_engine
from tetrasdf.engines.numba import descent, regression
from tetrasdf.engines.torch import extraction
from tetrasdf.engines.torch.descent import Training
from tetrasdf.field.model import Level
from tetrasdf.field.problems import Descent, Regression
from tetrasdf.nn import TetraSDF


def small_training(seed, count=700):
    rng = np.random.default_rng(seed)
    field = random_field(seed, resolutions=(2, 3, 7), widths=(6, 5, 7))
    shapes = [(2, 27, "dense"), (3, 64, "dense"), (7, 101, "hashed")]
    levels = [Level(n, np.float32(rng.normal(size=(rows, 2))), kind) for n, rows, kind in shapes]
    first = replace(field.layers[0], weight=np.float32(rng.normal(size=(6, 6)) / 2))
    field = replace(field, levels=tuple(levels), layers=(first, *field.layers[1:]), scale=0.3)
    points, distances = rng.random((count, 3), np.float32), np.float32(rng.normal(size=count))
    return field, Descent(points, distances, np.full(3, np.inf, "f4"), 2, count, 1e-2, 1e-2, 0.3, 0)


def autograd_gradients(field, problem):
    module = TetraSDF.from_field(field).double()
    points = torch.tensor(problem.points @ np.linalg.inv(field.matrix).T + field.origin)
    values = module(points.requires_grad_())
    (slopes,) = torch.autograd.grad(values.sum(), points, create_graph=True)
    loss = (values / field.scale - torch.tensor(problem.distances)).abs().mean()
    (loss + problem.eikonal * (slopes.norm(dim=1) - 1).square().mean()).backward()
    return np.concatenate([parameter.grad.numpy().ravel() for parameter in module.parameters()])


@pytest.mark.parametrize("seed", range(3))
def test_numba_gradients_match_autograd(seed):
    field, problem = small_training(seed)
    state = descent.start_training(field, problem.batch)
    layers = descent.run_batch(state, problem, 0, 0.0)
    found = descent.unpack(field, state.table[descent.GRADIENT :: descent.ENTRY], layers)
    arrays = [level.table for level in found.levels]
    arrays += [array for layer in found.layers for array in (layer.weight, layer.bias)]
    flat = np.concatenate([array.ravel() for array in arrays])
    np.testing.assert_allclose(flat, autograd_gradients(field, problem), rtol=1e-3, atol=2e-6)


@pytest.mark.parametrize("device", DEVICES)
def test_torch_gradients_match_autograd(device):
    field, problem = small_training(0)
    training = Training(field, problem, device)
    rows, parts, layers = training.gradients(*training.batch(0))
    flat = torch.cat([training.table_gradient.index_add(0, rows, parts).flatten(), layers]).cpu()
    np.testing.assert_allclose(flat, autograd_gradients(field, problem), rtol=1e-3, atol=2e-6)


@pytest.mark.parametrize("device", DEVICES)
def test_only_touched_rows_change_and_both_engines_step_alike(device):
    field, problem = small_training(1, count=5)
    ours = torch_engine.descend(field, problem, silent, device)
    oracle = descent.descend(field, problem, silent)
    assert 0 < (ours.levels[2].table != field.levels[2].table).any(axis=1).sum() <= 4 * 5
    for one, other in zip(ours.levels, oracle.levels, strict=True):
        np.testing.assert_allclose(one.table, other.table, atol=1e-4)


@pytest.mark.parametrize("device", DEVICES)
def test_each_step_takes_its_own_batch_and_rate(device):
    """A card replays recorded steps: here one for the full batches, and one for the last."""
    field, problem = small_training(2, count=23)
    problem = problem._replace(batch=5, epochs=3)
    ours = torch_engine.descend(field, problem, silent, device)
    oracle = descent.descend(field, problem, silent)
    for one, other in zip(ours.levels, oracle.levels, strict=True):
        np.testing.assert_allclose(one.table, other.table, atol=1e-4)
    for one, other in zip(ours.layers, oracle.layers, strict=True):
        np.testing.assert_allclose(one.weight, other.weight, atol=1e-4)


@pytest.mark.parametrize("device", DEVICES)
def test_deterministic_algorithms_give_equal_bits(device, monkeypatch):
    monkeypatch.setenv("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    field, problem = small_training(3, count=20_000)
    torch.use_deterministic_algorithms(True)
    try:
        one, other = (torch_engine.descend(field, problem, silent, device) for _ in range(2))
        surfaces = [torch_engine.extract(f, 0.0, silent, device) for f in (one, other)]
    finally:
        torch.use_deterministic_algorithms(False)
    assert np.array_equal(one.levels[0].table, other.levels[0].table)
    assert len(surfaces[0].vertices) and np.array_equal(*(s.vertices for s in surfaces))


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    ("name", "preset"), [("armadillo", "paper-small"), ("armadillo", "standard"), ("knot", "draft")]
)
def test_a_torch_fit_is_as_good(device, name, preset):
    source = model(name)
    fields = (
        tetrasdf.fit(source, preset, engine="torch", device=device),
        tetrasdf.fit(source, preset, engine="numba"),
    )
    ours, oracle = (tetrasdf.measure(tetrasdf.extract(f), source=source).deviation for f in fields)
    assert ours == pytest.approx(oracle, rel=0.15)


@pytest.mark.parametrize("device", DEVICES)
def test_a_regression_gives_the_same_bits_each_time(device):
    """So a seed repeats a default job, also once `auto` has started the card."""
    rng = np.random.default_rng(0)
    corners, roots = rng.integers(0, 500, (50_000, 4), np.int32), rng.normal(size=(50_000, 4, 4))
    problem = Regression(corners, np.float32(roots @ roots.mT), rng.random(500), np.ones(500), 9)
    one, other = (torch_engine.solve(problem, silent, device) for _ in range(2))
    assert np.array_equal(one, other)
    np.testing.assert_allclose(one, regression.solve(problem, silent), atol=1e-9)


def test_a_step_never_waits_for_the_host():
    """Meta tensors have no values, so anything that reads one, or sizes a result by one, raises."""
    training = Training(*small_training(0), "meta")
    training.step(*training.batch(0), torch.ones((), device="meta"))


@pytest.fixture(scope="module")
def result_types():
    """For parts of operators' names, the types of the results that those give in extraction."""
    seen = set()

    class Watch(TorchDispatchMode):
        def __torch_dispatch__(self, func, kinds, args=(), kwargs=None):
            result = func(*args, **kwargs or {})
            seen.add((func.__name__, getattr(result, "dtype", None)))
            return result

    with Watch():
        for field in (random_field(2, widths=(4, 4)), folded_field(1)):
            torch_engine.extract(field, 0.0, silent, "cpu")
    return lambda *parts: {kind for name, kind in seen if any(part in name for part in parts)}


def test_extraction_multiplies_no_float32_matrices(result_types):
    """TF32 would round those to ten bits on a GPU."""
    assert result_types("mm") == {torch.float64}


def test_extraction_sums_only_integers_out_of_order(result_types):
    """On CUDA the order would change a float's bits, and in older versions a boolean's value."""
    assert result_types("index_add", "scatter_add") == {torch.int64}


def test_tiles_shrink_when_memory_runs_out(monkeypatch):
    real, limits = extraction.mesh_tile, []

    def cramped(network, lattice, cubes, most_darts):
        limits.append(most_darts)
        if most_darts > limits[0] / 10:
            raise torch.OutOfMemoryError("CUDA out of memory")
        return real(network, lattice, cubes, most_darts)

    monkeypatch.setattr(extraction, "mesh_tile", cramped)
    mesh = tetrasdf.extract(random_field(1), engine="torch", device="cpu")
    assert len(set(limits)) == 3
    assert len(mesh.faces) == len(tetrasdf.extract(random_field(1)).faces)
