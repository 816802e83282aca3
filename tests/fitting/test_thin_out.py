"""A source with far more faces than the preset can use."""

import igl
import numpy as np
import pytest
from trimesh import Trimesh
from trimesh.creation import icosphere, torus
from trimesh.transformations import euler_matrix

import tetrasdf
from tetrasdf.core.progress import silent
from tetrasdf.source.mending.thin_out import thin_out
from tetrasdf.source.surface import Faces

RING = torus(0.35, 0.15, 512, 256)


@pytest.mark.parametrize("soup", [False, True])
def test_it_keeps_borders_and_handles_and_moves_no_vertex(soup):
    faces = RING.faces[RING.triangles_center[:, 0] < 0.45]
    source = Faces(np.array(RING.vertices), faces)
    if soup:
        source = Faces(source.triangles.reshape(-1, 3), np.arange(faces.size).reshape(-1, 3))
    thinned = thin_out(source, 40_000, silent)
    before, after = (Trimesh(mesh.vertices, mesh.faces) for mesh in (source, thinned))
    assert len(thinned) == pytest.approx(40_000, abs=2)
    assert after.euler_number == before.euler_number == -1
    assert after.outline().length == pytest.approx(before.outline().length, rel=1e-12)
    assert after.area == pytest.approx(before.area, rel=1e-3)
    assert set(map(tuple, thinned.vertices)) <= set(map(tuple, RING.vertices))


def test_the_job_says_so():
    mesh = tetrasdf.remesh(RING, "draft")
    found = tetrasdf.measure(mesh)
    assert "of 262,144 faces" in mesh.notes[0] and (found.parts, found.genus) == (1, 1)
    assert found.volume == pytest.approx(RING.volume, rel=2e-3)


def test_it_does_not_join_the_sides_of_a_thin_wall():
    outer = icosphere(7, 0.5)
    turned = outer.vertices @ euler_matrix(0.4, 0.7, 0.2)[:3, :3] * (1 - 3e-4)
    source = Faces(np.array(outer.vertices), np.array(outer.faces))
    thinned = thin_out(source.plus(Faces(turned, source.faces[:, ::-1])), 20_000, silent)
    is_outer = np.linalg.norm(thinned.triangles[:, 0], axis=1) > 0.5 * (1 - 1e-4)
    inner = thinned.vertices[np.unique(thinned.faces[~is_outer])]
    assert len(thinned) < 400_000
    assert igl.signed_distance(inner, thinned.vertices, thinned.faces[is_outer])[0].max() < 0
