"""Run as a script by a second Blender, to turn a part's procedural materials into pictures.

Each shape is baked on itself, so no ray can go astray. The folder `painted` then has the part's
shapes with one more UV map, and its materials as pictures in that.
"""

import json
import sys
from collections.abc import Callable, Iterator
from copy import deepcopy
from pathlib import Path
from typing import Any

import bpy
import numpy as np

Shape = dict[str, np.ndarray]
SAMPLES, MARGIN, LEAST_PIXELS = 4, 8, 256
_CLAMP = 33071
_KEYS = {
    "FLOAT_VECTOR": "vector",
    "FLOAT2": "vector",
    "FLOAT_COLOR": "color",
    "BYTE_COLOR": "color",
}


def main(part: Path) -> None:
    about = json.loads((part / "materials.json").read_bytes())
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene = bpy.context.scene
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", SAMPLES, False
    slots = [int(slot) for slot in about["procedural"]]
    shapes = [dict(np.load(part / f"shape.{n}.npz")) for n in range(len([*part.glob("shape.*")]))]
    areas = [_areas(shape)[np.isin(shape["materials"], slots)].sum() for shape in shapes]
    (part / "painted").mkdir()
    for number, (shape, area) in enumerate(zip(shapes, areas, strict=True)):
        if area > 0:
            pixels = max(int(about["pixels"] * (area / sum(areas)) ** 0.5), LEAST_PIXELS)
            shape = _painted(_with_own_corners(shape), slots, about, part, pixels)
        np.savez(part / "painted" / f"shape.{number}.npz", **shape)  # type: ignore[arg-type]
    (part / "painted" / "materials.json").write_text(json.dumps(about))


def _areas(shape: Shape) -> np.ndarray:
    points = shape["vertices"] @ shape["placements"][0, :3, :3].T
    a, b, c = points[shape["corner_vertices"][shape["triangles"].T]]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1)


def _with_own_corners(shape: Shape) -> Shape:
    """So that a seam may run between two triangles of one polygon."""
    corners = shape["triangles"].ravel()
    on_corners = [name for name in shape if name.startswith(("corner_", "uv.", "normals"))]
    own = {name: shape[name][corners] for name in on_corners}
    return shape | own | {"triangles": np.arange(len(corners)).reshape(-1, 3)}


def _painted(
    shape: Shape, slots: list[int], about: dict[str, Any], part: Path, pixels: int
) -> Shape:
    """Adds its shaders and pictures to `about`."""
    chosen = np.isin(shape["materials"], slots)
    used, indices = np.unique(shape["materials"][chosen], return_inverse=True)
    mesh = _mesh_of(shape, chosen, about)
    obj = bpy.data.objects.new("source", mesh)
    obj.matrix_world = shape.get("in_world", about["frame"] @ shape["placements"])[0].T.tolist()
    bpy.context.scene.collection.objects.link(obj)
    bpy.context.view_layer.objects.active = obj
    obj.select_set(True)
    uvs = np.zeros((len(chosen), 3, 2), np.float32)
    uvs[chosen] = _unwrapped(mesh, pixels)
    layer, names = len(about["uv_maps"]), [about["procedural"][str(slot)] for slot in used]

    def bake(shown: Callable[[Any, Any], Any] | None) -> np.ndarray:
        mesh.materials.clear()
        with bpy.data.libraries.load(str(part / "materials.blend")) as (_, wanted):
            wanted.materials = list(names)
        for material in wanted.materials:
            mesh.materials.append(material)
        mesh.polygons.foreach_set("material_index", indices.astype(np.int32))
        return _baked(wanted.materials, shown, pixels)

    def channels(values: np.ndarray, is_srgb: bool) -> list[Any]:
        return _as_channels(values, is_srgb, layer + 1, about, part)

    colour, (alpha, *surface) = channels(bake(_colour), True), channels(bake(_surface), False)
    nodes = [
        node for material in mesh.materials for tree in _trees(material) for node in tree.nodes
    ]
    glows, is_bumpy = any(map(_glows, nodes)), any(map(_is_bumpy, nodes))
    emission = channels(bake(_emission), True) if glows else [(0, None, 0, 0)] * 3
    normal: list[Any] = [(each, None, 0, 0) for each in (0, 0, 1)]
    if is_bumpy:
        normal = [(2 * factor, *read, -1) for factor, *read, _ in channels(bake(None), False)]
    bpy.data.objects.remove(obj)
    materials = shape["materials"].copy()
    materials[chosen] = len(about["shaders"]) + indices
    for slot in used:
        shader = deepcopy(about["shaders"][slot])
        shader["channels"] = [*colour, alpha, *normal, shader["channels"][7], *surface, *emission]
        about["shaders"].append(shader)
    return shape | {"materials": materials, f"uv.{layer}": uvs.reshape(-1, 2)}


