"""The test that each cell must pass, on one tetrahedron with surfaces whose topology is known."""

import numba
import numpy as np
import pytest
import trimesh
from hypothesis import assume, given
from hypothesis.strategies import integers

from tetrasdf.fitting.cells import Target
from tetrasdf.fitting.certify.fragments import clip, room_for_fragments
from tetrasdf.fitting.certify.isotopy import is_plain

CELL = np.array([[-1.0, -0.6, -1.0], [1.0, -0.5, -0.9], [0.1, 1.0, -1.1], [0.0, 0.0, 1.0]])


@numba.njit
def _passes(target, corners, values):
    found, count = room_for_fragments(len(target.triangles) + 1), np.int64(0)
    for t in range(len(target.triangles)):
        count += clip(target, t, corners, found, count)
    return count, is_plain(found, count, corners, values)


def passes(surface, values):
    unused = np.zeros(0)
    target = Target(np.array(surface.triangles), np.array(surface.face_normals), *[unused] * 5, 0.0)
    count, verdict = _passes(target, tuple(map(tuple, CELL)), tuple(map(float, values)))
    assert count > 0
    return verdict


def slab(low, high):
    return trimesh.creation.box(bounds=[(-9, -8, low), (9, 8, high)])


def test_a_plane_passes():
    assert passes(slab(-9, 0.2), CELL[:, 2] - 0.2)


def test_a_roof_passes_though_its_faces_are_far_from_the_fields():
    turn = trimesh.transformations.rotation_matrix(np.pi / 4, (1, 0, 0))
    roof = trimesh.creation.box(bounds=[(-9, -9, -9), (9, 0.3, 0.3)]).apply_transform(turn)
    heights = np.maximum(CELL[:, 2] + CELL[:, 1], CELL[:, 2] - CELL[:, 1]) / 2**0.5 - 0.3
    assert passes(roof, heights)


@pytest.mark.parametrize(
    ("surface", "values"),
    [
        (slab(0, 0.01), np.abs(CELL[:, 2])),
        (slab(-9, 0) + slab(0.01, 9), -np.abs(CELL[:, 2])),
        (slab(-9, 0) + slab(0.2, 0.21), CELL[:, 2]),
    ],
    ids=["a wall between outer corners", "a gap between inner ones", "a foil above a face"],
)
def test_what_the_corners_cannot_show_fails(surface, values):
    assert not passes(surface, values)


@given(seed=integers(0, 10**6))
def test_a_speck_or_a_bubble_fails_whatever_the_values(seed):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet([3] * 4)
    assume(weights.min() > 0.05)
    speck = trimesh.creation.icosphere(0, 0.01).apply_translation(weights @ CELL)
    if seed % 2:
        speck.invert()
    assert not passes(speck, rng.normal(size=4))
