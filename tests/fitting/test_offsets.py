"""Offsets keep the true parts and handles and have crisp creases, at any distance."""

import igl
import numpy as np
import pytest
from manifold3d import Manifold
from trimesh.creation import box, icosphere

import tetrasdf
from support.broken import at
from support.shapes import rotated_box, shared_file
from support.solids import arrays, block, distances, samples
from tetrasdf.geometry.offset import offset_surface
from tetrasdf.geometry.offset.patches import Rounding
from tetrasdf.mesh.topology import twins
from tetrasdf.source.surface import Faces


def tray(shrunk=0.0):
    inside = block([1.2 - shrunk] * 3, (98.8 + shrunk, 58.8 + shrunk, 50))
    return block([shrunk] * 3, np.subtract((100, 60, 40), shrunk)) - inside


@pytest.mark.parametrize("shrunk", [0.01, 0.2, 0.55])
def test_a_shrunk_tray_keeps_its_thin_walls(shrunk):
    mesh = tetrasdf.remesh(arrays(tray()), "draft", offset=-shrunk)
    found = tetrasdf.measure(mesh)
    assert (found.parts, found.genus, mesh.warnings) == (1, 0, ())
    # The mitred tray lacks only the rounding of its inner edges.
    assert found.volume == pytest.approx(tray(shrunk).volume(), rel=0.03)


@pytest.mark.parametrize(("offset", "parts"), [(0.3, 2), (0.49, 2), (0.51, 1)])
def test_blocks_fuse_only_when_their_gap_is_used_up(offset, parts):
    pair = block((0, 0, 0), (50, 60, 40)) + block((51, 0, 0), (100, 60, 40))
    found = tetrasdf.measure(tetrasdf.remesh(arrays(pair), "draft", offset=offset))
    assert (found.parts, found.genus) == (parts, 0)


def test_a_printed_part_keeps_its_handles_when_it_is_shrunk():
    mesh = tetrasdf.remesh(shared_file("models/print/lcd_cover.stl"), offset=-0.1)
    assert tetrasdf.measure(mesh).genus == 13


@pytest.mark.parametrize("options", [{"offset": -0.002}, {"offset": -0.2}, {"hollow": 0.1}])
def test_the_edges_inside_a_box_are_crisp(options):
    mesh = tetrasdf.remesh(box((1, 0.8, 0.6)), **options)
    depth = abs(next(iter(options.values())))
    inner = box(np.subtract((1, 0.8, 0.6), 2 * depth))
    tails, heads = inner.vertices[inner.edges_unique.T]
    on_edges = (tails + np.linspace(0, 1, 400)[:, None, None] * (heads - tails)).reshape(-1, 3)
    gaps = distances(on_edges, (mesh.vertices, mesh.faces))
    assert gaps.max() < 1e-3 and np.median(gaps) < 1e-5


@pytest.mark.parametrize("lift", [0.001, 0.05, 0.8, -0.001, -0.15])
@pytest.mark.parametrize("welded", [True, False])
def test_the_triangles_of_an_offset_lie_on_it_and_cover_it(lift, welded):
    solid = block((0, 0, 0), (1, 0.7, 0.5)) + Manifold.sphere(0.3, 12) - block((0.6,) * 3, (2,) * 3)
    vertices, faces = arrays(solid - block((0.5, 0.3, 0.3), (2, 2, 2)))
    source = Faces(vertices, faces)
    if not welded:
        source = Faces(source.triangles.reshape(-1, 3), np.arange(faces.size).reshape(-1, 3))
    mesh, tolerance = (source.vertices, source.faces, source.normals), abs(lift) / 100
    found = offset_surface(
        (*mesh, twins(source.faces)), source.tree, Rounding(lift, tolerance, 0.0, 1e-6)
    )
    corners = found.triangles.reshape(-1, 3)
    soup = corners, np.arange(len(corners)).reshape(-1, 3)
    beyond = igl.signed_distance(samples(soup, 5000), vertices, faces)[0] / lift - 1
    assert beyond.min() > -0.013 and beyond.max() < 0.011

    near = samples((vertices, faces), 5000) + np.random.default_rng(0).normal(
        0, abs(lift), (5000, 3)
    )
    signed, _, nearest = igl.signed_distance(near, vertices, faces)[:3]
    on_level = (nearest + (near - nearest) * (lift / signed)[:, None])[signed / lift > 1]
    assert len(on_level) > 10 and distances(on_level, soup).max() < 0.2 * abs(lift)


def test_an_offset_that_was_not_fitted_warns_if_it_changes_the_topology():
    field = tetrasdf.fit(arrays(tray()), "draft")
    assert "may be false" in tetrasdf.extract(field, offset=-0.5).warnings[0]
    assert tetrasdf.extract(tetrasdf.fit(rotated_box(), "draft"), offset=0.02).warnings == ()


def test_hollowing_caps_an_open_base():
    ball = icosphere(3)
    dome = ball.vertices, ball.faces[ball.triangles_center[:, 2] > -0.2]
    assert "shells" in " ".join(tetrasdf.fit(dome, "draft").notes)
    found = tetrasdf.measure(tetrasdf.remesh(dome, "draft", hollow=0.2))
    assert (found.parts, found.genus) == (2, 0) and found.volume > 1


DUMBBELL = box() + at(box((1, 0.1, 0.1)), 0.7, 0, 0) + at(box((0.4, 0.4, 0.4)), 1.2, 0, 0)


@pytest.mark.parametrize(("least", "parts"), [(None, 3), (0.3, 2), (0.9, 1)])
def test_small_pockets_stay_solid(least, parts):
    mesh = tetrasdf.remesh(DUMBBELL, "draft", hollow=0.1, min_part=least)
    assert tetrasdf.measure(mesh).parts == parts
    assert not any("no effect" in note for note in mesh.notes)


def test_a_drain_that_misses_a_cavity_warns():
    drain = at(box((0.1, 0.1, 0.4)), 0, 0, -0.5)
    (warning,) = tetrasdf.fit(DUMBBELL, "draft", hollow=0.1, subtract=drain).warnings
    assert "1 of its 2 cavities stay sealed" in warning and warning.balls[:, 0].min() > 1
    both = [drain, at(drain, 1.2, 0, 0.3)]
    assert tetrasdf.fit(DUMBBELL, "draft", hollow=0.1, subtract=both).warnings == ()