def _mesh_of(shape: Shape, chosen: np.ndarray, about: dict[str, Any]) -> Any:
    """The chosen triangles, with all that a node may read."""
    mesh, corners = bpy.data.meshes.new("source"), chosen.repeat(3)
    mesh.from_pydata(
        shape["vertices"], [], shape["corner_vertices"][corners].reshape(-1, 3).tolist()
    )
    mesh.use_auto_texspace = False
    mesh.texspace_location, mesh.texspace_size = shape["texture_space"]
    layers = [(f"uv.{i}", name, "FLOAT2", "CORNER") for i, name in enumerate(about["uv_maps"])]
    for i, name in enumerate(about["colours"]):
        layers += [(f"vertex_colour.{i}", name, "FLOAT_COLOR", "POINT")]
        layers += [(f"corner_colour.{i}", name, "FLOAT_COLOR", "CORNER")]
    for i, (name, data_type, domain) in enumerate(about["attributes"]):
        layers += [(f"{'vertex' if domain == 'POINT' else 'face'}.{i}", name, data_type, domain)]
    for key, name, data_type, domain in layers:
        if key in shape and not name.startswith("."):
            values = shape[key][{"CORNER": corners, "FACE": chosen}.get(domain, slice(None))]
            attribute = mesh.attributes.new(name, data_type, domain)
            attribute.data.foreach_set(_KEYS.get(data_type, "value"), values.ravel())
    if "rendered_uv" in shape:
        mesh.uv_layers[about["uv_maps"][int(shape["rendered_uv"])]].active_render = True
    if "rendered_colour" in shape:
        mesh.color_attributes.default_color_name = about["colours"][int(shape["rendered_colour"])]
    if "normals" in shape:
        mesh.shade_smooth()
        mesh.normals_split_custom_set(shape["normals"][corners].tolist())
    return mesh


def _unwrapped(mesh: Any, pixels: int) -> np.ndarray:
    """In a new map, which is baked to but not rendered."""
    if not mesh.uv_layers:  # nodes that read UVs then get zeros, as they did
        mesh.uv_layers.new(do_init=False)
    mesh.uv_layers.active = mesh.uv_layers.new(do_init=False)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="SELECT")
    bpy.ops.uv.smart_project(
        margin_method="FRACTION", island_margin=1.5 / pixels, correct_aspect=False
    )
    bpy.ops.object.mode_set(mode="OBJECT")
    uvs = np.empty((len(mesh.polygons), 3, 2), np.float32)
    mesh.uv_layers.active.uv.foreach_get("vector", uvs.ravel())
    return uvs


def _baked(
    materials: list[Any], shown: Callable[[Any, Any], Any] | None, pixels: int
) -> np.ndarray:
    """(pixels, pixels, 3): the normals, or else what every shader node emits once it is `shown`.
    Mix nodes then blend those values as they blended the shaders."""
    image = bpy.data.images.new(
        "baked", pixels, pixels, alpha=True, float_buffer=True, is_data=True
    )
    image.generated_color = 0, 0, 0, 0
    for tree in {tree for material in materials for tree in _trees(material)} if shown else ():
        for node in [node for node in tree.nodes if shown and _is_a_surface(node)]:
            assert shown is not None
            emitter, inputs = shown(tree, node), [link.to_socket for link in node.outputs[0].links]
            for socket in inputs:
                tree.links.new(emitter.outputs[0], socket)
    for material in materials:
        target = material.node_tree.nodes.new("ShaderNodeTexImage")
        target.image, target.select, material.node_tree.nodes.active = image, True, target
        material.cycles.emission_sampling = "NONE"
    kind = "EMIT" if shown else "NORMAL"
    bpy.ops.object.bake(type=kind, margin=MARGIN, margin_type="EXTEND", use_clear=False)
    values = np.empty((pixels, pixels, 4), np.float32)
    image.pixels.foreach_get(values.ravel())
    bpy.data.images.remove(image)
    is_baked = values[..., 3] > 0.5
    values[~is_baked] = np.median(values[is_baked], axis=0) if is_baked.any() else 0
    return np.nan_to_num(values[..., :3]).clip(0)


