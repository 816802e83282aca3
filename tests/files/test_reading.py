"""Files as programs and people leave them: what is read, and what is refused by its true cause."""

import numpy as np
import pytest
import trimesh

import tetrasdf
from support import samples
from support.samples import BINARY_PLY, BINARY_STL, OBJ, OFF, SIZE, STL, VOLUME, volume_of, written
from support.shapes import shared_file
from tetrasdf.files.parsing import text
from tetrasdf.files.read import read_model

PLY = samples.ply_text()


def with_vertex(line):
    return OBJ.replace("f ", f"{line}\nf ", 1)


BOXES = {
    "a continued group.obj": with_vertex("g front \\\n 2nd_side"),
    "a last face of two corners.obj": OBJ + "f 1 2\n",
    "a loose vertex and no line end.obj": with_vertex("v 9 9 9").rstrip(),
    "a loose last vertex and no line end.obj": OBJ + "v 9 9 9",
    "padded with zeros.obj": OBJ + "\0" * 5000,
    "ended by DOS.obj": OBJ + "\x1a",
    "other comments.obj": f"// box\n; box\n% box\n*** v2 ***\n{OBJ}",
    "titles.obj": f"3D model\nv2 of the box\nF-16 hangar\n箱\n{OBJ}",
    "an unused nan.obj": with_vertex("v nan inf -1.#IND00"),
    "an unused nan comes first.obj": "v -nan(ind) 0 0\n"
    + samples.lines("v ", samples.POINTS)
    + samples.lines("f ", samples.TRIANGLES + 2),
    "Microsoft's nan.ply": samples.ply_text("nx ny nz", "-1.#IND00 1.#QNAN0 1.#INF00"),
    "missing normals.ply": samples.ply_text("nx ny nz"),
    "a property named twice.ply": samples.ply_text("nx nx", "0 0"),
    "padded.ply": PLY + "\0" * 500,
    "padded binary.ply": BINARY_PLY + bytes(500),
    "spaced keywords.stl": STL.replace("end", "end "),
    "a facet a line.stl": STL.replace("\n ", " "),
    "all on one line.stl": STL.replace("\n", " "),
    "a word a line.stl": STL.replace(" ", "\n"),
    "quads.stl": samples.stl_text(samples.QUADS),
    "a solid called vertex.stl": STL.replace("box", "vertex test"),
    "no endsolid.stl": STL.replace("endsolid box\n", ""),
    "a remark at the end.stl": STL + "written by hand\n",
    "no loops.stl": STL.replace(" outer loop\n", "").replace(" endloop\n", ""),
    "really obj.stl": OBJ,
    "really ply.obj": BINARY_PLY,
    "really stl.ply": BINARY_STL,
    "really text stl.obj": STL,
    "really off.stl": OFF,
    "really glb.obj": samples.Gltf().glb(),
    "really gltf.glb": samples.Gltf().text(),
    "really 3mf.stl": samples.three_mf(),
    "downloaded": BINARY_STL,
    "a header like a web page.stl": b"<html>" + BINARY_STL[6:],
}


@pytest.mark.parametrize("name", BOXES)
def test_it_is_the_box(tmp_path, monkeypatch, name):
    path = written(tmp_path / name, BOXES[name])
    for block_bytes in (text.BLOCK_BYTES, 37)[: 1 + isinstance(BOXES[name], str)]:
        monkeypatch.setattr(text, "BLOCK_BYTES", block_bytes)
        model = read_model(path)
        assert (len(model.faces), volume_of(model)) == (12, pytest.approx(VOLUME))
        assert np.isfinite(model.vertices).all() and model.notes == ()


@pytest.mark.parametrize("pattern", ["obj-*", "ply-*", "stl-*", "really-obj.stl"])
def test_the_awkward_files_are_the_box(pattern):
    paths = sorted(shared_file("awkward").glob(pattern))
    volumes = [volume_of(read_model(path)) for path in paths]
    assert paths and volumes == pytest.approx([VOLUME] * len(paths))


@pytest.mark.parametrize("content", [PLY + "3 0 1 2\n", BINARY_PLY + b"more", OFF + "end\n"])
def test_what_a_header_does_not_announce_is_noted(tmp_path, content):
    model = read_model(written(tmp_path / "a", content))
    assert len(model.faces) == 12 and "more than its header announces" in model.notes[0]


