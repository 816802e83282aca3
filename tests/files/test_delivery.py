"""From file to file: which way is up, the unit, the look, and what is said about them."""

import json
from pathlib import Path

import numpy as np
import pytest
import trimesh

from files.test_3mf import strictly_read
from fuzz import MESHLAB_PLY
from support import samples
from support.samples import OBJ, POINTS, SIZE, TRIANGLES, written
from tetrasdf.cli.main import main
from tetrasdf.files.look import to_srgb
from tetrasdf.files.read import read_model

QUICK = "--resolution 16 --device cpu"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written(tmp_path / "box.stl", samples.BINARY_STL)
    written(tmp_path / "box.glb", samples.dressed().glb())
    written(tmp_path / "box.obj", OBJ)


def run(line):
    assert main([*line.split(), "--report", "report.json"]) == 0
    report = json.loads(Path("report.json").read_text())
    return report | {"notes": " ".join(report.get("notes", ()))}


def bounds(path):
    vertices = read_model(path).vertices
    return pytest.approx([*vertices.min(axis=0), *vertices.max(axis=0)], abs=0.08)


@pytest.mark.parametrize(
    ("source", "result", "upright"),
    [
        ("box.stl", "a.glb", [0, 0, -2.25, 1.5, 3.5, 0]),
        ("box.glb", "a.stl", [0, -3.5, 0, 1.5, 0, 2.25]),
        ("box.obj", "a.ply", [0, -3.5, 0, 1.5, 0, 2.25]),
        ("box.obj", "a.glb", None),
    ],
)
def test_coordinates_are_kept_with_a_note_or_turned_on_request(source, result, upright):
    kept = run(f"remesh {source} -o {result} {QUICK}")
    assert bounds(result) == [0, 0, 0, *SIZE] and ("--upright" in kept["notes"]) == bool(upright)
    turned = run(f"remesh {source} -o {result} {QUICK} --upright")
    assert bounds(result) == (upright or [0, 0, 0, *SIZE]) and "--upright" not in turned["notes"]
    measured = run(f"measure {result} --source {source} --upright")
    for figure in ("volume", "deviation"):
        assert turned[figure] == measured[figure] == pytest.approx(kept[figure], rel=0.05)


def test_extract_takes_axes_and_look_from_the_source():
    run(f"remesh box.glb -o a.obj --field f {QUICK} --look")
    Path("again").mkdir()
    assert run("extract f -o again/a.obj --source box.glb --look")["deviation"] < 0.01
    assert Path("again/a.obj").read_bytes() == Path("a.obj").read_bytes()
    assert "taken to have Z up" in run("extract f -o b.glb --upright")["notes"]
    assert bounds("b.glb") == [0, 0, -2.25, 1.5, 3.5, 0]


def test_units_reach_3mf_and_are_noted_elsewhere():
    run(f"remesh box.glb -o a.3mf {QUICK}")
    assert read_model("a.3mf").unit == "meter"
    assert "unit is the meter, but STL" in run(f"remesh a.3mf -o a.stl {QUICK}")["notes"]


def test_what_is_left_out_is_said():
    notes = run(f"remesh box.glb -o a.glb {QUICK}")["notes"]
    assert "colours, UVs and materials were left out. Add --look" in notes
    assert read_model("a.glb").wears == set()
    notes = run(f"remesh box.glb -o a.ply {QUICK} --look")["notes"]
    assert "source's UVs and materials were left out. PLY cannot" in notes
    assert "left out" not in run(f"remesh box.obj -o a.glb {QUICK}")["notes"]


@pytest.mark.parametrize(
    ("result", "options"), [("a.glb", ""), ("a.glb", "--faces 40"), ("a.obj", "--polygons")]
)
def test_the_look_is_carried_over(result, options):
    report = run(f"remesh box.glb -o {result} {QUICK} --look {options}")
    assert report["manifold"] and "left out" not in report["notes"]
    model = read_model(result, with_look=True)
    look, corners = model.look, model.vertices[model.faces] / SIZE
    np.testing.assert_allclose(look.colours[:, 0], corners[..., 2].ravel(), atol=0.03)
    np.testing.assert_allclose(look.colours[:, 1:], [[0.5, 0, 1]] * len(look.colours), atol=0.01)
    np.testing.assert_allclose(look.uvs[0], corners[..., :2].reshape(-1, 2), atol=0.08)
    felt, wood = look.materials
    assert (felt.gltf["name"], felt.colour) == ("Felt", [0, 0, 1, 1])
    assert look.textures[wood.pbr["baseColorTexture"]["index"]].data == samples.picture()
    assert (look.face_materials[corners[..., 2].mean(axis=1) > 0.02] == 1).all()
    parts = trimesh.load_scene(result, process=False).geometry.values()
    assert sorted(part.area for part in parts) == pytest.approx([3.375, 29.625], rel=0.05)
    if result == "a.glb":
        assert wood.gltf["extensions"] == {"KHR_materials_ior": {"ior": 1.25}}


def test_a_moved_texture_shows_the_same_spot_in_obj():
    gltf = samples.dressed()
    moved = {"scale": [2, 1], "rotation": np.pi / 2, "offset": [0.25, 0]}
    use = gltf.json["materials"][1]["pbrMetallicRoughness"]["baseColorTexture"]
    use["extensions"] = {"KHR_texture_transform": moved}
    model = read_model(written(Path("a.glb"), gltf.glb()), True)
    uvs = model.look.base_uvs(np.full(12, 3), has_mtl=True)
    # The file's (1, 0) is scaled to (2, 0), turned anticlockwise to (0, -2), and moved.
    np.testing.assert_allclose(uvs[model.faces.ravel() == 8 + 6][0], [0.25, 1 + 2], atol=1e-6)


