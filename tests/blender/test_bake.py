"""Baking in Blender. What it shows is judged by Cycles."""

import subprocess
import time

import bpy
import numpy as np
import pytest
from scenes import cube, press_remesh, remesh, select, values, world_volume

SMALL = {"faces": 300, "bake": 256}


def material_on(obj):
    material = bpy.data.materials.new("Source")
    if material.node_tree is None:
        material.use_nodes = True
    obj.data.materials.append(material)
    tree = material.node_tree
    return tree, tree.nodes["Principled BSDF"].inputs


def node(tree, kind, *links, **settings):
    """`links` are pairs of one of its outputs and the input that it feeds."""
    made = tree.nodes.new(f"ShaderNode{kind}")
    for name, value in settings.items():
        setattr(made, name, value)
    for output, target in links:
        tree.links.new(made.outputs[output], target)
    return made


def waves(is_data=False):
    u, v = np.meshgrid(*[np.linspace(0, 2 * np.pi, 64, endpoint=False)] * 2)
    image = bpy.data.images.new("Waves", 64, 64, is_data=is_data)
    rgba = np.dstack([0.5 + 0.25 * np.sin(2 * u), 0.5 + 0.25 * np.cos(v), 0.9 + 0 * u, 1 + 0 * u])
    image.pixels.foreach_set(rgba.astype("f").ravel())
    image.pack()
    return image


def ball():
    bpy.ops.mesh.primitive_uv_sphere_add()
    bpy.context.object.data.shade_smooth()
    return bpy.context.object


def rendered(obj, name, folder):
    """One input of its material's BSDF, from the side, on the middle of a unit ball."""
    scene, tree = bpy.context.scene, obj.data.materials[0].node_tree
    socket = next(n for n in tree.nodes if n.type == "BSDF_PRINCIPLED").inputs[name]
    output = tree.get_output_node("ALL").inputs[0]
    shown = node(tree, "VectorMath", (0, node(tree, "Emission", (0, output)).inputs[0]))
    shown.inputs[1].default_value = 1, 1, 1
    tree.links.new(socket.links[0].from_socket, shown.inputs[0])
    for other in scene.objects:
        other.hide_render = other != obj
    bpy.ops.object.camera_add(location=(0, -5, 0), rotation=(np.pi / 2, 0, 0))
    scene.camera = bpy.context.object
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 1.2
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 1, False
    scene.render.resolution_x = scene.render.resolution_y = 48
    scene.render.image_settings.file_format = "OPEN_EXR"
    scene.render.filepath = str(folder / "view.exr")
    bpy.ops.render.render(write_still=True)
    return np.reshape(bpy.data.images.load(scene.render.filepath).pixels, (-1, 4))[:, :3] - 1


def assert_alike(source, result, folder, **limits):
    for name, limit in limits.items():
        before, after = (
            rendered(each, name.replace("_", " "), folder) for each in (source, result)
        )
        assert np.ptp(before, axis=0).max() > 5 * limit, name
        assert np.quantile(np.abs(before - after).max(axis=1), 0.99) < limit, name


@pytest.mark.parametrize("output", [{"faces": 600}, {"quads": 400}])
def test_pictures_are_read_directly_and_shade_as_they_did(output, addon, monkeypatch, tmp_path):
    monkeypatch.setattr(addon.look.baking, "_run_cycles", None)
    tree, inputs = material_on(source := ball())
    colour = node(tree, "TexImage", (0, inputs["Base Color"]), image=waves())
    mapping = node(tree, "Mapping", (0, colour.inputs[0]))
    mapping.inputs["Rotation"].default_value[2], mapping.inputs["Scale"].default_value[0] = 0.5, 2
    node(tree, "TexCoord", ("UV", mapping.inputs[0]))
    bumps = node(tree, "NormalMap", (0, inputs["Normal"]))
    three = node(tree, "SeparateColor", (0, inputs["Roughness"]))
    node(tree, "TexImage", (0, bumps.inputs["Color"]), (0, three.inputs[0]), image=waves(True))
    result = remesh(bake=512, **output)
    assert (
        world_volume(result) > 4 and len(result.data.uv_layers) == len(result.data.materials) == 1
    )
    assert not result.data.color_attributes
    assert_alike(source, result, tmp_path, Base_Color=0.02, Roughness=0.02, Normal=0.03)


