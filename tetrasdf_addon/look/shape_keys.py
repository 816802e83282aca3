"""Shape keys: a source is remeshed at its basis, and each key travels as its vertices' shifts."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np

from ..scene.bulk import copy_settings, fetch, values_of
from . import animation
from .wardrobe import Shape, Wardrobe, number

_KEY_SETTINGS = (
    *("slider_min", "slider_max", "slider_min"),  # each end limits the other
    *("value", "mute", "vertex_group", "interpolation", "lock_shape"),
)


def keys_of(obj: Any) -> list[Any]:
    keys = getattr(obj.data, "shape_keys", None)
    return list(keys.key_blocks) if keys else []


def points_of(key: Any) -> np.ndarray:
    return fetch(key.points, "co", np.float32, 3)


@contextmanager
def stand_in(obj: Any, context: Any) -> Iterator[Any]:
    """A copy of the object at its basis, which can be posed without touching the user's."""
    obj.update_from_editmode()
    present = set(bpy.data.shape_keys)
    copy, mesh = obj.copy(), obj.data.copy()
    try:
        copy.data, copy.hide_viewport = mesh, False
        copy.shape_key_clear()
        context.scene.collection.objects.link(copy)
        _pose(copy, keys_of(obj)[0])
        yield copy
    finally:
        bpy.data.batch_remove([copy, mesh, *set(bpy.data.shape_keys) - present])


def through_modifiers(obj: Any, copy: Any, context: Any, basis: Shape) -> list[np.ndarray] | None:
    """Each key's vertices after the modifiers, or None if one of them gives other faces."""
    if not any(modifier.show_viewport for modifier in copy.modifiers):
        return [points_of(key) for key in keys_of(obj)]
    found = [basis["vertices"]]
    for key in keys_of(obj)[1:]:
        _pose(copy, key)
        mesh = copy.evaluated_get(context.evaluated_depsgraph_get()).data
        found.append(values_of(mesh.attributes["position"]))
        corners = values_of(mesh.attributes[".corner_vert"]) if mesh.loops else np.zeros(0)
        if len(found[-1]) != len(found[0]) or not np.array_equal(corners, basis["corner_vertices"]):
            return None
    return found


def as_shifts(obj: Any, points: list[np.ndarray], wardrobe: Wardrobe) -> Shape:
    names = [key.name for key in keys_of(obj)]
    if not wardrobe.keys:
        wardrobe.keys += names[:1]
    return {
        f"vertex_shift.{number(wardrobe.keys, name)}": moved - points[0]
        for name, moved in zip(names[1:], points[1:], strict=True)
    }


def take_settings(obj: Any, donors: list[Any]) -> list[str]:
    """Each key's value, range and driver, from the first donor that has it. Returns notes."""
    donors = [donor for donor in donors if donor.type == "MESH" and keys_of(donor)]
    if not (keys := obj.data.shape_keys) or not donors:
        return []
    for donor in reversed(donors):
        copy_settings(donor.data.shape_keys, keys, ("use_relative", "eval_time"))
        for original in keys_of(donor):
            if key := keys.key_blocks.get(original.name):
                copy_settings(original, key, _KEY_SETTINGS)
                key.relative_key = keys.key_blocks.get(
                    original.relative_key.name, keys.reference_key
                )
    unplayed = [donor for donor in donors if not animation.take(keys, donor.data.shape_keys)]
    lost = (
        animation.losses(keys, donor.data.shape_keys, f"the shape keys of '{donor.name}'")
        for donor in donors
    )
    return [note for notes in lost for note in notes] + [
        f"The shape keys of '{donor.name}' have another action, which was not carried over."
        for donor in unplayed
    ]


def _pose(copy: Any, key: Any) -> None:
    copy.data.attributes["position"].data.foreach_set("vector", points_of(key).ravel())
    copy.data.update()
