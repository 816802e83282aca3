"""From MTL to glTF's materials and back: each statement is converted, or its loss is noted."""

import numpy as np
import pytest

import tetrasdf
from support import samples
from support.samples import OBJ, POINTS, TRIANGLES, picture, written
from tetrasdf.files.look import from_srgb
from tetrasdf.files.pictures import decoded
from tetrasdf.files.read import read_model
from tetrasdf.files.write import write_mesh

CLAMPED = {"wrapS": 33071, "wrapT": 33071}
PICTURES = {
    "wood.png": picture(),
    "grey.png": picture("PNG", (120, 120, 120)),
    "grey.jpg": picture("JPEG", (200, 200, 200)),
    "blue.jpg": picture("JPEG", (128, 128, 255)),
    "cut.png": picture()[:20],
}


def converted(source, target):
    """The look of the file that is written, and the notes."""
    box = tetrasdf.Mesh(POINTS, TRIANGLES)
    notes = write_mesh(target, box, source=read_model(source, True))
    return read_model(target, True).look, " ".join(notes)


@pytest.fixture
def as_glb(tmp_path):
    def convert(statements):
        for name, data in PICTURES.items():
            written(tmp_path / name, data)
        written(tmp_path / "box.mtl", f"newmtl a\n{statements}\n")
        source = written(tmp_path / "box.obj", f"vt 0 0\nusemtl a\n{OBJ}")
        look, notes = converted(source, tmp_path / "a.glb")
        return look.materials[0], look.textures, notes

    return convert


@pytest.mark.parametrize(
    ("statements", "alpha"),
    [("Tr 0.25", 0.75), ("d 0.5\nTr 0.25", 0.5), ("Tr 0", 1), ("Tr 1.000000", 1)],
)
def test_tr_is_the_opposite_of_d_except_as_meshlab_writes_it(as_glb, statements, alpha):
    material, _, _ = as_glb(statements)
    assert (material.colour[3], "alphaMode" in material.gltf) == (alpha, alpha < 1)


def test_a_picture_replaces_kd_and_may_be_clamped(as_glb):
    material, (texture,), notes = as_glb("Kd 0 0 0\nmap_Kd -clamp on -mm 0 1 wood.png")
    assert (material.colour, texture.sampler, notes) == ([1, 1, 1, 1], CLAMPED, "")
    assert as_glb("map_Kd -clamp off wood.png")[1][0].sampler == {}


@pytest.mark.parametrize(("mask", "blends"), [("wood.png", True), ("grey.png", False)])
def test_map_d_blends_only_with_the_base_colours_picture(as_glb, mask, blends):
    material, _, notes = as_glb(f"map_Kd wood.png\nmap_d {mask}")
    assert ("alphaMode" in material.gltf, "map_d was left out" in notes) == (blends, not blends)


@pytest.mark.parametrize("statement", ["map_Bump -bm 0.5 blue.jpg", "bump blue.jpg -bm 0.5"])
def test_a_normal_map_is_one_under_any_keyword(as_glb, statement):
    material, _, notes = as_glb(statement)
    assert (material.gltf["normalTexture"], notes) == ({"index": 0, "scale": 0.5}, "")


@pytest.mark.parametrize(
    "statement",
    ["bump grey.png", "map_Bump grey.jpg", "bump wood.png", "bump cut.png", "map_Ks grey.png"],
)
def test_heights_and_other_pictures_that_gltf_lacks_are_noted(as_glb, statement):
    _, textures, notes = as_glb(statement)
    assert textures == [] and f"{statement.split()[0]} was left out" in notes


def test_an_option_that_gltf_lacks_is_noted(as_glb):
    assert "map_Kd -mm was left out" in as_glb("map_Kd -mm 0.2 1 wood.png")[2]


def test_gltfs_clamp_and_alpha_reach_the_library(tmp_path):
    gltf = samples.dressed()
    gltf.json["materials"][1]["alphaMode"] = "MASK"
    gltf.json |= {"samplers": [CLAMPED], "textures": [{"source": 0, "sampler": 0}]}
    look, _ = converted(written(tmp_path / "a.glb", gltf.glb()), tmp_path / "a.obj")
    assert look.materials[1].mtl[-2:] == (("map_Kd -clamp on", 0), ("map_d -clamp on", 0))