def test_nurbs_beside_polygons_are_noted(tmp_path):
    model = read_model(written(tmp_path / "a.obj", OBJ + "surf 0 1 0 1 1 2 3 4\n"))
    assert len(model.faces) == 12 and "NURBS" in model.notes[0]


@pytest.mark.parametrize("content", [OBJ, OFF, PLY, STL, BINARY_PLY, BINARY_STL], ids=range(6))
@pytest.mark.parametrize("padding", [0, 300])
def test_a_cut_anywhere_is_refused_unless_it_leaves_no_trace(tmp_path, content, padding):
    data = content.encode() if isinstance(content, str) else content
    if padding and data is content:
        return  # zeros are numbers there
    for length in range(1, len(data), 1 + len(data) // 300):
        try:
            model = read_model(written(tmp_path / "a", data[:length] + bytes(padding)))
        except tetrasdf.InputError:
            continue
        at_a_line_end = b"\n" in data[length - 1 : length + 1]
        assert len(model.faces) == 12 or (content is OBJ and at_a_line_end), length


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.stl", "<!DOCTYPE html>\n<html><body>Sign in" + " " * 99, "a web page"),
        ("a.glb", "\ufeff\n<html lang='en'>", "a web page"),
        ("a.obj", "<?xml version='1.0'?><html>".encode("utf-16"), "a web page"),
        ("a.fbx", b"Kaydara FBX Binary  \0", "FBX is not .* Import it in Blender"),
        ("a.obj", b"Kaydara FBX Binary  \0", "FBX is not"),
        ("a.usdz", b"PK\3\4" + bytes(99), "USDZ is not .* Import it in Blender"),
        ("a.stl", "#usda 1.0\n", "USD is not"),
        ("a.STEP", "ISO-10303-21;\n", "STEP is not .* FreeCAD"),
        ("a.stl", b"\x1f\x8b\x08" + bytes(99), "an archive"),
        ("a.xyz", "1 2 3\n", "'.xyz', is not that of a supported format"),
        ("a.obj", OBJ.replace("v 1.5", "v1.5", 1), "line 2 has no space"),
        ("a.obj", OBJ[:99] + "\0" * 200 + OBJ[99:], "binary data"),
        ("a.obj", OBJ[: OBJ.index("\nf 5")], "looks truncated"),
        ("a.obj", OBJ + "v 1 1 1\nv 2 2 2\nv 3 3 3", "looks truncated"),
        ("a.obj", OBJ + "f 1/1/1 2/2/2 3/", "ends within a corner"),
        ("a.obj", OBJ + "f" + " 1 2 3" * 40_000 + "\n", "120,000 corners"),
        ("a.ply", PLY.replace("1.5", "1.#QNAN0", 1), "vertex number 2 .* not finite"),
        ("a.stl", STL[: STL.rindex("facet normal")], "looks truncated"),
        ("a.stl", STL.replace("  vertex 0.0 0.0 0.0\n", "", 1), "fewer than 3 vertices"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_the_true_cause_is_named(tmp_path, name, content, cause):
    with pytest.raises(tetrasdf.InputError, match=cause):
        read_model(written(tmp_path / name, content))


def test_a_scene_is_taken_with_its_placements():
    scene, box = trimesh.Scene(), trimesh.creation.box(SIZE)
    scene.add_geometry(box, transform=np.diag([-2.0, 1, 1, 1]))
    scene.add_geometry(box.copy(), transform=trimesh.transformations.translation_matrix([9, 0, 0]))
    scene.add_geometry(trimesh.PointCloud([[99, 0, 0]]))
    found = tetrasdf.measure(scene)
    assert (found.parts, found.volume, found.size) == (2, pytest.approx(3 * VOLUME), 11.25)
    with pytest.raises(tetrasdf.InputError, match="no faces"):
        tetrasdf.measure(trimesh.Scene())


@pytest.mark.parametrize("function", [tetrasdf.remesh, tetrasdf.fit, tetrasdf.measure])
def test_vertices_and_faces_apart_get_one_line(function):
    with pytest.raises(tetrasdf.InputError, match=r"^Give the mesh as one .*faces\)\.$"):
        function(samples.POINTS, samples.TRIANGLES)
