"""What other tests show on real models, on generated ones of the same kinds. These never skip."""

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold, OpType

import tetrasdf
from benchmarks.judge.flaws import pinholes
from finishing.test_crossings import crossings
from fitting.test_shortcut import assert_same_as_extracted
from fitting.test_worst_spot import passes
from support.solids import arrays, block, distances, samples
from tetrasdf.mesh.untangle import untangled


def figurine(subdivisions=5):
    ball = trimesh.creation.icosphere(subdivisions)
    lumps = np.sin(9 * ball.vertices).prod(axis=1, keepdims=True)
    return np.array(ball.vertices * (1 + lumps / 6)), np.array(ball.faces)


def drilled_cover():
    """A tray with walls of 1.2 and twelve holes."""
    tray = block((0, 0, 0), (100, 60, 20)) - block((1.2, 1.2, 1.2), (98.8, 58.8, 30))
    drill = Manifold.cylinder(5, 3, 3, 64)
    holes = [drill.translate((20 + 20 * x, 15 + 15 * y, -1)) for x, y in np.ndindex(4, 3)]
    return tray - Manifold.batch_boolean(holes, OpType.Add)


def bookcase():
    """Boards and books, which touch, overlap or leave hairlines."""
    rng, parts = np.random.default_rng(0), [block((0, 0.28, 0), (1, 0.3, 1.22))]
    for level in (0.0, 0.4, 0.8):
        parts.append(block((0, 0, level), (1, 0.28, level + 0.02)))
        left = 0.02
        while left < 0.9:
            width, front, height = rng.uniform((0.03, 0.02, 0.2), (0.07, 0.1, 0.33))
            parts.append(block((left, front, level + 0.02), (left + width, 0.28, level + height)))
            left += width + rng.choice([-0.002, 0, 2e-4, 0.003])
    return arrays(*parts)


def radiator():
    pipe, rib = Manifold.cylinder(1, 0.012, 0.012, 16), Manifold.cylinder(0.6, 0.008, 0.008, 16)
    pipes = [pipe.rotate((0, 90, 0)).translate((0, 0, z)) for z in (0.05, 0.55)]
    return arrays(*pipes, *(rib.translate((x, 0, 0)) for x in np.linspace(0.05, 0.95, 8)))


def topology_of(mesh):
    found = tetrasdf.measure((mesh.vertices, mesh.faces))
    assert found.manifold
    return found.parts, found.genus


def test_a_scan_is_followed_and_its_measure_is_true():
    mesh = tetrasdf.remesh(source := figurine())
    gaps = distances(samples((mesh.vertices, mesh.faces), 20_000), source) / mesh.field.size
    own = tetrasdf.measure(mesh, source=source)
    assert topology_of(mesh) == (1, 0) and gaps.mean() < 1.15e-4 and gaps.max() < 1.5e-3
    assert own.deviation / own.size == pytest.approx(gaps.mean(), rel=0.15)
    assert max(own.ssdf, own.vsdf) <= 1e-12 * own.size


def test_a_scan_with_an_open_back_is_a_shell_with_no_handle():
    vertices, faces = figurine()
    assert topology_of(tetrasdf.remesh((vertices, faces[vertices[faces, 2].min(1) > 0]))) == (1, 0)


def test_painting_halves_the_error_there():
    vertices, faces = source = figurine(6)
    painted = vertices[:, 1] > np.percentile(vertices[:, 1], 90)
    centres = vertices[faces[painted[faces].all(axis=1)]].mean(axis=1)
    plain, fine = (tetrasdf.remesh(source, "draft", detail=each) for each in (None, painted))
    before, after = (distances(centres, (m.vertices, m.faces)).mean() for m in (plain, fine))
    assert after <= before / 2 and len(fine.faces) <= 1.6 * len(plain.faces)


@pytest.mark.parametrize("offset", [0, -0.1])
def test_a_thin_walled_part_keeps_its_holes(offset):
    mesh = tetrasdf.remesh(arrays(drilled_cover()), "draft", offset=offset)
    assert topology_of(mesh) == (1, 12)


def test_a_dense_result_is_not_torn_when_it_is_remeshed():
    first = tetrasdf.remesh(arrays(drilled_cover()), "draft")
    assert topology_of(tetrasdf.remesh((first.vertices, first.faces), "draft")) == (1, 12)


def test_with_a_tolerance_a_drilled_part_has_no_more_faces_than_its_source():
    source = arrays(drilled_cover())
    assert len(tetrasdf.remesh(source, tolerance=0.05).faces) <= len(source[1])


def test_remeshing_a_shell_again_and_again_keeps_its_handles():
    ball = trimesh.creation.icosphere(3)
    heights, sides = ball.triangles_center[:, 2], np.abs(ball.triangles_center[:, 0])
    counts, shapes = zip(
        *passes((ball.vertices, ball.faces[(heights > 0) & (sides < 0.95)])), strict=True
    )
    assert max(counts) < 1.5 * counts[0] and len(set(shapes)) == 1


@pytest.mark.parametrize("options", [{"preset": "draft"}, {"resolution": 16}])
def test_touching_parts_take_few_faces_and_leave_no_pinhole_or_crossing(options):
    mesh = tetrasdf.remesh(bookcase(), **options)
    assert len(mesh.faces) < 4e5 and pinholes((mesh.vertices, mesh.faces)) == 0
    assert crossings(untangled(mesh.vertices, mesh.faces).vertices, mesh.faces) == 0


def test_the_shortcut_holds_on_touching_parts(tmp_path):
    assert_same_as_extracted(tmp_path, bookcase(), resolution=24)


def test_hinges_that_meet_in_a_tubes_axis_leave_no_face_below_rounding():
    mesh = tetrasdf.remesh(radiator(), resolution=64)
    corners = mesh.vertices[mesh.faces] / mesh.field.size
    longest = np.linalg.norm(corners - np.roll(corners, 1, 1), axis=2).max(1)
    assert (2 * trimesh.triangles.area(corners) / longest).min() > 1e-15
    assert topology_of(mesh) == (1, 7)