def test_3mf_holds_textures_colours_and_materials():
    run(f"remesh box.glb -o a.3mf {QUICK} --look")
    strictly_read("a.3mf")
    model = read_model("a.3mf", with_look=True)
    look, corners = model.look, model.vertices[model.faces].reshape(-1, 3) / SIZE
    textured = look.face_materials.repeat(3) == 0
    np.testing.assert_allclose(look.uvs[0][textured], corners[textured, :2], atol=0.08)
    np.testing.assert_allclose(look.colours[~textured, 1], 0.5, atol=0.01)
    assert look.textures[0].data == samples.picture() and 0 < textured.mean() < 1

    written(Path("box.mtl"), 'newmtl <red & "hot">\nKd 1 0 0\n')
    written(Path("box.obj"), f'usemtl <red & "hot">\n{OBJ}')
    run(f"remesh box.obj -o b.3mf {QUICK} --look")
    strictly_read("b.3mf")
    (material,) = read_model("b.3mf", with_look=True).look.materials
    assert (material.gltf["name"], material.colour) == ('<red & "hot">', [1, 0, 0, 1])


ORANGE = {
    "vertices.ply": samples.ply_text("red green blue", "255 128 0"),
    "fractions.obj": samples.lines("v ", POINTS).replace("\n", " 1 0.502 0\n")
    + OBJ[OBJ.index("f") :],
    "faces.off": f"OFF 8 12 0\n{samples.lines('', POINTS)}"
    + samples.lines("3 ", TRIANGLES).replace("\n", " 255 128 0\n"),
}


@pytest.mark.parametrize("name", ORANGE)
def test_a_colour_stays_the_same_colour(name):
    run(f"remesh {written(Path(name), ORANGE[name])} -o a.glb {QUICK} --look")
    assert to_srgb(read_model("a.glb", True).look.colours[:1]).tolist() == [[255, 128, 0, 255]]
    run(f"remesh a.glb -o a.ply {QUICK} --look")
    assert (trimesh.load("a.ply").visual.vertex_colors == [255, 128, 0, 255]).all()


def textured_obj(folder, picture_path):
    faces = "".join(f"f {a}/-4 {b}/-3 {c}/-2 {d}/-1\n" for a, b, c, d in samples.QUADS + 1)
    faces = faces.replace("\n", "\nusemtl Material #26\n", 1)
    uvs = "vt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\n"
    library = (
        f"newmtl Material #25\nKd 0 1 0\nnewmtl Material #26\nmap_Kd -s 2 2 1 {picture_path}\n"
    )
    written(folder / "my look.mtl", library)
    text = f"mtllib my look.mtl\n{samples.lines('v ', POINTS)}{uvs}usemtl Material #25\n{faces}"
    return written(folder / "box.obj", text)


def test_an_obj_keeps_its_library_and_overwrites_no_other():
    written(Path("in/Wood Grain.jpg"), samples.picture("JPEG"))
    look = read_model(textured_obj(Path("in"), "C:\\maps\\wood grain.JPG"), True).look
    assert look.face_materials.tolist() == [0] * 2 + [1] * 10
    assert look.uvs[0].reshape(6, 6, 2).min(axis=1).tolist() == [[0, 0]] * 6
    written(Path("a.mtl"), "someone else's")
    run(f"remesh in/box.obj -o a.obj {QUICK} --look")
    assert Path("a.mtl").read_text() == "someone else's"
    look = read_model("a.obj", True).look
    assert [each.mtl for each in look.materials] == [
        (("Kd 0 1 0", None),),
        (("map_Kd -s 2 2 1", 0),),
    ]
    assert look.textures[0].data == samples.picture("JPEG")


def test_meshlabs_ply_has_uvs_on_its_corners_and_a_picture():
    written(Path("a.png"), samples.picture())
    look = read_model(written(Path("a.ply"), MESHLAB_PLY), True).look
    assert look.uvs[0].tolist() == [[0, 0], [1, 0], [0, 1]]
    assert (look.face_materials.tolist(), look.textures[0].data) == ([0], samples.picture())


@pytest.mark.parametrize("name", ["missing.png", "diary.png", "../../far.png"])
def test_a_texture_that_is_not_the_models_own_costs_a_note(name):
    written(Path("in/deep/diary.png"), "not a picture")
    written(Path("far.png"), samples.picture())
    model = read_model(textured_obj(Path("in/deep"), name), True)
    assert model.look.textures == [] and f"left out: its texture {name!r}" in model.notes[0]


def test_a_rounded_file_is_summarised_as_it_is():
    far = samples.lines("v ", POINTS + np.array([5e5, 4e6, 100])) + OBJ[OBJ.index("f") :]
    written(Path("far.obj"), far)
    report = run(f"remesh far.obj -o a.stl {QUICK}")
    assert "cannot hold" in report["notes"] and not report["closed"]
    assert run("measure a.stl")["vertices"] == report["vertices"]
    assert run(f"remesh far.obj -o a.3mf {QUICK}")["manifold"]
