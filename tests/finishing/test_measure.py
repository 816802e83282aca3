from collections import Counter

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

import tetrasdf
from support import samples
from support.broken import BALL, refaced
from tetrasdf.mesh.topology import topology


@pytest.fixture(scope="module")
def result():
    return tetrasdf.remesh(trimesh.creation.icosphere(5), resolution=48)


def test_a_larger_ball_is_measured_and_not_assumed(result):
    larger = 1.02 * result.vertices, result.faces
    found = tetrasdf.measure(larger, result.field, trimesh.creation.icosphere(5))
    for figure in (
        found.ssdf,
        found.vsdf,
        found.deviation,
        *np.percentile(found.face_ssdf, [1, 99]),
    ):
        assert figure == pytest.approx(0.02, rel=0.05)
    assert found.angular_difference > 0.1 > 1e-6 > tetrasdf.measure(result).angular_difference
    inside_out = tetrasdf.measure((result.vertices, result.faces[:, ::-1]), result.field)
    assert inside_out.angular_difference == pytest.approx(180) and inside_out.volume < 0


def test_chamfer_distance_of_a_surface_to_itself_is_the_samples_spacing():
    found = tetrasdf.measure(BALL, source=BALL, chamfer=True)
    assert found.chamfer == pytest.approx(0.5 * (BALL.area / 1e6) ** 0.5, rel=0.01)
    assert found.deviation < 1e-12 and found.ssdf is None


def test_topology_and_slivers():
    holed = tetrasdf.measure(refaced(BALL, BALL.faces[1:]))
    assert (holed.closed, holed.genus, holed.slivers) == (False, None, 0)
    assert tetrasdf.measure(trimesh.creation.box((1, 1, 20))).slivers == pytest.approx(800 / 12)


def test_polygons_get_one_value_each(result):
    mesh = tetrasdf.extract(result.field, polygons=True)
    found = tetrasdf.measure(mesh)
    assert len(found.face_ssdf) == found.faces == len(mesh.polygons.starts) - 1 < len(mesh.faces)


def test_vertices_that_a_file_has_split_are_one(tmp_path):
    path = samples.written(tmp_path / "a.glb", samples.Gltf(samples.TRIANGLES.ravel()).glb())
    found = tetrasdf.measure(path)
    assert (found.vertices, found.parts, found.manifold, found.genus) == (8, 1, True, 0)
    holed = tetrasdf.measure(
        (samples.POINTS[samples.TRIANGLES.ravel()], np.arange(33).reshape(-1, 3))
    )
    assert (holed.parts, holed.closed) == (1, False)


def test_closed_parts_that_touch_stay_apart():
    points = np.vstack([samples.POINTS, samples.POINTS + samples.SIZE * (1, 1, 0)])
    found = tetrasdf.measure((points, np.vstack([samples.TRIANGLES, samples.TRIANGLES + 8])))
    assert (found.parts, found.manifold) == (2, True)


@settings(max_examples=300)
@given(
    st.lists(st.lists(st.integers(0, 8), min_size=4, max_size=4), max_size=3),
    st.lists(st.tuples(*[st.integers(0, 8)] * 3), max_size=1),
)
def test_closed_and_manifold_are_as_their_definitions_say(tetrahedra, strays):
    """Tetrahedra on few vertices share corners, edges and faces, or are degenerate."""
    sides = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]
    faces = [tuple(corners[k] for k in side) for corners in tetrahedra for side in sides] + strays
    edges = Counter((face[k - 1], face[k]) for face in faces for k in range(3))
    closed = all(a != b and edges[a, b] == edges[b, a] == 1 for a, b in edges)
    # Closed tetrahedra that share a vertex have a fan each there.
    apart = len({v for face in faces for v in face}) == 4 * len(tetrahedra)
    found = topology(np.array(faces, np.int64).reshape(-1, 3))
    assert (found.closed, found.manifold) == (closed, closed and apart)
