"""Options and figures, on sources that are not meshes; and true distances."""

import numpy as np
import pytest
import torch
import trimesh

import tetrasdf
from support.devices import DEVICES, move_to_card, on_card, pretended_card
from support.functions import BOUNDS, ball, hoop, meshed, shape_of
from tetrasdf import Implicit, InputError

BALL = 4 / 3 * np.pi * 0.5**3


def squares(points):
    """Of a ball, and no distance."""
    return 7 * (points * points).sum(1) - 7 / 4


@pytest.mark.parametrize("offset", [0.1, -0.2])
def test_an_offset_is_a_true_distance(offset):
    mesh = meshed(squares, offset=offset)
    errors = np.abs(ball(mesh.vertices) - offset)
    assert errors.mean() < 1e-4 and errors.max() < 2e-3 and not mesh.notes
    assert tetrasdf.measure(mesh, source=Implicit(squares, BOUNDS)).worst < 2e-3


def test_a_field_holds_small_offsets():
    mesh = tetrasdf.extract(tetrasdf.fit(Implicit(squares, BOUNDS), "draft"), offset=0.03)
    assert np.abs(ball(mesh.vertices) - 0.03).max() < 1e-3


def test_symmetry_a_cut_and_a_budget_combine():
    drill = trimesh.creation.cylinder(0.1, 3).apply_translation([0.4, 0, 0])
    mesh = meshed(lambda p: ball(p, [0.3, 0, 0]), symmetry="x", subtract=drill, faces=2000)
    assert shape_of(mesh) == (1, 2) and 1900 < len(mesh.faces) <= 2000
    assert set(map(tuple, mesh.vertices * [-1, 1, 1] + 0.0)) == set(map(tuple, mesh.vertices))


def test_a_function_cuts_a_mesh():
    mesh = tetrasdf.remesh(
        trimesh.creation.box([2] * 3), "draft", subtract=Implicit(squares, BOUNDS)
    )
    assert shape_of(mesh) == (2, 0)
    assert tetrasdf.measure(mesh).volume == pytest.approx(8 - BALL, 1e-4)


def test_quads_a_hollow_and_a_paper_preset():
    quads = meshed(hoop, quads=500)
    assert shape_of(quads) == (1, 1) and 450 < len(quads.quads) < 550
    hollow = tetrasdf.measure(meshed(squares, hollow=0.1))
    assert hollow.volume == pytest.approx(BALL * (1 - 0.8**3), 5e-3)
    assert tetrasdf.measure(meshed(squares, "paper-small")).volume == pytest.approx(BALL, 0.01)


@pytest.mark.parametrize("options", [{"holes": "cap"}, {"detail": [1]}, {"bake": 64, "faces": 99}])
def test_an_option_that_needs_a_mesh_is_refused_by_name(options):
    with pytest.raises(InputError, match=f"Leave out {next(iter(options))}"):
        meshed(ball, **options)


def test_measuring_finds_the_true_distance_and_a_missing_part():
    larger = trimesh.creation.icosphere(6, 0.51)
    figures = tetrasdf.measure(larger, source=Implicit(squares, BOUNDS))
    assert [figures.deviation, figures.worst] == pytest.approx([0.01, 0.01], abs=1e-4)
    both = Implicit(lambda p: np.minimum(squares(p), ball(p, [0.9, 0, 0], 0.02)), BOUNDS)
    figures = tetrasdf.measure(larger, source=both)
    assert figures.worst == pytest.approx(0.41, abs=2e-3) and figures.worst_at[0] > 0.9


class Hoop(torch.nn.Module):
    def __init__(self, detached=False):
        super().__init__()
        self.radius, self.dropout = torch.nn.Parameter(torch.tensor(0.5)), torch.nn.Dropout()
        self.detached, self.seen = detached, []

    def forward(self, points):
        self.seen.append((on_card(points), points.dtype, points.requires_grad))
        x, y, z = self.dropout(points).unbind(1)
        values = (torch.hypot(torch.hypot(x, y) - self.radius, z) - 0.15)[:, None]
        return values.detach() if self.detached else values


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("detached", [False, True])
def test_a_module_is_meshed_and_left_as_it_was(device, detached):
    module = Hoop(detached).to(device)
    with torch.no_grad():
        mesh = meshed(module)
    assert shape_of(mesh) == (1, 1) and np.abs(hoop(mesh.vertices)).max() < 1e-3
    assert module.dropout.training and module.radius.grad is None
    assert {kind for _, kind, _ in module.seen} == {torch.float32}
    assert (sum(wants for *_, wants in module.seen) > 1) != detached


def test_a_module_gets_its_points_on_its_own_card():
    module = Hoop()
    with pretended_card():
        move_to_card(module.radius)
        assert shape_of(meshed(module, device="cpu")) == (1, 1)
    assert all(marked for marked, *_ in module.seen)


def test_signed_distances_are_those_of_the_repaired_solid():
    long, tall = trimesh.creation.box([6, 2, 2]), trimesh.creation.box([2, 2, 4])
    crossed = (long + tall).apply_translation([100, 0, 0])
    crossed.faces = crossed.faces[:, ::-1]
    points = np.array([[[0, 0, 0], [0, 0, 1], [2, 0, 0.5]], [[2, 0, 1.2], [6, 5, 0], [0, 0, 50]]])
    found = tetrasdf.signed_distance(crossed, points + np.array([100, 0, 0]))
    np.testing.assert_allclose(found, [[-1, -1, -0.5], [0.2, 5, 48]], atol=1e-9)
    assert tetrasdf.signed_distance(crossed, np.zeros((0, 3))).shape == (0,)
    with pytest.raises(InputError, match="Points"):
        tetrasdf.signed_distance(crossed, [[0, 0]])


def test_signed_distances_of_a_function_and_far_values_of_a_field():
    directions = trimesh.unitize(np.random.default_rng(0).normal(size=(5000, 3)))
    points = directions * (0.5 + np.geomspace(0.5 / 3, 100, 5000))[:, None]
    source = Implicit(squares, BOUNDS)
    np.testing.assert_allclose(tetrasdf.signed_distance(source, points), ball(points), atol=1e-4)
    for preset in ("draft", "paper-small"):
        shares = tetrasdf.fit(trimesh.creation.icosphere(4, 0.5), preset)(points) / ball(points)
        assert shares.min() > 0.7 and shares.max() < 1.1
