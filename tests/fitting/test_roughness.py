"""A dense scan's noise is not followed. A shape that is as fine is."""

import numpy as np
import pytest
from trimesh.creation import box, torus

import tetrasdf
from tetrasdf.source.mending.roughness import without_roughness
from tetrasdf.source.surface import Faces

RING, NOISE, WANTED = torus(0.35, 0.15, 768, 320), 4e-4, 90_000


def heights(points):
    return np.hypot(np.hypot(points[:, 0], points[:, 1]) - 0.35, points[:, 2]) - 0.15


def raised(by):
    return RING.vertices + RING.vertex_normals * by[:, None], np.array(RING.faces)


def noise(*shape):
    return np.random.default_rng(0).normal(0, NOISE, (len(RING.vertices), *shape))


def test_a_noisy_scan_gives_a_clean_ones_faces_and_says_so():
    clean = tetrasdf.remesh(RING, "draft")
    noisy = tetrasdf.remesh((RING.vertices + noise(3), RING.faces), "draft")
    found = tetrasdf.measure(noisy)
    assert (found.parts, found.genus, noisy.warnings) == (1, 1, ())
    assert len(noisy.faces) < 1.3 * len(clean.faces)
    assert found.volume == pytest.approx(RING.volume, rel=1e-3)
    assert np.abs(heights(noisy.vertices)).max() < 3 * NOISE
    assert [any("Smoothed" in note for note in m.notes) for m in (clean, noisy)] == [False, True]


def test_only_the_noisy_side_moves_and_it_does_not_shrink():
    x = RING.vertices[:, 0]
    source = Faces(*raised(noise() * (x > 0)))
    smooth = without_roughness(source, WANTED).mesh.vertices
    assert np.array_equal(smooth[x < -0.05], source.vertices[x < -0.05])
    left = heights(smooth[x > 0.05])
    assert left.std() < NOISE / 2 and abs(left.mean()) < NOISE / 20


def test_borders_stay():
    points, faces = raised(noise())
    is_kept = RING.triangles_center[:, 0] < 0.4
    border = np.intersect1d(faces[is_kept], faces[~is_kept])
    smoothed = without_roughness(Faces(points, faces[is_kept]), WANTED)
    assert smoothed.share > 0.5 and np.array_equal(smoothed.mesh.vertices[border], points[border])


@pytest.mark.parametrize("period", [4, 6, 12])
def test_fine_ribs_are_no_noise(period):
    """The `period` is in rows of vertices."""
    turns = np.arctan2(RING.vertices[:, 1], RING.vertices[:, 0])
    ribbed = Faces(*raised(2 * NOISE * np.cos(turns * 768 / period)))
    assert without_roughness(ribbed, WANTED).share == 0


def test_nor_are_creases():
    block = box().subdivide_to_size(0.012)
    assert (
        without_roughness(Faces(np.array(block.vertices), np.array(block.faces)), 9000).share == 0
    )
