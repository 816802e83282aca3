"""Normals and marked edges, from a source to a mesh that lies on it."""

import numpy as np
import pytest
import trimesh

import tetrasdf
from tetrasdf.core.grouping import connect
from tetrasdf.mesh.look.edges import find_edges
from tetrasdf.mesh.look.marks import transfer_marks
from tetrasdf.mesh.look.matching import Matching
from tetrasdf.mesh.look.normals import transfer_normals
from tetrasdf.mesh.topology import as_polygons


def matched(source, **options):
    arrays = np.array(source.vertices), np.array(source.faces)
    mesh = tetrasdf.remesh(arrays, resolution=20, **options)
    polygons = as_polygons(mesh.faces)
    return mesh, Matching(arrays, mesh.vertices, polygons), find_edges(polygons)


def degrees(one, other):
    return np.degrees(
        np.arctan2(np.linalg.norm(np.cross(one, other), axis=-1), np.vecdot(one, other))
    )


def test_a_coarse_ball_shades_as_a_true_one_slivers_and_all():
    ball = trimesh.creation.icosphere(2)
    mesh, matching, edges = matched(ball)
    normals, fans, sharp = transfer_normals(matching, ball.triangles, edges)
    assert degrees(normals[fans], mesh.vertices[mesh.faces.ravel()]).max() < 1.5
    assert not sharp.any() and len(normals) == len(mesh.vertices)


def test_normals_that_point_inward_are_turned():
    ball = trimesh.creation.icosphere(2)
    mesh, matching, edges = matched(ball, faces=500)
    normals, fans, _ = transfer_normals(matching, -ball.triangles, edges)
    assert degrees(normals[fans], mesh.vertices[mesh.faces.ravel()]).max() < 1.5


def test_a_cap_is_shaded_by_its_own_faces():
    ball = trimesh.creation.icosphere(3)
    ball.vertices[:, 2] = np.minimum(ball.vertices[:, 2], 0.6)
    bowl = ball.submesh([np.flatnonzero(ball.triangles[..., 2].min(axis=1) < 0.6)])[0]
    mesh, matching, edges = matched(bowl, holes="cap")
    radial = bowl.triangles / np.linalg.norm(bowl.triangles, axis=2, keepdims=True)
    normals, fans, _ = transfer_normals(matching, radial, edges)
    points = mesh.vertices[mesh.faces.ravel()]
    on_cap = (points[:, 2] > 0) & (np.hypot(points[:, 0], points[:, 1]) < 0.6)
    assert on_cap.any() and degrees(normals[fans][on_cap], [0, 0, 1]).max() < 2


def test_the_normals_of_a_box_stay_on_their_sides():
    box = trimesh.creation.box()
    mesh, matching, edges = matched(box, faces=100)
    normals, fans, _ = transfer_normals(matching, box.face_normals[:, None].repeat(3, 1), edges)
    result = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    errors = degrees(normals[fans].reshape(-1, 3, 3), result.face_normals[:, None]).max(axis=1)
    assert result.area_faces[errors > 0.5].sum() < 1e-3 * result.area


@pytest.mark.parametrize("options", [{}, {"faces": 300}, {"offset": 0.05}])
def test_a_marked_ring_still_parts_the_surface_in_two(options):
    ball = trimesh.creation.revolve([[0, -1], [0.8, -0.6], [1, 0], [0.8, 0.6], [0, 1]], sections=9)
    level = np.abs(ball.triangles[..., 2]) < 1e-9
    marks = 0.5 * (np.roll(level, 1, axis=1) & np.roll(level, -1, axis=1))
    mesh, matching, edges = matched(ball, **options)
    found = transfer_marks(matching, np.array(ball.faces), marks, edges)
    assert set(found) == {0, 0.5}
    sides, count = connect(*(edges.corners[found == 0] // 3).T.copy(), len(mesh.faces))
    above = mesh.vertices[mesh.faces, 2].mean(axis=1) > 0
    assert count == 2 and ((sides == sides[above.argmax()]) == above).mean() > 0.97
