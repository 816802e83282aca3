"""Quads whose size follows the shape, and whose loops follow guides."""

import numpy as np
import pytest
from manifold3d import Manifold
from scipy.spatial import KDTree
from trimesh.creation import box, icosphere

import tetrasdf
from support.commands import tetrasdf_command
from support.quads import checked, edges_of, mesh_of, quads_of, sides_of
from tetrasdf.core.notes import warnings_in
from tetrasdf.mesh.topology import topology, twins
from tetrasdf.service.guides import guides_of


def centres_of(mesh):
    return mesh.vertices[mesh.quads].mean(axis=1)


def ball_with_pin(radius):
    return Manifold.sphere(1, 96) + Manifold.cylinder(1.4, radius, radius, 24).refine_to_length(
        0.02
    )


def test_sizes_range_from_one_to_eight_and_change_gently():
    mesh = quads_of(ball_with_pin(0.005) - Manifold.sphere(0.7, 48), 3000, adaptive=1)
    sides, radii = sides_of(mesh), np.linalg.norm(centres_of(mesh), axis=1)
    hidden, ball, pin = (np.median(sides[np.digitize(radii, (0.8, 1.05)) == k]) for k in range(3))
    assert hidden > 8 * pin and ball > 6 * pin
    assert mesh.vertices[:, 2].max() == pytest.approx(1.4, abs=0.005)
    assert np.percentile(sides.repeat(4) / sides[twins(mesh.polygons) // 4], 97) < 1.6


def test_a_pin_that_is_too_thin_for_any_size_is_lost_with_a_warning():
    (lost,) = warnings_in(quads_of(ball_with_pin(0.002), 1000, adaptive=1).notes)
    assert "too fine" in lost and lost.balls[:, 2].min() > 1


def test_a_thin_plate_gets_smaller_quads_than_a_block_beside_it():
    pair = Manifold.cube((1, 1, 1)) + Manifold.cube((1, 1, 0.02)).translate((2, 0, 0))
    ratios = []
    for adaptive in (0, 0.5, 1):
        mesh = quads_of(pair, 3000, adaptive=adaptive)
        sides, is_plate = sides_of(mesh), centres_of(mesh)[:, 0] > 1.5
        ratios.append(np.median(sides[~is_plate]) / np.median(sides[is_plate]))
    assert ratios == sorted(ratios) and ratios[0] < 1.15 and ratios[2] > 1.5


def test_hidden_faces_get_large_quads():
    mesh = quads_of(Manifold.sphere(1, 96) - Manifold.sphere(0.9, 96), 3000, adaptive=1)
    assert (np.linalg.norm(centres_of(mesh), axis=1) < 0.95).mean() < 0.15


def test_painted_detail_has_the_same_range():
    ball = icosphere(4)
    weights = 1.0 * (ball.vertices[:, 2] > 0.8)
    mesh = checked(tetrasdf.remesh(ball, "draft", detail=weights, quads=3000, adaptive=1), 3000)
    sides, heights = sides_of(mesh), centres_of(mesh)[:, 2]
    assert np.median(sides[heights < -0.3]) / np.median(sides[heights > 0.9]) > 7


def test_fingers_outlast_repeated_passes():
    balls = [((0, 0, 0), (0.45, 0.3, 0.6)), ((0.7, 0, 0), (0.45, 0.12, 0.12))]
    balls += [((1.17, 0, 0), (0.13, 0.04, 0.12))]
    balls += [((1.36, 0, k * 0.06 - 0.09), (0.14, 0.022, 0.022)) for k in range(4)]
    figure = Manifold()
    for centre, radii in balls:
        figure += Manifold.sphere(1, 32).scale(radii).translate(centre)
    mesh = mesh_of(figure)
    for _ in range(4):
        mesh = tetrasdf.remesh((mesh.vertices, mesh.faces), quads=3500, adaptive=1, symmetry="x")
        assert mesh.warnings == ()
    beyond_palm = mesh.faces[(mesh.vertices[mesh.faces, 0] > 1.36).all(axis=1)]
    assert topology(np.unique(beyond_palm, return_inverse=True)[1].reshape(-1, 3)).parts == 4
    assert mesh.vertices[:, 0].max() == pytest.approx(1.5, abs=0.012)


def test_the_command_line_takes_adaptive_only_with_quads(tmp_path):
    box().export(source := tmp_path / "box.stl")
    common = "remesh", source, "-o", tmp_path / "out.obj", "--resolution", 12, "--adaptive"
    assert tetrasdf_command(*common, 1, "--quads", 200).returncode == 0
    assert "Add --quads" in tetrasdf_command(*common, 1).stderr
    assert "from 0 to 1" in tetrasdf_command(*common, 2, "--quads", 200).stderr


def circle(height, normal=(0.3, 0.5, 0.8), count=64):
    """On the unit ball."""
    frame = np.linalg.svd([normal])[2]
    angles = np.linspace(0, 2 * np.pi, count + 1)
    flat = np.c_[np.cos(angles), np.sin(angles)] * (1 - height**2) ** 0.5
    return np.c_[np.full(count + 1, height), flat] @ frame


def gaps_to_edges(mesh, line):
    """From points all along a polyline to the nearest edges, in sides of a quad."""
    shares = np.linspace(0, 1, 20)[:, None, None]
    on_edges = mesh.vertices[mesh.quads].reshape(-1, 3) + shares * edges_of(mesh).reshape(-1, 3)
    on_line = line[:-1] + shares * np.diff(line, axis=0)
    gaps = KDTree(on_edges.reshape(-1, 3)).query(on_line.reshape(-1, 3))[0]
    return gaps / np.median(sides_of(mesh))


@pytest.mark.parametrize("adaptive", [0, 1])
def test_loops_follow_guides_on_a_ball(adaptive):
    guides = [circle(0.2), circle(-0.5), circle(0.85, (0.5, 0.3, 0.8))]
    mesh = quads_of(icosphere(5), 2000, guides=guides, adaptive=adaptive)
    assert max(gaps_to_edges(mesh, guide).max() for guide in guides) < 0.15
    assert gaps_to_edges(quads_of(icosphere(5), 2000), guides[0]).max() > 0.3
    assert len(mesh.notes) == 1 and len(mesh.creases) == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_guide_keeps_its_corners_on_a_face_of_few_triangles(seed):
    diamond = np.array(
        [[0.3, 0, 0.5], [0, 0.3, 0.5], [-0.3, 0, 0.5], [0, -0.3, 0.5], [0.3, 0, 0.5]]
    )
    options = {"resolution": 12, "quads": 2000, "guides": [diamond], "seed": seed}
    mesh = checked(tetrasdf.remesh(box(), **options), 2000)
    assert gaps_to_edges(mesh, diamond).max() < 0.15 and mesh.warnings == ()


def test_a_guide_amid_a_shell_counts_for_both_sides():
    mesh = quads_of(
        Manifold.sphere(1.02, 96) - Manifold.sphere(0.98, 96), 4000, guides=[circle(0.2)]
    )
    for radius in (0.98, 1.02):
        assert gaps_to_edges(mesh, radius * circle(0.2)).max() < 0.15


def test_a_guide_goes_along_with_an_offset_and_a_mirror():
    guide = circle(0.7, (1, 0.2, 0.1))
    guide[:, 0] = np.abs(guide[:, 0])
    options = {"quads": 2000, "offset": 0.2, "symmetry": "x", "guides": [guide]}
    mesh = checked(tetrasdf.remesh(icosphere(4), "draft", **options), 2000)
    assert gaps_to_edges(mesh, guide * (-1.2, 1.2, 1.2)).max() < 0.2 and mesh.warnings == ()


def test_a_guide_off_the_surface_gets_a_warning():
    mesh = quads_of(icosphere(3), 500, guides=[circle(0.2), circle(0.2) / 3])
    assert "of the guides" in warnings_in(mesh.notes)[0]


@pytest.mark.parametrize(
    "guides",
    [
        circle(0),
        [[(0, 0, 0)]],
        [[(0, 0), (1, 1)]],
        [[(0, 0, 0), (1, np.nan, 1)]],
        "ab",
        3,
        iter([]),
    ],
)
def test_guides_that_are_no_polylines_are_refused(guides):
    with pytest.raises(tetrasdf.InputError, match="list of polylines"):
        tetrasdf.remesh(box(), quads=100, guides=guides)


def test_a_shapes_edges_are_chained_between_their_junctions():
    points = np.array([[x, y, 0] for x in range(3) for y in range(3)], float)
    edges = np.array([[0, 1], [2, 1], [1, 4], [4, 7], [5, 8], [8, 5]])
    shape = {"vertices": points, "guides": edges, "placements": np.eye(4)[None]}
    assert sorted(map(len, guides_of([shape]))) == [2, 2, 2, 3]
    loop = shape | {"guides": np.array([[0, 1], [1, 4], [4, 3], [3, 0]])}
    ((first, *_, last),) = guides_of([loop])
    assert np.array_equal(first, last) and guides_of([{"vertices": points}]) is None
