import igl
import numpy as np
import pytest
import trimesh

import tetrasdf
from support.functions import BOUNDS, TILT, ball, block, block_out, hoop, meshed, rod, shape_of
from tetrasdf import Implicit, InputError
from tetrasdf.fitting import plan
from tetrasdf.fitting.implicit import following, recipe
from tetrasdf.mesh.topology import topology


def volume(mesh):
    return trimesh.Trimesh(mesh.vertices, mesh.faces, process=False).volume


def bowl(points):
    return np.maximum(np.abs(ball(points, 0, 0.8)) - 0.001, (points @ TILT)[:, 2] - 0.2)


def test_a_ball_lies_on_its_surface_and_its_field_is_a_distance_though_the_function_is_none():
    batches = []
    mesh = meshed(lambda p: batches.append(p) or 50 * ((p * p).sum(axis=1) - 0.25), "standard")
    assert shape_of(mesh) == (1, 0) and mesh.exact and not mesh.notes
    assert np.abs(ball(mesh.vertices)).max() < 1e-4
    assert np.abs(mesh.field(mesh.vertices)).max() < 1e-12
    points = 1.04 * mesh.vertices[::100]
    np.testing.assert_allclose(mesh.field(points), ball(points), atol=5e-4)
    assert len(batches) < 100 and np.abs(np.concatenate(batches)).max() <= 1
    again = tetrasdf.extract(mesh.field)
    assert np.array_equal(again.vertices, mesh.vertices)


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_a_blocks_corners_and_faces_are_kept_whatever_its_rounding(kind):
    mesh = meshed(lambda p: block(p.astype(kind) @ TILT.astype(kind), 0.5, 0.4, 0.3), "standard")
    corners = np.where(list(np.ndindex(2, 2, 2)), 1, -1) * [0.5, 0.4, 0.3] @ TILT.T
    assert np.linalg.norm(mesh.vertices[:, None] - corners, axis=2).min(axis=0).max() < 5e-4
    assert volume(mesh) == pytest.approx(0.48, 1e-5)


THIN = {
    "bowl": (bowl, 1, 0),
    "steep bowl": (lambda p: 1e3 * bowl(p), 1, 0),
    "flat bowl": (lambda p: 1e-3 * bowl(p), 1, 0),
    "speck": (lambda p: np.minimum(ball(p), ball(p, [0.8, 0.7, 0.1], 0.002)), 2, 0),
    "cavity": (lambda p: np.maximum(ball(p), -ball(p, [0.1, 0.2, 0.1], 0.002)), 2, 0),
    "lone speck": (lambda p: ball(p, [0.3, 0.2, 0.1], 0.001), 1, 0),
    "wire": (lambda p: np.minimum(ball(p), hoop(p @ TILT - [0.5, 0, 0], 0.3, 0.001)), 1, 1),
    "bore": (lambda p: np.maximum(ball(p), -rod(p, 0.001)), 1, 1),
    "gap": (lambda p: np.maximum(ball(p), 2e-4 - np.abs(p @ TILT[0])), 2, 0),
    "coat": (lambda p: np.minimum(ball(p), np.abs(ball(p, 0, 0.505)) - 0.001), 3, 0),
    "stack": (
        lambda p: np.minimum(
            block(p - 0.25, *[0.25] * 3), block(p - [0, 0, -0.25], 0.6, 0.6, 0.25)
        ),
        1,
        0,
    ),
    "flush cut": (lambda p: np.maximum(block(p, 0.5, 0.5, 0.5), -block(p, 0.2, 0.2, 0.5)), 1, 1),
}


@pytest.mark.parametrize("name", THIN)
def test_what_is_far_thinner_than_a_cell_keeps_its_topology(name):
    function, *shape = THIN[name]
    mesh = meshed(function)
    assert (shape_of(mesh), mesh.warnings) == (tuple(shape), ())


