"""Render a glTF model beside its baked asset, and that asset's maps."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

SIDE, FACES = 480, 5000


def _render(model: str, picture: str, with_edges: bool) -> None:
    import bpy
    import numpy as np
    from mathutils import Vector

    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=model, disable_bone_shape=True)
    scene = bpy.context.scene
    for armature in bpy.data.armatures:
        armature.pose_position = "REST"
    bpy.context.view_layer.update()
    meshes = [obj for obj in scene.objects if obj.type == "MESH"]
    points = np.array([obj.matrix_world @ v.co for obj in meshes for v in obj.data.vertices])
    eye = Vector((0.45, -1, 0.25)).normalized().to_track_quat("Z", "Y")
    seen = points @ np.array(eye.to_matrix())
    middle, size = (seen.min(axis=0) + seen.max(axis=0)) / 2, float(np.ptp(seen[:, :2], 0).max())
    for tree in (material.node_tree for material in bpy.data.materials if with_edges):
        colour = tree.nodes["Principled BSDF"].inputs["Base Color"]
        wire, mix = tree.nodes.new("ShaderNodeWireframe"), tree.nodes.new("ShaderNodeMixRGB")
        wire.use_pixel_size, wire.inputs[0].default_value = True, 0.35
        mix.inputs[2].default_value = 0, 0, 0, 1
        tree.links.new(wire.outputs[0], mix.inputs[0])
        tree.links.new(colour.links[0].from_socket, mix.inputs[1])
        tree.links.new(mix.outputs[0], colour)
    place = eye @ (Vector(middle) + Vector((0, 0, 3 * size)))
    bpy.ops.object.camera_add(location=place, rotation=eye.to_euler())
    scene.camera = bpy.context.object
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 1.1 * size
    bpy.ops.object.light_add(type="SUN", rotation=(0.9, 0, -0.5))
    bpy.context.object.data.energy = 2.5
    scene.world = bpy.data.worlds.new("sky")
    scene.world.node_tree.nodes["Background"].inputs[0].default_value = 0.5, 0.5, 0.5, 1
    scene.render.engine, scene.cycles.samples, scene.render.film_transparent = "CYCLES", 32, True
    scene.view_settings.view_transform, scene.render.filepath = "Standard", picture
    scene.render.resolution_x = scene.render.resolution_y = SIDE
    bpy.ops.render.render(write_still=True)


def main() -> None:
    from PIL import Image, ImageDraw, ImageFont

    import tetrasdf
    from benchmarks.common import BPY

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("picture", type=Path)
    parser.add_argument("--bpy", default=BPY, help="a Python that has bpy 5")
    given = parser.parse_args()
    mesh = tetrasdf.remesh(given.model, faces=FACES, bake=2048)
    sheet = Image.new("RGB", (3 * SIDE + SIDE // 2, SIDE + 30), "white")
    with tempfile.TemporaryDirectory() as folder:
        mesh.save(asset := Path(folder) / "asset.glb")
        views = {"Source": given.model, f"{FACES:,} faces, baked": asset, "Its edges": asset}
        for index, (title, model) in enumerate(views.items()):
            command = [
                given.bpy,
                "-P",
                __file__,
                "render",
                model,
                f"{folder}/view.png",
                "x" * (index == 2),
            ]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            with Image.open(f"{folder}/view.png") as view:
                sheet.paste(view, (index * SIDE, 30), view)
            place, font = ((index + 0.5) * SIDE, 6), ImageFont.load_default(18)
            ImageDraw.Draw(sheet).text(place, title, "black", font, "mt")
    for index, name in enumerate(("colour", "normal")):
        small = Image.fromarray(mesh.baked.maps[name]).resize((SIDE // 2,) * 2, Image.LANCZOS)
        sheet.paste(small, (3 * SIDE, 20 + index * (SIDE // 2 + 5)))
    sheet.save(given.picture, quality=88)


if __name__ == "__main__":
    if sys.argv[1:2] == ["render"]:
        _render(sys.argv[2], sys.argv[3], bool(sys.argv[4]))
    else:
        main()
