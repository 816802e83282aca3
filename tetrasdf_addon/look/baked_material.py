"""A bake's material, with packed pictures, wired as Blender's glTF and FBX exporters read it."""

import json
from pathlib import Path
from typing import Any

import bpy

from .shader_nodes import OCCLUSION_GROUP

_NAME = "_tetrasdf_baked"  # marks our data, and holds the name that it should have
_TITLES = {"colour": "Color", "orm": "ORM", "emission": "Emission", "normal": "Normal"}


def build(folder: Path, name: str, made: list[Any]) -> Any:
    """All that is created is listed in `made` at once."""
    gltf = json.loads((folder / "material.json").read_bytes())
    material = _marked(bpy.data.materials.new(name), name, made)
    if material.node_tree is None:
        material.use_nodes = True
    material.use_backface_culling = True  # or it is exported as double-sided
    tree, pbr, pictures = material.node_tree, gltf["pbrMetallicRoughness"], {}
    inputs = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED").inputs
    for row, (kind, title) in enumerate(_TITLES.items()):
        if (path := folder / f"{kind}.png").exists():
            pictures[kind] = node = _node(tree, "ShaderNodeTexImage", -700, 400 - 300 * row)
            node.image = _packed(path, f"{name} {title}", kind in ("orm", "normal"), made)
            node.extension = "EXTEND"
    tree.nodes.active = pictures["colour"]  # the one that Solid view shows
    tree.links.new(pictures["colour"].outputs["Color"], inputs["Base Color"])
    if "alphaMode" in gltf:
        tree.links.new(pictures["colour"].outputs["Alpha"], inputs["Alpha"])
    bumps = _node(tree, "ShaderNodeNormalMap", -350, -400)
    tree.links.new(pictures["normal"].outputs["Color"], bumps.inputs["Color"])
    tree.links.new(bumps.outputs["Normal"], inputs["Normal"])
    inputs["Roughness"].default_value = pbr.get("roughnessFactor", 0.5)
    inputs["Metallic"].default_value = pbr.get("metallicFactor", 0)
    if "orm" in pictures:
        three = _node(tree, "ShaderNodeSeparateColor", -350, 100)
        tree.links.new(pictures["orm"].outputs["Color"], three.inputs[0])
        if "metallicRoughnessTexture" in pbr:
            tree.links.new(three.outputs[1], inputs["Roughness"])
            tree.links.new(three.outputs[2], inputs["Metallic"])
        if "occlusionTexture" in gltf:
            group = _node(tree, "ShaderNodeGroup", 0, -300)
            group.node_tree = _occlusion_group(made)
            tree.links.new(three.outputs[0], group.inputs["Occlusion"])
    if "emission" in pictures:
        tree.links.new(pictures["emission"].outputs["Color"], inputs["Emission Color"])
        power = gltf.get("extensions", {}).get("KHR_materials_emissive_strength", {})
        inputs["Emission Strength"].default_value = power.get("emissiveStrength", 1)
    return material


def retire(materials: list[Any], mesh: Any) -> None:
    """Remove those of an earlier bake that nothing uses, and give their names to the mesh's."""
    unused = {each for each in materials if each and _NAME in each and each.users == 0}
    images = {image for material in unused for image in _images_of(material)}
    bpy.data.batch_remove(unused)
    bpy.data.batch_remove([image for image in images if image.users == 0])
    for material in (each for each in mesh.materials if each and _NAME in each and unused):
        for data in (material, *_images_of(material)):
            data.name = data[_NAME]


def _images_of(material: Any) -> list[Any]:
    images = (node.image for node in material.node_tree.nodes if node.type == "TEX_IMAGE")
    return [image for image in images if image and _NAME in image]


def _marked(data: Any, name: str, made: list[Any]) -> Any:
    made.append(data)
    data[_NAME] = name
    return data


def _node(tree: Any, kind: str, x: int, y: int) -> Any:
    node = tree.nodes.new(kind)
    node.location = x, y
    return node


def _packed(path: Path, name: str, is_data: bool, made: list[Any]) -> Any:
    image, content = _marked(bpy.data.images.new(name, 8, 8), name, made), path.read_bytes()
    image.filepath_raw = f"//textures/{bpy.path.clean_name(image.name)}.png"  # where it unpacks to
    image.pack(data=content, data_len=len(content))
    image.source = "FILE"
    image.colorspace_settings.is_data = is_data
    return image


def _occlusion_group(made: list[Any]) -> Any:
    for group in bpy.data.node_groups:
        if group.name.startswith(OCCLUSION_GROUP) and "Occlusion" in group.interface.items_tree:
            return group
    made.append(group := bpy.data.node_groups.new(OCCLUSION_GROUP, "ShaderNodeTree"))
    group.interface.new_socket("Occlusion", socket_type="NodeSocketFloat")
    return group