def _as_channels(
    values: np.ndarray, is_srgb: bool, layer: int, about: dict[str, Any], part: Path
) -> list[Any]:
    """A channel that is the same all over becomes a number."""
    low, high = values.min(axis=(0, 1)).tolist(), values.max(axis=(0, 1)).tolist()
    lookup = about["pictures"], is_srgb, layer, (1, 0, 0, 0, 1, 0), (_CLAMP, _CLAMP), False
    scale = max(1.0, *high)
    values = values / scale
    if is_srgb:
        values = np.where(values <= 0.0031308, 12.92 * values, 1.055 * values ** (1 / 2.4) - 0.055)
    rgba = np.full((*values.shape[:2], 4), 255, np.uint8)
    rgba[..., :3] = 255 * values + 0.5
    np.save(part / f"picture.{about['pictures']}.npy", rgba)
    about["pictures"] += 1
    return [
        (scale, lookup, i, 0) if high[i] - low[i] > 1e-3 else (round(high[i], 4), None, 0, 0)
        for i in range(3)
    ]


def _trees(holder: Any) -> Iterator[Any]:
    if holder.node_tree:
        yield holder.node_tree
        for node in holder.node_tree.nodes:
            yield from _trees(node) if node.type == "GROUP" else ()


def _is_a_surface(node: Any) -> bool:
    return node.type.startswith("BSDF_") or node.type in ("EMISSION", "SUBSURFACE_SCATTERING")


def _glows(node: Any) -> bool:
    power = node.inputs.get("Emission Strength")
    return node.type == "EMISSION" or bool(power and (power.is_linked or power.default_value))


def _is_bumpy(node: Any) -> bool:
    name = "Displacement" if node.type == "OUTPUT_MATERIAL" else "Normal"
    return name in node.inputs and node.inputs[name].is_linked


def _feed(tree: Any, target: Any, node: Any, names: tuple[str, ...], default: Any) -> None:
    """Give `target` what the first of the node's named inputs has."""
    socket = next((node.inputs[name] for name in names if name in node.inputs), None)
    target.default_value = default if socket is None else socket.default_value
    if socket is not None and socket.is_linked:
        tree.links.new(socket.links[0].from_socket, target)


def _colour(tree: Any, node: Any) -> Any:
    emitter = tree.nodes.new("ShaderNodeEmission")
    names = () if node.type == "EMISSION" else ("Base Color", "Color")
    _feed(tree, emitter.inputs["Color"], node, names, (0, 0, 0, 1))
    return emitter


def _surface(tree: Any, node: Any) -> Any:
    """Alpha, roughness and metalness."""
    emitter, three = tree.nodes.new("ShaderNodeEmission"), tree.nodes.new("ShaderNodeCombineXYZ")
    is_metal = node.type in ("BSDF_GLOSSY", "BSDF_ANISOTROPIC", "BSDF_METALLIC")
    _feed(tree, three.inputs[0], node, ("Alpha",), node.type != "BSDF_TRANSPARENT")
    _feed(tree, three.inputs[1], node, () if node.type == "BSDF_DIFFUSE" else ("Roughness",), 1)
    _feed(tree, three.inputs[2], node, ("Metallic",), is_metal)
    tree.links.new(three.outputs[0], emitter.inputs["Color"])
    return emitter


def _emission(tree: Any, node: Any) -> Any:
    emitter, prefix = tree.nodes.new("ShaderNodeEmission"), "Emission " * (node.type != "EMISSION")
    _feed(tree, emitter.inputs["Color"], node, (f"{prefix}Color",), (0, 0, 0, 1))
    _feed(tree, emitter.inputs["Strength"], node, (f"{prefix}Strength",), 0)
    return emitter


if __name__ == "__main__":
    main(Path(sys.argv[-1]))
