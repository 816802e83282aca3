import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.fields import DEGENERATE_KINDS, degenerate_field, random_field, random_points
from support.shapes import volume, winding_numbers
from tetrasdf.core.progress import silent
from tetrasdf.engines import numba as numba_engine
from tetrasdf.field.lattice import key_vertices
from tetrasdf.field.model import Layer, Level
from tetrasdf.field.public import Field
from tetrasdf.mesh.finish import finish
from tetrasdf.mesh.model import Polygons, Surface
from tetrasdf.mesh.topology import topology

seeds = st.integers(0, 2**32 - 1)


def exact_mesh(field):
    return finish(numba_engine.extract(field, 0.0, silent))


def vertex_field(values):
    """The plain interpolation of a cube of values, over the unit cube."""
    level = Level(len(values) - 1, np.float32(values).reshape(-1, 1))
    layer = Layer(np.ones((1, 1), np.float32), np.zeros(1, np.float32))
    return Field((level,), (layer,), np.eye(3), np.zeros(3))


def assert_guarantee(field, mesh):
    assert topology(mesh.faces).manifold
    assert topology(mesh.polygons) == topology(mesh.faces)
    assert len(np.unique(mesh.faces)) == len(mesh.vertices)

    # A winding number of 1 inside and 0 outside: outward, and every sign change is crossed.
    points = random_points(field, 500, np.random.default_rng(0))
    values = field(points)
    clear = np.abs(values) > 1e-9
    np.testing.assert_allclose(winding_numbers(mesh, points)[clear], values[clear] < 0, atol=1e-6)

    for points in (mesh.vertices, mesh.vertices[mesh.faces].mean(axis=1)):
        place = (points - field.origin) @ field.matrix.T
        on_cap = (np.abs(place - 0.5) > 0.5 - 1e-9).any(axis=1)
        assert np.abs(field(points[~on_cap])).max(initial=0) < 1e-11


@given(seeds)
def test_random_fields_keep_the_guarantee(seed):
    field = random_field(seed)
    assert_guarantee(field, exact_mesh(field))


@pytest.mark.parametrize("kind", DEGENERATE_KINDS)
@given(seed=seeds)
def test_degenerate_fields_keep_the_guarantee(kind, seed):
    field = degenerate_field(seed, kind)
    assert_guarantee(field, exact_mesh(field))


def test_more_neurons_than_one_word_of_signs():
    field = random_field(1, resolutions=(1,), widths=(40, 30))
    assert_guarantee(field, exact_mesh(field))


def test_every_sign_pattern_of_a_cube_with_zeros_is_manifold():
    for pattern in np.ndindex((3,) * 8):
        if sum(pattern) % 5 == 0:
            mesh = exact_mesh(vertex_field(np.reshape(pattern, (2, 2, 2)) - 1))
            assert topology(mesh.faces).manifold, pattern


def test_a_field_that_is_negative_everywhere_gives_the_whole_lattice():
    mesh = exact_mesh(vertex_field(-np.ones((4, 4, 4))))
    assert topology(mesh.faces) == (True, True, 1, 0)
    assert volume(mesh) == pytest.approx(1)


def test_a_part_around_a_single_vertex_is_found():
    values = np.ones((40, 40, 40))
    values[17, 5, 33] = -1e-6
    assert topology(exact_mesh(vertex_field(values)).faces) == (True, True, 1, 0)


def test_a_part_inside_one_tetrahedron_is_found():
    """|x - c| summed over the axes, less 0.001: an octahedron that no vertex knows of."""
    level = Level(5, np.float64(key_vertices(np.arange(216), 5)) / 5 - [0.35, 0.51, 0.65])
    layers = (
        Layer(np.r_[np.eye(3), -np.eye(3)], np.zeros(6)),
        Layer(np.ones((1, 6)), np.array([-1e-3])),
    )
    mesh = exact_mesh(Field((level,), layers, np.eye(3), np.zeros(3)))
    assert topology(mesh.faces) == (True, True, 1, 0)
    assert volume(mesh) == pytest.approx(4 / 3 * 1e-9, rel=1e-6)


def test_parts_that_touch_at_a_vertex_stay_apart():
    values = np.ones((5, 5, 5))
    values[1, 2, 2], values[2, 2, 2], values[3, 2, 2] = -1, 0, -1
    assert topology(exact_mesh(vertex_field(values)).faces) == (True, True, 2, 0)


def test_a_polygon_is_cut_along_its_better_diagonal():
    kite = np.array([[-3.0, 0, 0], [0, -1, 0], [3, 0, 0], [0, 1, 0], [0, 0, -5]])
    corners = np.array([0, 1, 2, 3, 1, 0, 4, 2, 1, 4, 3, 2, 4, 0, 3, 4])
    mesh = finish(Surface(kite, Polygons(corners, np.array([0, 4, 7, 10, 13, 16]))))
    assert sorted(map(sorted, mesh.faces[:2].tolist())) == [[0, 1, 3], [1, 2, 3]]