@pytest.mark.parametrize("seed", range(8))
def test_a_block_out_is_its_exact_solid_at_the_worst_spot(seed):
    function, exact = block_out(seed)
    mesh = meshed(function, "standard")
    result = mesh.vertices, mesh.faces.astype(np.int64)
    assert shape_of(mesh) == topology(exact[1])[2:]
    for one, other in ((result, exact), (exact, result)):
        points = trimesh.sample.sample_surface(trimesh.Trimesh(*one), 20_000, seed=0)[0]
        points = np.r_[points, one[0][:: len(one[0]) // 20_000 + 1]]
        assert igl.point_mesh_squared_distance(points, *other)[0].max() ** 0.5 < 0.005


def test_the_bounds_cap_what_they_cut_wherever_they_lie():
    low, high = np.array([1000, -2, 5]), np.array([1004, 2, 5.5])

    def pipe(points):
        assert (low <= points).all() and (points <= high).all()
        return np.abs(np.hypot(points[:, 0] - 1002, points[:, 1]) - 1) - 0.25

    mesh = tetrasdf.remesh(Implicit(pipe, (low, high)), "draft")
    assert shape_of(mesh) == (1, 1) and volume(mesh) == pytest.approx(np.pi / 2, 1e-3)
    np.testing.assert_allclose(
        [mesh.vertices[:, 2].min(), mesh.vertices[:, 2].max()], [5, 5.5], atol=1e-5
    )


@pytest.mark.parametrize(
    "density",
    [lambda d: 20 / (1 + np.exp(np.minimum(2000 * d, 50))), lambda d: np.maximum(10 - 4000 * d, 0)],
    ids=["sigmoid", "zero outside"],
)
def test_a_density_is_inside_above_its_level(density):
    source = Implicit(lambda p: density(hoop(p)), BOUNDS, level=10, inside="above")
    mesh = tetrasdf.remesh(source, "draft")
    assert shape_of(mesh) == (1, 1) and np.abs(hoop(mesh.vertices)).max() < 1e-3


def test_a_gradient_spares_calls_and_may_be_nan():
    counts = {}
    for name, gradient in (
        ("without", None),
        ("with", lambda p: np.where(p[:, :1] > 0.499, np.nan, p / 0.5)),
    ):
        asked = counts[name] = []
        source = Implicit(
            lambda p, asked=asked: asked.append(len(p)) or ball(p), BOUNDS, gradient=gradient
        )
        assert np.abs(ball(tetrasdf.remesh(source, "draft").vertices)).max() < 3e-4
    assert sum(counts["with"]) < 0.7 * sum(counts["without"])


def test_a_surface_that_the_survey_saw_only_in_part_is_followed_to_its_end():
    def spiked(points):  # flat beyond a hair's breadth, so that only its base is seen
        return np.minimum(
            ball(points, 0, 0.2), np.maximum(rod(points, 0.006), ball(points, 0, 0.9))
        )

    mesh = meshed(lambda p: np.clip(1e4 * spiked(p), -1, 1) * 1e3, "standard")
    assert shape_of(mesh) == (1, 0)
    assert np.linalg.norm(mesh.vertices, axis=1).max() == pytest.approx(0.9, abs=1e-3)


def test_a_function_that_jumps_is_meshed_with_a_warning():
    mesh = meshed(lambda p: hoop(p) < 0)
    assert shape_of(mesh) == (1, 1) and np.abs(hoop(mesh.vertices)).max() < 1e-5
    assert "jumps on 100%" in mesh.warnings[0]


def test_a_tiny_handle_is_kept_with_a_warning():
    mesh = meshed(lambda p: np.minimum(ball(p), hoop(p - [0.55, 0, 0], 0.002, 0.0006)))
    assert shape_of(mesh) == (2, 1)
    assert mesh.warnings[0].startswith("Handles under") and "near (0.5" in mesh.warnings[0]


def test_each_limit_ends_in_a_warning_and_a_closed_mesh(monkeypatch):
    monkeypatch.setattr(recipe, "ATTEMPTS", 1)
    with monkeypatch.context() as patched:
        patched.setattr(plan, "_most_faces", lambda budget: 20_000)
        full = meshed(bowl)
    monkeypatch.setattr(following, "GENERATIONS", 1)
    for mesh, cause in ((full, "20,000 faces"), (meshed(bowl), "rounding")):
        assert shape_of(mesh) != (1, 0)
        assert mesh.warnings[0].startswith(f"Lost detail: at the limit of {cause}")


def fails(points):
    raise KeyError("weights")


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda p: np.where(p[:, 0] > 0.9, np.nan, ball(p)), r"NaN at \(0.9"),
        (lambda p: p, r"the shape \(\d+, 3\)"),
        (lambda p: 1.0, r"the shape \(\)"),
        (lambda p: None, "no real numbers"),
        (fails, "raised KeyError: 'weights'"),
        (lambda p: ball(p, 5), "No surface.*outside"),
        (lambda p: ball(p, 0, 5), "No surface.*inside"),
        (np.zeros((4, 4, 4)), "tetrasdf.Volume"),
    ],
)
def test_a_bad_function_is_refused_with_its_cause(function, message):
    with pytest.raises(InputError, match=message):
        meshed(function)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": (-1, 1)}, "bounds"),
        ({"bounds": BOUNDS[::-1]}, "bounds"),
        ({"bounds": BOUNDS, "level": np.nan}, "level"),
        ({"bounds": BOUNDS, "inside": "left"}, "below or above"),
        ({"bounds": BOUNDS, "gradient": 3}, "gradient"),
    ],
)
def test_bad_arguments_are_refused_at_once(arguments, message):
    with pytest.raises(InputError, match=message):
        Implicit(ball, **arguments)


def test_a_bare_function_or_grid_is_told_its_class():
    for source, name in ((ball, "Implicit"), (np.zeros((2, 4, 3)), "Volume")):
        with pytest.raises(InputError, match=f"tetrasdf.{name}"):
            tetrasdf.fit(source)