def test_procedural_materials_are_baked_by_cycles(tmp_path):
    tree, inputs = material_on(source := ball())
    bumps = node(tree, "Bump", (0, inputs["Normal"]))
    bumps.inputs["Distance"].default_value = 0.1
    noise = node(
        tree,
        "TexNoise",
        (1, inputs["Base Color"]),
        (0, inputs["Metallic"]),
        (0, bumps.inputs["Height"]),
    )
    noise.inputs["Detail"].default_value = 0
    before = len(bpy.data.materials)
    result = remesh(faces=1000, bake=512)
    assert len(bpy.data.materials) == before + 1
    assert_alike(source, result, tmp_path, Base_Color=0.03, Metallic=0.03, Normal=0.06)


def picture_of(obj, title):
    nodes = obj.data.materials[0].node_tree.nodes
    (image,) = (n.image for n in nodes if n.type == "TEX_IMAGE" and title in n.image.name)
    return np.reshape(image.pixels, (-1, 4))


def test_vertex_colours_and_a_missing_picture(addon):
    layer = cube().data.color_attributes.new("Paint", "FLOAT_COLOR", "POINT")
    layer.data.foreach_set("color", np.tile(np.float32([1, 0.5, 0, 1]), 8))
    assert np.abs(picture_of(remesh(**SMALL), "Color") - (1, 0.735, 0, 1)).max() < 0.01
    tree, inputs = material_on(cube())
    inputs["Base Color"].default_value = 0, 0, 1, 1
    image = node(
        tree, "TexImage", (0, inputs["Base Color"]), image=bpy.data.images.new("Gone", 4, 4)
    ).image
    image.source, image.filepath = "FILE", "//gone.png"
    result = remesh(transfer=False, **SMALL)
    assert np.abs(picture_of(result, "Color") - (0, 0, 1, 1)).max() < 0.01
    assert "'Gone' is missing" in addon.scene.records.record_of(result)["warnings"][0]


def test_a_second_try_leaves_no_orphans_and_all_is_packed(addon, tmp_path):
    cube().shape_key_add(name="Basis")
    bpy.context.object.shape_key_add(name="Tall").data[1].co.z += 1
    for size in (64, 128):
        press_remesh(addon, faces=100, bake=size)
    assert bpy.ops.tetrasdf.reextract(faces=120, bake=256) == {"FINISHED"}
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "asset.blend"))
    names = {each.name for kind in (bpy.data.images, bpy.data.materials) for each in kind}
    assert names == {"Cube TetraSDF", "Cube TetraSDF Color", "Cube TetraSDF Normal"}
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "asset.blend"))
    assert [(bool(i.packed_file), i.size[0]) for i in bpy.data.images] == [(True, 256)] * 2
    select(result := bpy.data.objects["Cube TetraSDF"])
    assert result.data.shape_keys.key_blocks.keys() == ["Basis", "Tall"]
    assert 0 < values(result.data.edges, "use_seam").mean() < 1
    assert bpy.ops.tetrasdf.reextract(faces=120) == {"FINISHED"}
    assert not bpy.data.images and not bpy.data.materials


def test_cancelling_ends_cycles_and_leaves_nothing(addon, monkeypatch):
    tree, inputs = material_on(cube())
    node(tree, "TexNoise", (1, inputs["Base Color"]))
    children, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: children.append(start(*a, **k)) or children[-1]
    )
    panel = bpy.context.scene.tetrasdf
    panel.output, panel.bake_size = "LIGHT", "2048"
    task = addon.tasks.remeshing.remesh(bpy.context, addon.settings.in_force(panel), True)
    assert (step := next(task)).waiting and "Cycles" in step.stage
    time.sleep(0.1)
    task.close()
    assert children[0].poll() is not None
    assert (len(bpy.data.objects), len(bpy.data.materials), len(bpy.data.images)) == (1, 1, 0)


def test_what_cannot_be_baked_is_refused():
    source = cube()
    with pytest.raises(RuntimeError, match="Set Faces, Tolerance or Quads"):
        remesh(bake=256)
    with pytest.raises(RuntimeError, match="from 64 to 8,192"):
        remesh(faces=100, bake=9000)
    remesh(faces=100)
    bpy.data.objects.remove(source)
    with pytest.raises(RuntimeError, match="needs the source"):
        bpy.ops.tetrasdf.reextract(**SMALL)
