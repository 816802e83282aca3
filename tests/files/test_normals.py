"""Shading normals, from the source's file to the result's."""

import json
from pathlib import Path

import numpy as np
import pytest
import trimesh

from support import samples
from support.samples import OUTWARD, POINTS, TRIANGLES, Gltf, lines, written
from tetrasdf.cli.main import main
from tetrasdf.files.read import read_model


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def degrees(one, other):
    sines = np.linalg.norm(np.cross(one, other), axis=-1)
    return np.degrees(np.arctan2(sines, np.vecdot(one, other)))


def obj_text(points, faces, normals):
    """With a normal for each corner."""
    corners = zip(faces.ravel() + 1, range(-faces.size, 0), strict=True)
    words = np.reshape([f"{vertex}//{normal}" for vertex, normal in corners], (-1, 3))
    return lines("v ", points) + lines("vn ", normals.reshape(-1, 3)) + lines("f ", words)


def ball():
    """Of 24 segments and 12 rings."""
    angles = np.linspace(0, np.pi, 13)
    mesh = trimesh.creation.revolve(np.c_[np.sin(angles), -np.cos(angles)], sections=24)
    return obj_text(mesh.vertices, mesh.faces, mesh.vertices[mesh.faces])


def remeshed(source, result, options=""):
    """The corners' places and normals, and the notes."""
    written(Path("in.obj"), source)
    line = f"remesh in.obj -o {result} --preset draft --look --report report.json {options}"
    assert main(line.split()) == 0
    report, model = json.loads(Path("report.json").read_text()), read_model(result, True)
    assert report["manifold"]
    normals = model.look and model.look.normals.reshape(-1, 3, 3)
    return model.vertices[model.faces], normals, " ".join(report["notes"])


@pytest.mark.parametrize(
    ("result", "options"),
    [("a.glb", ""), ("a.obj", "--faces 2000"), ("a.ply", "--upright"), ("a.ply", "--quads 500")],
)
def test_a_smooth_ball_shades_as_a_true_one(result, options):
    corners, normals, notes = remeshed(ball(), result, options)
    print(
        "MAX",
        degrees(corners, normals).max(),
        degrees(corners.mean(axis=1), normals.mean(axis=1)).max(),
    )
    assert degrees(corners, normals).max() < 1.5 and "shad" not in notes
    assert degrees(corners.mean(axis=1), normals.mean(axis=1)).max() < 1.5
    theirs = trimesh.load(result, process=False)
    (theirs,) = theirs.geometry.values() if result == "a.glb" else [theirs]
    assert degrees(theirs.vertices, theirs.vertex_normals).max() < 1.5


def test_a_cylinder_keeps_its_creases_or_says_so():
    mesh = trimesh.creation.cylinder(1, 2, 24)
    is_cap = np.abs(mesh.face_normals[:, 2]) > 0.5
    given = np.where(is_cap[:, None, None], mesh.face_normals[:, None], mesh.triangles * (1, 1, 0))
    source = obj_text(mesh.vertices, mesh.faces, given)
    corners, normals, _ = remeshed(source, "a.glb", "--faces 400")
    planes = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    caps = degrees(np.abs(planes), np.array([0, 0, 1])) < 45
    assert degrees(normals[caps], corners[caps] * (0, 0, 1)).max() < 0.1
    assert degrees(normals[~caps], corners[~caps] * (1, 1, 0)).max() < 1.5
    assert "Creases are shaded round" in remeshed(source, "a.ply")[2]
    assert "smooth shading was left out" in remeshed(source, "a.stl")[2]


def test_a_source_that_is_shaded_flat_has_no_normals_to_carry():
    flat = trimesh.Trimesh(POINTS, TRIANGLES).face_normals.repeat(3, axis=0)
    model = read_model(written(Path("a.obj"), obj_text(POINTS, TRIANGLES, flat)), True)
    assert model.look.normals is None and not model.wears


def test_a_corner_with_no_normal_takes_its_faces():
    text = obj_text(POINTS, TRIANGLES, 3 * OUTWARD[TRIANGLES]) + "vn nan 0 0\nf 1 3/1 2//-1\n"
    normals = read_model(written(Path("a.obj"), text), True).look.normals
    np.testing.assert_allclose(normals, [*OUTWARD[TRIANGLES.ravel()], *[(0, 0, -1)] * 3], atol=1e-6)


@pytest.mark.parametrize("scale", [(1, 2, 4), (-1, 2, 4)])
@pytest.mark.parametrize("skinned", [False, True])
def test_gltfs_normals_follow_morphs_nodes_and_joints(scale, skinned):
    gltf = samples.smooth(Gltf())
    gltf.primitive["targets"] = [{"NORMAL": gltf.add(OUTWARD * (0, 0, 2))}]
    pose = {"scale": scale, "rotation": [0, 0, 0.5**0.5, 0.5**0.5]}
    gltf.json["nodes"] = [{"mesh": 0, "weights": [0.5]} | ({"skin": 0} if skinned else pose), pose]
    if skinned:
        gltf.attributes["JOINTS_0"] = gltf.add([[0] * 4] * 8, "u1")
        gltf.attributes["WEIGHTS_0"] = gltf.add([[1, 0, 0, 0]] * 8)
        gltf.json["skins"] = [{"joints": [1]}]
    model = read_model(written(Path("a.glb"), gltf.glb()), True)
    x, y, z = (OUTWARD * (1, 1, 2) / scale).T
    assert degrees(model.look.normals, np.c_[-y, x, z][model.faces.ravel()]).max() < 0.1
