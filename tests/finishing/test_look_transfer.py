"""Normals and marked edges, from a source to a mesh that lies on it."""

import json

import numpy as np
import pytest
import trimesh

import tetrasdf
from tetrasdf.cli.main import main
from tetrasdf.core.grouping import connect
from tetrasdf.mesh.look.edges import find_edges
from tetrasdf.mesh.look.marks import transfer_marks
from tetrasdf.mesh.look.matching import Matching
from tetrasdf.mesh.look.normals import added_faces, transfer_normals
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
    added = added_faces(matching, mesh, matching.centres)
    normals, fans, _ = transfer_normals(matching, radial, edges, added=added)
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


@pytest.mark.parametrize("options", [{}, {"faces": 1500}])
def test_a_cap_does_not_borrow_from_the_bumps_above_it(options):
    plinth = trimesh.creation.box((1, 1, 0.1)).subdivide().subdivide().subdivide().subdivide()
    x, y, z = plinth.vertices.T
    plinth.vertices[:, 2] += (z + 0.05) * 0.3 * np.sin(14 * x) * np.sin(14 * y)
    plinth.update_faces(plinth.triangles[..., 2].max(axis=1) > -0.05)
    mesh, matching, edges = matched(plinth, holes="cap", **options)
    added = added_faces(matching, mesh, matching.centres)
    smooth = plinth.vertex_normals[plinth.faces]
    normals, fans, _ = transfer_normals(matching, smooth, edges, added=added)
    centres = matching.centres
    on_cap = (centres[:, 2] < -0.049) & (np.abs(centres[:, :2]).max(axis=1) < 0.45)
    assert on_cap.any() and not added[centres[:, 2] > 0].any()
    assert degrees(normals[fans].reshape(-1, 3, 3)[on_cap], [0, 0, -1]).max() < 2


def with_look(source, uvs, folder, flags):
    source.visual = trimesh.visual.TextureVisuals(uvs)
    source.export(folder / "source.glb")
    paths = folder / "source.glb", "-o", folder / "light.glb", "--report", folder / "report.json"
    assert main(["remesh", *map(str, paths), "--look", *flags.split()]) == 0
    (result,) = trimesh.load_scene(folder / "light.glb", process=False).dump()
    return result, json.loads((folder / "report.json").read_text())


def mirrored(points):
    return np.stack([np.abs(points[..., 0]), 0.5 + points[..., 1] / 3], axis=-1)


def smear_of(result):
    """The worst, in pixels of 1,024."""
    weights = np.r_[np.random.default_rng(0).dirichlet([1] * 3, 30), [[1 / 3] * 3]]
    shown = weights @ result.visual.uv[result.faces]
    return 1024 * np.abs(shown - mirrored(weights @ result.triangles)).max()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("output", ["--faces 2000", "--quads 1000", "--tolerance 0.004"])
def test_no_face_spans_a_mirror_line(output, seed, tmp_path):
    ball = trimesh.creation.uv_sphere(count=(64, 64))
    result, report = with_look(ball, mirrored(ball.vertices), tmp_path, f"{output} --seed {seed}")
    assert smear_of(result) < 10 and report["manifold"] and report["warnings"] == []
    if "faces" in output:
        assert report["faces"] == 2000
    if "tolerance" in output:
        assert report["worst"] < 0.0045


@pytest.mark.parametrize("output", ["--faces 60", "--faces 200", "--tolerance 0.002"])
def test_a_mirror_line_never_costs_a_corner_and_a_smear_warns(output, tmp_path):
    block = trimesh.creation.box((2, 2, 1)).subdivide().subdivide()
    block.vertices[:, 0] = np.interp(block.vertices[:, 0], (-1, -0.5, 0, 1), (-1, -0.2, 0, 1))
    block.vertices[block.vertices[:, 0] == -1, 1:] *= 0.7  # a taper, with corners near the line
    result, report = with_look(block, mirrored(block.vertices), tmp_path, output)
    assert report["worst"] < 0.002
    assert (smear_of(result) > 10.24) == any("--bake" in each for each in report["warnings"])
    if "tolerance" in output:
        assert smear_of(result) < 1


def test_cuts_that_pass_the_budget_warn(tmp_path):
    ball = trimesh.creation.uv_sphere(count=(64, 64))
    output = "--faces 2000 --tolerance 0.02"
    result, report = with_look(ball, mirrored(ball.vertices), tmp_path, output)
    (warning,) = report["warnings"]
    assert f"{report['faces']:,} faces, not 2,000" in warning and smear_of(result) < 10


def test_a_torn_atlas_recommends_a_bake(tmp_path):
    ball = trimesh.creation.icosphere(3)
    ball.unmerge_vertices()
    shards = np.random.default_rng(0).random((len(ball.faces), 1, 2)) + np.eye(3, 2) / 50
    (warning,) = with_look(ball, shards.reshape(-1, 2), tmp_path, "--faces 300")[1]["warnings"]
    assert "torn" in warning and "--bake" in warning
