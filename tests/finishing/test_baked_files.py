"""A bake in each format, from the command line and in a batch, and what is refused."""

import struct
import zipfile
import zlib

import numpy as np
import pytest
from PIL import Image

import tetrasdf
from support.assets import degrees, on_top, png, read_glb, shading_normals, textured_box
from support.samples import POINTS, TRIANGLES, Gltf, lines, written
from tetrasdf.cli.main import main
from tetrasdf.files.pictures import as_png
from tetrasdf.files.read import read_model

EVERYTHING = {
    "pbrMetallicRoughness": {
        "baseColorTexture": {"index": 0},
        "baseColorFactor": [1, 1, 0.5, 1],
        "metallicRoughnessTexture": {"index": 0},
    },
    "occlusionTexture": {"index": 0},
    "emissiveFactor": [0.5, 0, 0],
}
SMALL = ["--resolution", "16", "--faces", "100", "--bake", "64"]


@pytest.fixture
def source(tmp_path):
    return written(
        tmp_path / "in" / "box.glb", textured_box(EVERYTHING, png([[[9, 99, 199]]])).glb()
    )


def bake(source, **options):
    return tetrasdf.remesh(source, **{"resolution": 16, "faces": 100, "bake": 64} | options)


@pytest.mark.parametrize("shape", [(1, 1, 1), (300, 7, 3), (256, 256, 4)])
def test_pillow_reads_our_png(shape, tmp_path):
    pixels = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    found = np.asarray(Image.open(written(tmp_path / "a.png", as_png(pixels))))
    assert np.array_equal(found.reshape(shape), pixels)


def test_glb_holds_it_all_and_stays_closed(source, tmp_path):
    mesh, path = bake(source), tmp_path / "asset.glb"
    assert mesh.save(path) == ()
    about, corners, pictures = read_glb(path)
    assert len(about["materials"]) == 1 and tetrasdf.measure(path).manifold
    assert {each.tobytes() for each in pictures} == {m.tobytes() for m in mesh.baked.maps.values()}
    assert len(pictures) == 4 and (corners["TANGENT"][..., 3] == 1).all()
    assert np.abs(np.linalg.norm(corners["TANGENT"][..., :3], axis=2) - 1).max() < 1e-6
    assert np.abs(np.vecdot(corners["TANGENT"][..., :3], corners["NORMAL"])).max() < 1e-5


def test_obj_keeps_quads_and_names_what_it_lacks(source, tmp_path):
    mesh = bake(source, faces=None, quads=100)
    (note,) = mesh.save(tmp_path / "asset.obj")
    assert "occlusion" in note and "roughness" not in note
    words = [line.split() for line in (tmp_path / "asset.mtl").read_text().splitlines()]
    maps = {w[0]: np.asarray(Image.open(tmp_path / w[-1])) for w in words if w and "map_" in w[0]}
    assert set(maps) == {"map_Kd", "map_Ke", "map_Bump", "map_Pr", "map_Pm"}
    assert (maps["map_Pr"] == 99).all() and (maps["map_Pm"] == 199).all()
    assert (tmp_path / "asset.obj").read_text().count("\nf ") == len(mesh.quads)
    model = read_model(tmp_path / "asset.obj", with_look=True)
    assert {*map(tuple, model.look.uvs[0])} == {*map(tuple, mesh.baked.uvs.reshape(-1, 2))}
    assert (bake(tmp_path / "asset.obj").baked.maps["orm"][..., 1:] == (99, 199)).all()


def test_3mf_keeps_the_colour_and_ply_warns(source, tmp_path):
    mesh = bake(source)
    (note,) = mesh.save(tmp_path / "asset.3mf")
    assert all(word in note for word in ("normal map", "roughness", "occlusion", "emission"))
    with zipfile.ZipFile(tmp_path / "asset.3mf") as archive:
        (name,) = (name for name in archive.namelist() if name.endswith(".png"))
        assert np.array_equal(Image.open(archive.open(name)), mesh.baked.maps["colour"])
    assert "PLY holds no pictures" in mesh.save(tmp_path / "asset.ply")[0]


def test_the_commands_write_what_python_does(source, tmp_path, capsys):
    bake(source).save(tmp_path / "python.glb")
    assert main(["remesh", str(source), "-o", str(tmp_path / "cli.glb"), *SMALL]) == 0
    assert "--look" not in capsys.readouterr().out
    assert main(["batch", str(source.parent), "-o", str(tmp_path / "out"), *SMALL]) == 0
    files = ("python.glb", "cli.glb", "out/box.glb")
    assert len({(tmp_path / name).read_bytes() for name in files}) == 1


