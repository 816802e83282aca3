"""No tensor is left on the host, shown without a card."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import tetrasdf
from support.devices import Misplaced, move_to_card, on_card, pretended_card
from support.fields import DEGENERATE_KINDS, degenerate_field, folded_field, random_field
from support.shapes import rotated_box, volume
from tetrasdf import pipeline
from tetrasdf.core.progress import silent
from tetrasdf.core.settings import Settings
from tetrasdf.engines import numba as numba_engine
from tetrasdf.engines import torch as torch_engine
from tetrasdf.engines.choice import choose_engine
from tetrasdf.engines.torch import extraction
from tetrasdf.engines.torch.encoding import network_of
from tetrasdf.engines.torch.polyhedra import skeleton
from tetrasdf.engines.torch.polyhedra.folds import folds_at
from tetrasdf.engines.torch.probe import probe
from tetrasdf.nn import TetraSDF, extract


def halved(field):
    """With a mirror through the lattice's centre."""
    centre = np.linalg.solve(field.matrix, np.full(3, 0.5)) + field.origin
    return replace(field, mirrors=np.array([[1, 0, 0, centre[0]]]))


MODULE_FIELDS = [folded_field(1), halved(folded_field(1)), random_field(2, resolutions=(2, 3))]


@pytest.fixture(autouse=True)
def card():
    with pretended_card() as mode:
        yield mode
    assert mode.calls_on_card


@pytest.mark.parametrize(
    "slip",
    [
        lambda there: there + torch.ones(3),
        lambda there: there[torch.arange(2)],
        lambda there: torch.cat([there.sort()[0], there.cpu()]),
        lambda there: there[1:] * torch.from_numpy(np.ones(2)),
        lambda there: there.to("cpu") + there,
        lambda there: (2 * there).numpy(),
        lambda there: np.asarray(there.new_zeros(2)),
    ],
)
def test_the_pretended_card_is_as_strict_as_a_real_one(slip):
    with pytest.raises(Misplaced):
        slip(torch.ones(3, device="cuda"))


def test_one_forgotten_device_in_the_engine_is_noticed(monkeypatch):
    monkeypatch.setattr(skeleton, "indices", lambda count, like: torch.arange(count))
    with pytest.raises(Misplaced):
        tetrasdf.extract(random_field(2, resolutions=(2, 5)), engine="torch")


def test_the_probe():
    probe("cuda")


@pytest.mark.parametrize("job", ["solve", "descend", "extract"])
def test_the_probe_notices_each_job_that_computes_wrongly(job, monkeypatch):
    real = getattr(torch_engine, job)
    wrong = {
        "solve": lambda problem, *rest: real(problem, *rest) + 0.1,
        "descend": lambda field, *rest: real(field, *rest) and field,
        "extract": lambda field, offset, *rest: real(field, offset + 0.1, *rest),
    }
    monkeypatch.setattr(torch_engine, job, wrong[job])
    with pytest.raises(RuntimeError, match="wrong result"):
        probe("cuda")


@pytest.mark.parametrize(
    "forget",
    [
        lambda field: replace(field, folds=None),
        lambda field: replace(field, levels=(field.levels[0], _zeroed(field.levels[1]))),
    ],
    ids=["folds", "sparse level"],
)
def test_the_probe_notices_a_part_of_the_field_that_is_not_read(forget, monkeypatch):
    real = torch_engine.extract
    monkeypatch.setattr(torch_engine, "extract", lambda field, *rest: real(forget(field), *rest))
    with pytest.raises(RuntimeError, match="wrong result"):
        probe("cuda")


def _zeroed(level):
    return replace(level, table=0 * level.table)


@pytest.mark.parametrize(
    ("options", "stages"),
    [
        ({}, ["regression", "extraction"]),
        ({"offset": 0.1}, ["regression", "extraction"]),
        ({"hollow": 0.15}, ["regression", "extraction", "regression", "extraction"]),
    ],
)
def test_a_whole_default_job(options, stages, monkeypatch):
    here = tetrasdf.remesh(rotated_box(), resolution=12, engine="numba", **options)
    engine = choose_engine(Settings(device="cuda"))
    monkeypatch.setattr(pipeline, "choose_engine", lambda settings: engine)
    for job in numba_engine.__all__:
        monkeypatch.delattr(numba_engine, job)
    there = tetrasdf.remesh(rotated_box(), resolution=12, **options)
    assert (there.engine, there.device) == ("torch", "cuda")
    assert [work.stage for work, _ in engine.log] == stages
    assert len(there.field.folds.ends) and there.field.levels[-1].indexing == "sparse"
    assert tetrasdf.measure(there).genus == 0
    assert volume(there) == pytest.approx(volume(here), rel=1e-4)


@pytest.mark.parametrize("kind", [None, *DEGENERATE_KINDS])
def test_any_field(kind):
    field = degenerate_field(4, kind) if kind else random_field(2, resolutions=(2, 5, 7))
    there, here = (torch_engine.extract(field, 0.0, silent, device) for device in ("cuda", "cpu"))
    assert np.array_equal(there.vertices, here.vertices)


def test_folds_at_the_border_and_in_many_tiles(monkeypatch):
    monkeypatch.setattr(extraction, "memory_budget", lambda device: 400_000)
    there, here = (tetrasdf.extract(folded_field(1), device=device) for device in ("cuda", "cpu"))
    assert (there.device, len(there.faces)) == ("cuda", len(here.faces))


def test_the_folds_share_of_a_modules_values():
    field, places = folded_field(1), np.random.default_rng(0).random((50, 3))
    folds = network_of(field, 0.0, "cuda").folds
    found = folds_at(folds, torch.tensor(places, device="cuda"), field.finest)
    points = places @ np.linalg.inv(field.matrix).T + field.origin
    right = field(points) - replace(field, folds=None)(points)
    np.testing.assert_allclose(found.cpu(), right, atol=1e-9)


def test_a_symmetric_job_with_a_cut():
    cutter = rotated_box().apply_scale(0.5).apply_translation([0.3] * 3)
    options = {"resolution": 12, "symmetry": "x", "subtract": cutter}
    there, here = (tetrasdf.remesh(rotated_box(), device=d, **options) for d in ("cuda", "cpu"))
    assert there.device == "cuda" and volume(there) == pytest.approx(volume(here), rel=1e-4)


@pytest.mark.parametrize("field", MODULE_FIELDS)
def test_a_module_and_its_surface(field):
    module = TetraSDF.from_field(field)
    for tensor in (*module.parameters(), *module.buffers()):
        move_to_card(tensor)
    vertices, faces = extract(module)
    values = module(vertices)
    assert on_card(vertices) and on_card(faces) and on_card(values)
    np.testing.assert_allclose(values.detach().cpu(), field(vertices.detach().cpu()), atol=1e-5)


def test_small_tiles(monkeypatch):
    monkeypatch.setattr(extraction, "memory_budget", lambda device: 100_000)
    field = random_field(3, resolutions=(1,), widths=(9, 9))
    assert tetrasdf.extract(field, device="cuda").device == "cuda"
