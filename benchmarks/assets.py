"""A baked asset from file to file, beside Voxel Remesh, Decimate, Smart UV Project and Cycles."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

VERTICES = 100_000


def _in_blender(source: str, result: str, faces: int, pixels: int) -> None:
    import bpy

    bpy.ops.wm.read_factory_settings(use_empty=True)
    if source.lower().endswith(".obj"):
        bpy.ops.wm.obj_import(filepath=source)
    else:
        bpy.ops.import_scene.gltf(filepath=source, disable_bone_shape=True)
    scene, layer = bpy.context.scene, bpy.context.view_layer.objects
    for obj in scene.objects:
        obj.select_set(obj.type == "MESH")
    layer.active = bpy.context.selected_objects[0]
    bpy.ops.object.convert(target="MESH")
    bpy.ops.object.join()
    bpy.ops.object.parent_clear(type="CLEAR_KEEP_TRANSFORM")
    bpy.ops.object.transform_apply()
    dense = layer.active
    bpy.ops.object.duplicate()
    light, area = layer.active, sum(face.area for face in dense.data.polygons)
    light.data.remesh_voxel_size = (1.47 * area / VERTICES) ** 0.5
    bpy.ops.object.voxel_remesh()
    light.modifiers.new("light", "DECIMATE").ratio = min(faces / len(light.data.polygons) / 2, 1)
    bpy.ops.object.modifier_apply(modifier="light")
    light.data.shade_smooth()
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.uv.smart_project(island_margin=2 / pixels)
    bpy.ops.object.mode_set(mode="OBJECT")
    light.data.materials.clear()
    light.data.materials.append(material := bpy.data.materials.new("baked"))
    tree, scene.render.engine, scene.cycles.samples = material.node_tree, "CYCLES", 1
    inputs, bumps = tree.nodes["Principled BSDF"].inputs, tree.nodes.new("ShaderNodeNormalMap")
    dense.select_set(True)
    cage = {"use_selected_to_active": True, "cage_extrusion": max(dense.dimensions) / 100}
    for kind, socket in (("DIFFUSE", inputs["Base Color"]), ("NORMAL", bumps.inputs["Color"])):
        tree.nodes.active = target = tree.nodes.new("ShaderNodeTexImage")
        target.image = bpy.data.images.new(kind, pixels, pixels, is_data=kind == "NORMAL")
        bpy.ops.object.bake(type=kind, pass_filter={"COLOR"}, **cage)
        tree.links.new(target.outputs[0], socket)
    tree.links.new(bumps.outputs[0], inputs["Normal"])
    dense.select_set(False)
    bpy.ops.export_scene.gltf(filepath=result, use_selection=True)


def _cost(*command: object) -> np.ndarray:
    """Seconds and peak gigabytes of a process, on Linux."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {command}")
    return np.array([time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9])


def main() -> None:
    from benchmarks.common import BPY, hardware, in_fresh_process, table

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path, nargs="+", help="OBJ, glTF or GLB")
    parser.add_argument("--faces", type=int, default=5000)
    parser.add_argument("--pixels", type=int, default=2048)
    parser.add_argument("--bpy", default=BPY, help="a Python that has bpy 5")
    given, rows = parser.parse_args(), []
    in_fresh_process("common", "load_kernels")
    with tempfile.TemporaryDirectory() as folder:
        for model in given.models:
            result, flags = f"{folder}/asset.glb", ("--faces", given.faces, "--bake", given.pixels)
            ours = _cost(sys.executable, "-m", "tetrasdf", "remesh", model, "-o", result, *flags)
            peer = _cost(given.bpy, "-P", __file__, "peer", model, result, *flags[1::2])
            rows.append([model.name, *(f"{each:.2f}" for each in (*ours / peer, ours[1]))])
    print(f"{hardware()}. Ours ÷ Blender's.\n")
    print(table(["Model", "Time", "Memory", "Our peak GB"], rows))


if __name__ == "__main__":
    if sys.argv[1:2] == ["peer"]:
        _in_blender(sys.argv[2], sys.argv[3], int(sys.argv[4]), int(sys.argv[5]))
    else:
        main()
