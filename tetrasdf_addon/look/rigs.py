"""One rig for a result: its skinned sources at rest, and each rigid part weighted to its bone."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..scene.bulk import copy_settings, matrix_of
from .wardrobe import Shape, Wardrobe, number

_ARMATURE_SETTINGS = (
    *("object", "use_vertex_groups", "use_bone_envelopes", "use_deform_preserve_volume"),
    *("use_multi_modifier", "vertex_group", "invert_vertex_group"),
)


class Rig(NamedTuple):
    armature: Any
    skins: list[Any]  # the sources that it deforms, all through the same Armature modifiers


def armatures_of(obj: Any) -> list[Any]:
    return [m for m in obj.modifiers if m.type == "ARMATURE" and m.show_viewport and m.object]


def _deformers(obj: Any) -> list[Any]:
    by_parent = obj.parent and obj.parent_type == "ARMATURE"
    return [obj.parent] * bool(by_parent) + [modifier.object for modifier in armatures_of(obj)]


def set_parent_type(obj: Any, kind: str) -> None:
    """Blender would reset the parent's inverse."""
    inverse, obj.parent_type = obj.matrix_parent_inverse.copy(), kind
    obj.matrix_parent_inverse = inverse


def rig_of(group: list[Any]) -> Rig | None:
    """None if the objects all hang on one bone or on none, for then a parent is enough."""
    deformers = {obj: _deformers(obj) for obj in group}
    if first := next(filter(None, deformers.values()), None):
        return Rig(first[0], [obj for obj in group if deformers[obj] == first])
    holders = [_holder(obj) for obj in group]
    if len(set(holders)) > 1:
        return Rig(next(filter(None, holders))[0], [])
    return None


@contextmanager
def at_rest(rig: Rig | None) -> Iterator[None]:
    """A result that takes over these armatures would otherwise be posed twice."""
    modifiers = [modifier for obj in (rig.skins if rig else ()) for modifier in armatures_of(obj)]
    children = [obj for obj in (rig.skins if rig else ()) if obj.parent_type == "ARMATURE"]
    try:
        for modifier in modifiers:
            modifier.show_viewport = False
        for obj in children:
            set_parent_type(obj, "OBJECT")
        yield
    finally:
        for modifier in modifiers:
            modifier.show_viewport = True
        for obj in children:
            set_parent_type(obj, "ARMATURE")


def unposing(obj: Any, rig: Rig | None) -> np.ndarray:
    """The matrix that takes a rigid part from where it is to where it lies at rest."""
    if rig is None or (bone := _bone(obj, rig)) is None:
        return np.eye(4)
    world = matrix_of(rig.armature.matrix_world)
    posed = world @ matrix_of(rig.armature.pose.bones[bone.name].matrix)
    return world @ matrix_of(bone.matrix_local) @ np.linalg.pinv(posed)


def bind(obj: Any, shapes: list[Shape], rig: Rig, wardrobe: Wardrobe) -> None:
    """Weight a part that is no skin wholly to its bone, and to no other."""
    if obj in rig.skins:
        return
    bone, bones = _bone(obj, rig), rig.armature.data.bones
    if bone is None:
        wardrobe.notes.append(
            f"'{obj.name}' is not rigged to '{rig.armature.name}', so it keeps its present pose."
        )
    elif (holder := _holder(obj)) and holder[1] != bone.name:
        wardrobe.notes.append(
            f"'{obj.name}' follows the bone '{bone.name}', since '{holder[1]}' does not deform."
        )
    deforming = [index for index, name in enumerate(wardrobe.groups) if name in bones]
    for shape in shapes:
        count = len(shape["vertices"]) if bone else 0
        group = number(wardrobe.groups, bone.name) if bone else 0
        kept = ~np.isin(shape.get("weight_groups", np.zeros(0, int)), deforming)
        for name, added in (
            ("weight_vertices", np.arange(count)),
            ("weight_groups", np.full(count, group)),
            ("weight_values", np.ones(count)),
        ):
            shape[name] = np.concatenate([shape.get(name, added[:0])[kept], added])


def attach(obj: Any, rig: Rig) -> None:
    if armatures_of(obj):
        return
    if not rig.skins:
        obj.modifiers.new("Armature", "ARMATURE").object = rig.armature
    for original in armatures_of(rig.skins[0]) if rig.skins else ():
        copy_settings(original, obj.modifiers.new(original.name, "ARMATURE"), _ARMATURE_SETTINGS)


def _holder(obj: Any) -> tuple[Any, str] | None:
    """The armature and the bone on which an object hangs, by itself or through its parents."""
    while obj.parent is not None:
        if obj.parent_type == "BONE" and obj.parent.type == "ARMATURE":
            return obj.parent, obj.parent_bone
        obj = obj.parent
    return None


def _bone(obj: Any, rig: Rig) -> Any:
    """The nearest bone that can carry a rigid part's vertices, or None."""
    if obj in rig.skins or (holder := _holder(obj)) is None or holder[0] != rig.armature:
        return None
    bone = rig.armature.data.bones.get(holder[1])
    while bone is not None and not bone.use_deform:
        bone = bone.parent
    return bone
