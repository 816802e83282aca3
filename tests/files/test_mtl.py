"""From MTL to glTF's materials and back: each statement is converted, or its loss is noted."""

import pytest

import tetrasdf
from support import samples
from support.samples import OBJ, POINTS, TRIANGLES, picture, written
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
