import io
from dataclasses import replace

import numpy as np
import pytest
import torch
import trimesh

import tetrasdf
from support.devices import DEVICES
from support.fields import degenerate_field, random_field
from tetrasdf.mesh.topology import topology
from tetrasdf.nn import TetraSDF, extract, extraction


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


def volume_of(vertices, faces):
    return torch.linalg.det(vertices[faces]).sum() / 6


@pytest.fixture(scope="module")
def ball():
    return tetrasdf.fit(trimesh.creation.icosphere(4), resolution=12)


@pytest.mark.parametrize("device", DEVICES)
def test_a_fitted_module_is_its_field_far_away(ball, device):
    points = np.random.default_rng(0).normal(0, 3, (300, 3))
    tensor = torch.tensor(points, device=device, requires_grad=True)
    values = TetraSDF.from_field(ball).double().to(device)(tensor)
    values.sum().backward()
    np.testing.assert_allclose(values.detach().cpu(), ball(points), atol=1e-12)
    np.testing.assert_allclose(tensor.grad.cpu(), ball.gradient(points), atol=1e-10)


def test_the_volumes_derivative_lies_between_its_one_sided_differences(ball):
    module, step = TetraSDF.from_field(ball).double(), 1e-7
    bias, volume = module.mlp[0].bias, volume_of(*extract(module))
    volume.backward()
    sides = []
    with torch.no_grad():
        for nudge in (step, -step):
            bias += nudge
            sides.append(float(volume_of(*extract(module)) - volume) / nudge)
            bias -= nudge
    assert min(sides) < bias.grad.item() < max(sides)
    assert bias.grad.item() == pytest.approx(np.mean(sides), 1e-4)


def test_a_state_dict_holds_the_scale_the_offset_and_the_mirrors():
    field = random_field(1, (2, 3), (4, 4))
    field = replace(field, scale=0.5, offset=0.01, offset_range=(0, 0.1), mirrors=np.eye(1, 4))
    fitted, other = (TetraSDF.from_field(f) for f in (field, random_field(1, (2, 3), (4, 4))))
    torch.save(torch.nn.Sequential(fitted).state_dict(), stored := io.BytesIO())
    torch.nn.Sequential(other).load_state_dict(torch.load(io.BytesIO(stored.getvalue())))
    points = torch.rand(50, 3, generator=torch.Generator().manual_seed(0)) - 0.5
    assert torch.equal(other(points), fitted(points))
    assert (other.to_field().offset, other.to_field().offset_range) == (0.01, (0, 0.1))


def test_a_new_modules_state_resets_the_scale_and_a_released_one_leaves_it():
    new, wide = TetraSDF((2, 4)), TetraSDF((2, 4), bounds=[[-4] * 3, [4] * 3])
    wide.load_state_dict(dict(new.state_dict()))  # with no version, as 0.3.0 stored it
    assert wide.to_field().scale == 4
    wide.load_state_dict(new.state_dict())
    assert wide.to_field().scale == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_new_module_is_a_ball_within_its_bounds_and_takes_an_offset(seed):
    torch.manual_seed(seed)
    bounds = np.array([[10, -3, 0], [18, 3, 4.0]])
    field = TetraSDF((2, 5, 12, 32), bounds=bounds).to_field()
    corners = np.where(list(np.ndindex(2, 2, 2)), *bounds)
    assert np.abs((corners - field.origin) @ field.matrix.T - 0.5).max() < 0.5
    assert np.linalg.cond(field.matrix) == pytest.approx(7**0.5)
    for offset in (0, 0.5):
        mesh = tetrasdf.extract(field, offset=offset)
        assert topology(mesh.faces) == (True, True, 1, 0)
        radii = np.linalg.norm(mesh.vertices - [14, 0, 2], axis=1)
        np.testing.assert_allclose(radii, 1 + offset, atol=0.1)


def test_an_empty_surface_has_gradients_of_zero():
    module = TetraSDF((2, 4))
    vertices, faces = extract(module, offset=-5)
    volume_of(vertices, faces).backward()
    assert len(faces) == 0
    assert all((part.grad == 0).all() for part in module.parameters())


def wide_mlp(radius):
    torch.manual_seed(0)
    layers = [torch.nn.Linear(*sizes).double() for sizes in ((3, 12), (12, 12), (12, 1))]
    with torch.no_grad():
        for layer in layers[:-1]:
            layer.weight.normal_(0, 0.4), layer.bias.normal_(0, 0.05)
        layers[-1].weight[:], layers[-1].bias[:] = 0.5, -radius
    return torch.nn.Sequential(layers[0], torch.nn.ReLU(), layers[1], torch.nn.ReLU(), layers[2])


@pytest.mark.parametrize("radius", [-1, 0.4, 1.2, 99], ids=["empty", "closed", "capped", "full"])
def test_marching_gives_the_solid_and_the_gradients_that_cutting_gives(monkeypatch, radius):
    def solid():
        mlp = wide_mlp(radius)
        vertices, faces = extract(mlp, offset=0.01)
        (volume := volume_of(vertices, faces)).backward()
        gradients = torch.cat([part.grad.flatten() for part in mlp.parameters()])
        return topology(faces.numpy()), volume.item(), gradients

    cut = solid()
    monkeypatch.setattr(extraction, "MOST_CUTTING", 0)
    monkeypatch.setattr(extraction, "_of_mlp", None)
    marched = solid()
    assert marched[:2] == (cut[0], pytest.approx(cut[1], abs=1e-10))
    np.testing.assert_allclose(marched[2], cut[2], atol=1e-8)


def test_marching_falls_back_on_cutting_where_planes_coincide(monkeypatch):
    monkeypatch.setattr(extraction, "MOST_CUTTING", 0)
    test_a_plain_mlp_gives_its_octahedron()