def test_upright_turns_the_shading_too(tmp_path):
    obj = written(tmp_path / "box.off", f"OFF\n8 12 0\n{lines('', POINTS)}{lines('3 ', TRIANGLES)}")
    assert main(["remesh", str(obj), "-o", str(tmp_path / "up.glb"), "--upright", *SMALL]) == 0
    points = on_top(margin=0.3)[0][:, [0, 2, 1]] * [1, 1, -1]
    assert degrees(shading_normals(tmp_path / "up.glb", points), [0, 1, 0]).max() < 1


def test_a_skin_is_baked_at_rest(tmp_path, capsys):
    gltf = Gltf()
    gltf.attributes["JOINTS_0"] = gltf.add((POINTS[:, 2:] > 0) * [1, 0, 0, 0], "u1")
    gltf.attributes["WEIGHTS_0"] = gltf.add(np.tile([1, 0, 0, 0], (8, 1)))
    binds = gltf.add(np.tile(np.eye(4).ravel(), (2, 1)))
    gltf.json["skins"] = [{"joints": [1, 2], "inverseBindMatrices": binds}]
    root = {"children": [2], "translation": [1, 0, 0]}
    gltf.json["nodes"] = [{"mesh": 0, "skin": 0}, root, {"scale": [0.5, 0.5, 0.5]}]
    mesh = bake(path := written(tmp_path / "skin.glb", gltf.glb()))
    assert mesh.vertices.max(axis=0) == pytest.approx([2.5, 2.25, 3.5], abs=0.01)
    assert any("at rest" in note for note in mesh.notes)
    for field, is_at_rest in ((mesh.field, True), (tetrasdf.fit(path, resolution=16), False)):
        again = tetrasdf.extract(field, source=path, faces=100, bake=64)
        assert any("at rest" in note for note in again.notes) == is_at_rest


@pytest.mark.parametrize(
    ("output", "flags", "remedy"),
    [
        ("a.glb", "--faces 99 --bake 63", "from 64 to 8,192"),
        ("a.glb", "--faces 99 --bake 8193", "from 64 to 8,192"),
        ("a.glb", "--bake 64", "Add --faces, --tolerance or --quads"),
        ("a.stl", "--faces 99 --bake 64", "Use GLB, OBJ or 3MF"),
        ("a.ply", "--faces 99 --bake 64", "Use GLB, OBJ or 3MF"),
        ("a.glb", "--faces 99 --bake 64 --look", "Leave out one"),
        ("a.glb", "--faces 99 --bake 64 --colour ssdf", "Leave out one"),
    ],
)
def test_what_cannot_work_is_refused_before_reading(output, flags, remedy, tmp_path, capsys):
    unreadable = written(tmp_path / "a.obj", "no mesh")
    assert main(["remesh", str(unreadable), "-o", str(tmp_path / output), *flags.split()]) == 2
    assert remedy in capsys.readouterr().err


@pytest.mark.parametrize("is_missing", [True, False])
def test_a_lost_picture_warns_and_leaves_the_plain_colour(is_missing, tmp_path):
    use = {"index": 0}
    material = {"pbrMetallicRoughness": {"baseColorTexture": use, "baseColorFactor": [0, 1, 0, 1]}}
    material |= {"emissiveTexture": use, "emissiveFactor": [1, 1, 1]}
    noise = png(np.random.default_rng(0).integers(0, 256, (64, 64, 3)))
    gltf = textured_box(material, noise[: len(noise) // 2])
    if is_missing:
        gltf.json["images"] = [{"uri": "gone.png"}]
    mesh = bake(written(tmp_path / "box.glb", gltf.glb()))
    assert len(mesh.warnings) == 1 and "emission" not in mesh.baked.maps
    assert (mesh.baked.maps["colour"] == (0, 255, 0)).all()


def test_a_huge_picture_is_refused_by_its_header(tmp_path):
    small = png([[0]])
    header = b"IHDR" + struct.pack(">2I", 60_000, 60_000) + small[24:29]
    huge = small[:12] + header + struct.pack(">I", zlib.crc32(header)) + small[33:]
    path = written(tmp_path / "box.glb", textured_box(EVERYTHING, huge).glb())
    with pytest.raises(tetrasdf.InputError, match=r"60,000 by 60,000 pixels.*16,384"):
        bake(path, progress=lambda *step: pytest.fail("work was spent"))
