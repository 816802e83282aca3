"""Reading a mesh's look, as the arrays that the backend's `mesh/look/scene.py` describes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..scene.bulk import LAYOUTS, face_values, fetch, values_of
from ..scene.colours import OWN_ATTRIBUTES
from . import creases

Shape = dict[str, np.ndarray]
SCULPTING = (".sculpt_face_set", ".sculpt_mask")
HIDDEN = ".hide_poly"
_HIDDEN_BUT_THE_USERS = (".uv_seam", *SCULPTING)
_READ_ELSEWHERE = ("position", "material_index", "sharp_face", "sharp_edge", "custom_normal")
_SAME_NORMAL = 0.01  # Blender stores custom normals in 16 bits
LAYER_KINDS = {"POINT": "vertex", "EDGE": "edge", "FACE": "face"}


@dataclass
class Wardrobe:
    """What the numbers in the shapes' arrays stand for."""

    materials: list[int | None] = field(default_factory=list)  # session ids
    uv_maps: list[str] = field(default_factory=list)
    colours: list[str] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)
    locked: set[str] = field(default_factory=set)  # among the groups
    keys: list[str] = field(default_factory=list)  # the shape keys, the basis first
    attributes: list[tuple[str, str, str]] = field(default_factory=list)  # name, type and domain
    active: dict[str, str] = field(default_factory=dict)  # the layers that are edited and rendered
    custom_normals: bool = True  # whether the result gets the normals, or only the sharp edges
    finds_creases: bool = False  # whether the result finds anew those that an earlier job found
    keeps_hidden: bool = False  # whether hidden faces stay so
    notes: list[str] = field(default_factory=list)  # on what cannot be carried over


def number(names: list[Any], name: Any) -> int:
    if name not in names:
        names.append(name)
    return names.index(name)


def read_look(obj: Any, mesh: Any, wardrobe: Wardrobe) -> Shape:
    faces = fetch(mesh.loop_triangle_polygons, "value", np.int32)
    look = {
        "materials": _read_materials(obj, mesh, wardrobe)[faces],
        "smooth": ~face_values(mesh, "sharp_face", bool)[faces],
    }
    look["texture_space"] = np.array([mesh.texspace_location, mesh.texspace_size])
    if look["smooth"].any() or mesh.has_custom_normals:
        look["normals"] = fetch(mesh.corner_normals, "vector", np.float32, 3)
    if mesh.has_custom_normals:  # they overrule a face's flag
        flat = fetch(mesh.polygon_normals, "vector", np.float32, 3)[faces, None]
        own = look["normals"][fetch(mesh.loop_triangles, "loops", np.int32, 3)]
        look["smooth"] |= np.abs(own - flat).max(axis=(1, 2)) > _SAME_NORMAL
    for layer in mesh.uv_layers:
        name = f"uv.{number(wardrobe.uv_maps, layer.name)}"
        look[name] = fetch(layer.uv, "vector", np.float32, 2)
        if layer.active_render:
            look["rendered_uv"] = np.array(number(wardrobe.uv_maps, layer.name))
        for role in ("active", "active_render"):
            if getattr(layer, role):
                wardrobe.active.setdefault(role, layer.name)
    for layer in users_colours(mesh):
        kind = "vertex" if layer.domain == "POINT" else "corner"
        look[f"{kind}_colour.{number(wardrobe.colours, layer.name)}"] = values_of(layer)
        if layer.name == mesh.color_attributes.default_color_name:
            wardrobe.active.setdefault("colour", layer.name)
        if layer.name == mesh.color_attributes.default_color_name or "rendered_colour" not in look:
            look["rendered_colour"] = np.array(number(wardrobe.colours, layer.name))
    if groups := [number(wardrobe.groups, group.name) for group in obj.vertex_groups]:
        wardrobe.locked |= {group.name for group in obj.vertex_groups if group.lock_weight}
        vertices, numbers, weights = read_weights(mesh)
        named = numbers < len(groups)
        look["weight_vertices"], look["weight_values"] = vertices[named], weights[named]
        look["weight_groups"] = np.array(groups)[numbers[named]]
    hidden = (
        [mesh.attributes[HIDDEN]] if wardrobe.keeps_hidden and HIDDEN in mesh.attributes else []
    )
    for attribute in (*other_attributes(mesh), *hidden):
        if can_be_carried(attribute):
            about = attribute.name, attribute.data_type, attribute.domain
            name = f"{LAYER_KINDS[attribute.domain]}.{number(wardrobe.attributes, about)}"
            look[name] = _read_attribute(mesh, attribute, faces, wardrobe)
        else:
            wardrobe.notes.append(f"The attribute '{attribute.name}' was not carried over.")
    return look


def users_colours(mesh: Any) -> list[Any]:
    return [layer for layer in mesh.color_attributes if layer.name not in OWN_ATTRIBUTES]


def other_attributes(mesh: Any) -> list[Any]:
    """Seams, creases, face sets, the mask, and all that the user or a node tree has stored."""
    known = {*_READ_ELSEWHERE, *OWN_ATTRIBUTES}
    known |= {layer.name for layer in (*mesh.uv_layers, *mesh.color_attributes)}
    return [
        attribute
        for attribute in mesh.attributes
        if attribute.name not in known
        and (attribute.name in _HIDDEN_BUT_THE_USERS or not attribute.name.startswith("."))
    ]


def can_be_carried(attribute: Any) -> bool:
    layout = LAYOUTS.get(attribute.data_type)
    if layout is None or attribute.domain not in LAYER_KINDS:
        return False
    return attribute.domain != "EDGE" or layout.width == 1


def read_weights(mesh: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The vertex, the group and the weight of each membership. Blender has no bulk access."""
    rows = [(v.index, member.group, member.weight) for v in mesh.vertices for member in v.groups]
    vertices, groups, weights = np.reshape(rows, (-1, 3)).T
    return vertices.astype(int), groups.astype(int), weights


def _read_materials(obj: Any, mesh: Any, wardrobe: Wardrobe) -> np.ndarray:
    materials = [slot.material for slot in obj.material_slots] or [None]
    ids = [material and material.original.session_uid for material in materials]
    if not wardrobe.materials:
        wardrobe.materials += ids  # the first object's slots stay as they are, repeats included
    slots = [
        i if wardrobe.materials[i : i + 1] == [v] else number(wardrobe.materials, v)
        for i, v in enumerate(ids)
    ]
    chosen = face_values(mesh, "material_index", np.int32).clip(0, len(slots) - 1)
    return np.array(slots, np.int32)[chosen]


def _read_attribute(mesh: Any, attribute: Any, faces: np.ndarray, wardrobe: Wardrobe) -> np.ndarray:
    is_found_anew = wardrobe.finds_creases and attribute.name == creases.CREASE
    values = creases.users_weights(mesh) if is_found_anew else values_of(attribute)
    if attribute.domain != "EDGE":
        rows = values.reshape(len(values), -1)
        return rows[faces] if attribute.domain == "FACE" else rows
    corners = fetch(mesh.loop_triangles, "loops", np.int32, 3)
    tails, heads = np.roll(corners, -1, axis=1), np.roll(corners, 1, axis=1)
    sides = fetch(mesh.polygons, "loop_total", np.int32)[faces, None]
    is_edge = (heads - tails) % sides == 1  # and no diagonal of its polygon
    return values[values_of(mesh.attributes[".corner_edge"])[tails]] * is_edge
