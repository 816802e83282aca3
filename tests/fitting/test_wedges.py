"""Where parts cross at a gentle angle, both sides of the wedge end at the same line."""

import numpy as np
import pytest
from trimesh import Trimesh
from trimesh.creation import annulus, cylinder, icosphere
from trimesh.transformations import random_rotation_matrix, rotation_matrix

import tetrasdf
from fitting.test_union import distances, solid_of
from support.shapes import winding_numbers
from tetrasdf.mesh.topology import topology


@pytest.mark.parametrize("radius", [0.2995, 0.2999, 0.3003])
def test_points_round_a_pin_in_its_bore_have_their_true_sides(radius):
    bush = annulus(0.3, 0.5, 1, sections=48)
    pin = cylinder(radius, 0.6, sections=41).apply_transform(rotation_matrix(0.1, [0, 0, 1]))
    rng = np.random.default_rng(0)
    turns, radii = rng.uniform(0, 2 * np.pi, 20_000), rng.choice([0.295, 0.305], 20_000)
    points = np.c_[radii * np.cos(turns), radii * np.sin(turns), rng.uniform(-0.4, 0.4, 20_000)]
    solid, source = solid_of(bush + pin), bush + pin
    mesh = solid.mesh
    # Each face that stays looks out of the solid, all over.
    for weights in 0.9 * np.eye(3) + 0.1 / 3:
        ahead = (weights @ mesh.triangles + 1e-6 * mesh.normals) * solid.size + solid.centre
        assert mesh.areas[winding_numbers(source, ahead) > 0.5].sum() < 1e-5
    inside = winding_numbers(source, points) > 0.5
    np.testing.assert_array_equal(distances(solid, points) < 0, inside)


def test_a_sound_blade_is_left_whole():
    blade = cylinder(1, 1, sections=3).apply_scale([1, 0.1, 1])
    solid = solid_of(blade)
    assert (len(solid.mesh), solid.log.notes) == (len(blade.faces), [])


def test_two_noisy_scans_that_overlap_are_one_part():
    rng, ball, scans = np.random.default_rng(0), icosphere(4), []
    for side in (1, -1):
        turned = ball.copy().apply_transform(random_rotation_matrix(rng.random(3)))
        vertices = turned.vertices * rng.normal(1, 1e-3, (len(ball.vertices), 1))
        scans.append(Trimesh(vertices, ball.faces[side * turned.triangles_center[:, 2] > -0.25]))
    mesh = tetrasdf.remesh(scans[0] + scans[1], "draft", holes="cap", cavities="fill")
    assert topology(mesh.faces) == (True, True, 1, 0)