def as_obj(tmp_path, material, sampler=None):
    """The statements that a glTF material becomes, and the notes."""
    gltf = samples.dressed()
    gltf.json["materials"][1] = material
    gltf.json |= {"samplers": [sampler or {}], "textures": [{"source": 0, "sampler": 0}]}
    look, notes = converted(written(tmp_path / "a.glb", gltf.glb()), tmp_path / "a.obj")
    return [text for text, _ in look.materials[1].mtl], notes


@pytest.mark.parametrize(
    ("extension", "shine"),
    [
        ({"KHR_materials_pbrSpecularGlossiness": {"glossinessFactor": 0.5}}, 250),
        ({"KHR_materials_unlit": {}}, 0),
    ],
)
def test_a_glossy_or_unlit_material_is_no_metal(tmp_path, extension, shine):
    assert {"Pm 0", f"Ns {shine}"} <= set(as_obj(tmp_path, {"extensions": extension})[0])


def test_a_strong_emission_keeps_its_hue_both_ways(tmp_path, as_glb):
    material = as_glb("Ke 8 4 1")[0]
    assert material.gltf["emissiveFactor"] == [1, 0.5, 0.125]
    assert material.extension("emissive_strength") == {"emissiveStrength": 8}
    assert "Ke 8 4 1" in as_obj(tmp_path, material.gltf)[0]


def moved(**transform):
    return {"index": 0, "extensions": {"KHR_texture_transform": transform}}


def test_each_texture_keeps_its_own_transform_or_is_noted(tmp_path):
    base = {"pbrMetallicRoughness": {"baseColorTexture": moved(scale=[2, 2])}}
    statements, notes = as_obj(
        tmp_path, base | {"normalTexture": moved(scale=[8, 1], offset=[0.25, 0])}
    )
    # The UVs now hold (2u, 2v - 1), and the normal map wants (8u + 0.25, v).
    assert statements[-2:] == ["map_Kd", "map_Bump -s 4 0.5 1 -o 0.25 0.5 0"]
    assert "left out" not in notes
    glowing = {"emissiveFactor": [1, 1, 1], "emissiveTexture": moved(rotation=1) | {"index": 1}}
    gltf = samples.dressed()
    gltf.json["materials"][1], gltf.json["textures"] = base | glowing, [{"source": 0}] * 2
    look, notes = converted(written(tmp_path / "b.glb", gltf.glb()), tmp_path / "b.obj")
    assert "emissiveFactor" not in look.materials[1].gltf and "left out" in notes


def test_a_mirrored_wrap_is_noted(tmp_path):
    material = {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}
    assert "now repeats" in as_obj(tmp_path, material, {"wrapS": 33648})[1]
    assert "now repeats" not in as_obj(tmp_path, material, CLAMPED)[1]


def test_3mf_gets_the_base_colour_factor_in_its_picture(tmp_path):
    gltf, textured = samples.dressed(), {"baseColorTexture": {"index": 0}}
    gltf.json["materials"][1] = {
        "pbrMetallicRoughness": textured | {"baseColorFactor": [1, 0.2, 0, 1]}
    }
    source = written(tmp_path / "a.glb", gltf.glb())
    looks = read_model(source, True).look, converted(source, tmp_path / "a.3mf")[0]
    before, after = (from_srgb(decoded(look.textures[0]).reshape(-1, 4), 255) for look in looks)
    assert before[:, :3].min() > 0
    np.testing.assert_allclose(after, before * [1, 0.2, 0, 1], atol=0.005)


def test_a_volumes_thickness_takes_its_nodes_scale(tmp_path):
    gltf = samples.dressed()
    gltf.json["materials"][1]["extensions"] = {"KHR_materials_volume": {"thicknessFactor": 0.5}}
    gltf.json["nodes"].append({"scale": [4, 4, -4], "children": [0]})
    material = read_model(written(tmp_path / "a.glb", gltf.glb()), True).look.materials[1]
    assert material.extension("volume")["thicknessFactor"] == pytest.approx(2)


def test_vertex_colours_are_not_metal_in_glb(tmp_path):
    tetrasdf.Mesh(POINTS, TRIANGLES).save(tmp_path / "a.glb", np.full((len(TRIANGLES), 3), 99))
    look = read_model(tmp_path / "a.glb", True).look
    assert set(look.face_materials) == {0} and look.materials[0].pbr["metallicFactor"] == 0
