import numpy as np
import pytest
import torch

import tetrasdf
from support.devices import DEVICES
from support.fields import degenerate_field, random_field
from tetrasdf.mesh.topology import topology
from tetrasdf.nn import TetraSDF, extract


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("seed", range(4))
def test_a_module_is_its_field_inside_the_lattice_and_beyond(device, seed):
    field = random_field(seed)
    module = TetraSDF.from_field(field).double().to(device)
    places = np.random.default_rng(0).uniform(-0.2, 1.2, (300, 3))
    points = places @ np.linalg.inv(field.matrix).T + field.origin
    tensor = torch.tensor(points, device=device, requires_grad=True)
    values = module(tensor)
    values.sum().backward()
    np.testing.assert_allclose(values.detach().cpu(), field(points), atol=1e-12)
    np.testing.assert_allclose(tensor.grad.cpu(), field.gradient(points), atol=1e-10)
    np.testing.assert_array_equal(module.to_field()(points), field(points))


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("excess", [-1e-14, 0, 1e-14])
def test_rounding_does_not_take_a_point_off_the_lattices_border(device, excess):
    field, places = random_field(2), np.random.default_rng(0).random((50, 3))

    def points_at(x):
        return np.c_[np.full(50, x), places[:, 1:]] @ np.linalg.inv(field.matrix).T + field.origin

    within, points = field(points_at(1 - 1e-10)), points_at(1 + excess)
    values = TetraSDF.from_field(field).double().to(device)(torch.tensor(points, device=device))
    assert within.min() < -0.1
    np.testing.assert_allclose(
        [values.detach().cpu().numpy(), field(points)], [within] * 2, atol=1e-7
    )


def test_first_and_second_derivatives_match_finite_differences():
    torch.manual_seed(0)
    module = TetraSDF((2, 3), widths=(4, 4)).double()
    table = torch.randn(64, 2, dtype=torch.float64, requires_grad=True)
    points = (torch.rand(5, 3, dtype=torch.float64) - 0.5).requires_grad_()

    def call(points, table):
        return torch.func.functional_call(module, {"encoder.levels.1.table": table}, points)

    assert torch.autograd.gradcheck(call, (points, table))
    assert torch.autograd.gradgradcheck(call, (points, table))


@pytest.mark.parametrize("device", DEVICES)
def test_vertex_gradients_match_finite_differences(device):
    module = TetraSDF.from_field(random_field(5, (2, 3), (4, 4))).double().to(device)

    def loss():
        return extract(module)[0].sin().sum()

    loss().backward()
    for parameter in module.parameters():
        nudge = torch.randn(parameter.shape, generator=torch.Generator().manual_seed(0))
        nudge = 1e-8 * nudge.to(parameter)
        with torch.no_grad():
            parameter += nudge
            above = loss()
            parameter -= 2 * nudge
            below = loss()
            parameter += nudge
        assert float(above - below) / 2 == pytest.approx(
            float((parameter.grad * nudge).sum()), 1e-4
        )


def test_a_plain_mlp_gives_its_octahedron():
    mlp = torch.nn.Sequential(torch.nn.Linear(3, 6, False), torch.nn.ReLU(), torch.nn.Linear(6, 1))
    with torch.no_grad():
        mlp[0].weight[:] = torch.cat([torch.eye(3), -torch.eye(3)])
        mlp[2].weight[:], mlp[2].bias[:] = 1, -0.5
    vertices, faces = extract(mlp)
    volume = torch.linalg.det(vertices[faces]).sum() / 6
    volume.backward()
    assert topology(faces.numpy()) == (True, True, 1, 0)
    assert volume.item() == pytest.approx(4 / 3 * 0.5**3)
    assert mlp[2].bias.grad.item() == pytest.approx(-4 * 0.5**2)


def test_a_pinched_surface_is_sealed():
    for seed in range(6):
        module = TetraSDF.from_field(degenerate_field(seed, "integers"))
        vertices, faces = extract(module)
        assert topology(faces.numpy()).manifold
        assert len(vertices) == len(np.unique(faces))


def test_other_activations_are_refused():
    mlp = torch.nn.Sequential(torch.nn.Linear(3, 4), torch.nn.Tanh(), torch.nn.Linear(4, 1))
    with pytest.raises(tetrasdf.InputError, match="ReLU"):
        extract(mlp)
