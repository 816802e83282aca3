import json
import struct

import numpy as np
import pytest
import trimesh

import tetrasdf
from support.fields import degenerate_field
from support.shapes import rotated_box
from tetrasdf.files.read import read_mesh
from tetrasdf.mesh.topology import topology

CORNERS = "0 0 0\n1.5 0 0\n0 2 0\n0 0 3\n"
OBJ = "# é\n" + "".join(f"v {line}\n" for line in CORNERS.splitlines())
OBJ += "f 1 3 2\nf 1 2 4\nf 2 3 4\nf 3 1 4\n"
LISTS = "3 0 2 1\n3 0 1 3\n3 1 2 3\n3 2 0 3\n"
OFF = f"OFF\n4 4 0\n{CORNERS}{LISTS}"
PLY = "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\n"
PLY += "property float z\nelement face 4\nproperty list uchar int vertex_indices\nend_header\n"
PLY += CORNERS + LISTS
TETRAHEDRON = trimesh.load(trimesh.util.wrap_as_stream(OFF), "off")
STL = trimesh.exchange.stl.export_stl_ascii(TETRAHEDRON)
TEXTS = {"obj": OBJ, "off": OFF, "ply": PLY, "stl": STL}


def volume_in(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    vertices, faces = read_mesh(path)
    return np.linalg.det(vertices[faces]).sum() / 6


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(tmp_path, kind, encoding, line_end):
    content = TEXTS[kind].replace("\n", line_end).encode(encoding)
    assert volume_in(tmp_path / f"a.{kind.upper()}", content) == pytest.approx(1.5)


def test_negative_indices_and_a_missing_material(tmp_path):
    text = "mtllib gone.mtl\n" + OBJ.replace("f 2 3 4", "usemtl x\nf -3/1 -2/1 -1/1")
    assert volume_in(tmp_path / "a.obj", text) == pytest.approx(1.5)


def test_a_concave_polygon_keeps_its_area(tmp_path):
    outline = [(2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 0)]
    (tmp_path / "a.obj").write_text(
        "".join(f"v {x} {y} 0\n" for x, y in outline) + "f 1 2 3 4 5 6\n"
    )
    assert trimesh.Trimesh(*read_mesh(tmp_path / "a.obj")).area == pytest.approx(3)


def test_stl_with_a_misleading_header_or_two_solids(tmp_path):
    binary = b"solid x" + TETRAHEDRON.export(file_type="stl")[7:]
    assert volume_in(tmp_path / "a.stl", binary) == pytest.approx(1.5)
    assert volume_in(tmp_path / "a.stl", STL + STL) == pytest.approx(3)


def test_nested_and_mirrored_gltf_nodes(tmp_path):
    scene = trimesh.Scene()
    scene.graph.update("parent", matrix=np.diag([2.0, 1, 1, 1]))
    scene.add_geometry(TETRAHEDRON, parent_node_name="parent", transform=np.diag([1.0, -3, 1, 1]))
    assert volume_in(tmp_path / "a.glb", scene.export(file_type="glb")) == pytest.approx(9)


MESHOPT = {"asset": {"version": "2.0"}, "extensionsRequired": ["EXT_meshopt_compression"]}


@pytest.mark.parametrize(
    ("kind", "content", "cause"),
    [
        ("obj", OBJ.replace("f 2 3 4", "f 2 3 9"), "out of range"),
        ("obj", OBJ.replace("1.5", "nan"), "not finite"),
        ("obj", OBJ.replace("1.5", "1,5"), "decimal comma"),
        ("obj", OBJ[:-3], "truncated"),
        ("off", OFF[:-8], "truncated"),
        ("ply", PLY[:-8], "truncated"),
        ("stl", STL[: len(STL) // 2], "truncated"),
        ("stl", TETRAHEDRON.export(file_type="stl")[:-20], "truncated"),
        ("ply", TETRAHEDRON.export(file_type="ply")[:-5], "truncated"),
        ("glb", TETRAHEDRON.export(file_type="glb")[:-5], "truncated"),
        ("gltf", json.dumps(MESHOPT), "meshopt"),
        ("fbx", "Kaydara", "supported format"),
    ],
)
def test_damage_is_named(tmp_path, kind, content, cause):
    with pytest.raises(tetrasdf.InputError, match=cause):
        volume_in(tmp_path / f"a.{kind}", content)


@pytest.fixture(scope="module")
def result():
    return tetrasdf.remesh(rotated_box(), resolution=32)


@pytest.mark.parametrize("kind", ["obj", "ply"])
@pytest.mark.parametrize("polygons", [False, True])
def test_obj_and_ply_keep_every_bit(tmp_path, result, kind, polygons):
    tetrasdf.extract(result.field, polygons=polygons).save(path := tmp_path / f"a.{kind}")
    loaded = trimesh.load(path, process=False)
    np.testing.assert_array_equal(loaded.vertices, result.vertices)
    assert topology(read_mesh(path)[1]) == topology(result.faces)


@pytest.fixture(scope="module")
def quads(result):
    return tetrasdf.extract(result.field, quads=150)


@pytest.mark.parametrize("kind", ["obj", "ply"])
def test_obj_and_ply_hold_real_quads(tmp_path, quads, kind):
    quads.save(path := tmp_path / f"a.{kind}")
    last = np.array([line.split() for line in path.read_text().splitlines()[-len(quads.quads) :]])
    assert set(last[:, 0]) == {"f" if kind == "obj" else "4"}
    np.testing.assert_array_equal(last[:, 1:].astype(int) - (kind == "obj"), quads.quads)


@pytest.mark.parametrize("kind", ["stl", "glb", "3mf"])
def test_other_formats_hold_the_quads_triangles(tmp_path, quads, kind):
    path = tmp_path / f"a.{kind}"
    assert quads.save(path) == ()
    vertices, faces = read_mesh(path)
    np.testing.assert_allclose(vertices[faces], quads.vertices[quads.faces], atol=1e-5)


@pytest.mark.parametrize("kind", ["stl", "glb"])
@pytest.mark.parametrize("seed", range(6))
def test_float32_formats_survive_a_slicers_weld(tmp_path, kind, seed):
    mesh = tetrasdf.extract(degenerate_field(seed, ("duplicated", "absent rows")[seed % 2]))
    path = tmp_path / f"a.{kind}"
    assert mesh.save(path) == ()
    corners = trimesh.load(path, force="mesh", process=False).triangles.reshape(-1, 3)
    welded = np.unique(corners, axis=0, return_inverse=True)[1].reshape(-1, 3)
    assert topology(welded) == topology(mesh.faces)


def test_far_from_the_origin_glb_holds_it_and_stl_warns(tmp_path, result):
    far = tetrasdf.Mesh(result.vertices + 4e6, result.faces)
    assert far.save(tmp_path / "a.glb") == ()
    assert tetrasdf.measure(tmp_path / "a.glb", source=far).deviation < 1e-6
    assert "cannot hold" in far.save(tmp_path / "a.stl")[0]


def test_ply_and_glb_carry_the_colours(tmp_path, result):
    colours = tetrasdf.measure(result).colours("ssdf")
    assert (colours == [0x44, 0x01, 0x54]).all()
    result.save(tmp_path / "a.ply", colours)
    assert (trimesh.load(tmp_path / "a.ply").visual.vertex_colors[:, :3] == colours[0]).all()
    result.save(tmp_path / "a.glb", colours)
    linear = struct.unpack("<4H", (tmp_path / "a.glb").read_bytes()[-8:])
    assert np.array(linear) / 0xFFFF == pytest.approx([0.0578, 0.0003, 0.0887, 1], abs=1e-4)


def test_colours_may_be_bytes_or_run_from_0_to_1(tmp_path, result):
    for colour in ([255, 51, 0], [255.0, 51.0, 0.0], [1.0, 0.2, 0.0], [1.0, 0.2, 0.0, 1.0]):
        result.save(tmp_path / "a.ply", np.tile(colour, (len(result.faces), 1)))
        assert (trimesh.load(tmp_path / "a.ply").visual.vertex_colors == [255, 51, 0, 255]).all()
    for colour in ([256, 0, 0], [-0.5, 0, 0], [np.nan, 0, 0]):
        with pytest.raises(tetrasdf.InputError, match="floats from 0 to 1"):
            result.save(tmp_path / "a.ply", np.tile(colour, (len(result.faces), 1)))


def test_a_field_is_not_saved_under_a_meshs_name(tmp_path, result):
    with pytest.raises(tetrasdf.InputError, match="a field is not a mesh"):
        result.field.save(tmp_path / "a.ply")
