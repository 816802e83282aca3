"""Blender's data as arrays, and finding data again after an undo."""

from contextlib import suppress
from typing import Any, NamedTuple

import bpy
import numpy as np


class Layout(NamedTuple):
    """How an attribute's type is read and written in bulk."""

    key: str
    kind: type
    width: int


LAYOUTS = {
    "FLOAT": Layout("value", np.float32, 1),
    "INT": Layout("value", np.int32, 1),
    "INT8": Layout("value", np.int32, 1),
    "BOOLEAN": Layout("value", bool, 1),
    "FLOAT2": Layout("vector", np.float32, 2),
    "FLOAT_VECTOR": Layout("vector", np.float32, 3),
    "FLOAT_COLOR": Layout("color", np.float32, 4),
    "BYTE_COLOR": Layout("color", np.float32, 4),
}


def fetch(collection: Any, name: str, kind: type, width: int = 1) -> np.ndarray:
    values: np.ndarray = np.empty(len(collection) * width, kind)
    collection.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values


def values_of(attribute: Any) -> np.ndarray:
    return fetch(attribute.data, *LAYOUTS[attribute.data_type])


def face_values(mesh: Any, name: str, kind: type) -> np.ndarray:
    """Blender leaves out an attribute that is all zero."""
    attribute = mesh.attributes.get(name)
    return values_of(attribute) if attribute else np.zeros(len(mesh.polygons), kind)


def put(mesh: Any, name: str, data_type: str, domain: str, values: np.ndarray) -> None:
    drop(mesh, name)
    attribute = mesh.attributes.new(name, data_type, domain)
    attribute.data.foreach_set(LAYOUTS[data_type].key, values.ravel())


def drop(mesh: Any, name: str) -> None:
    if name in mesh.attributes:
        mesh.attributes.remove(mesh.attributes[name])


def matrix_of(matrix: Any) -> np.ndarray:
    return np.array(matrix, np.float64)


def copy_settings(source: Any, target: Any, names: tuple[str, ...]) -> None:
    """Those of the named settings that this Blender has."""
    for name in names:
        if hasattr(source, name):
            setattr(target, name, getattr(source, name))


def copy_custom_properties(source: Any, target: Any) -> None:
    for name, value in source.items():
        if not name.lstrip("_").startswith("tetrasdf") and name not in source.bl_rna.properties:
            target[name] = value
            with suppress(TypeError):  # a group has no limits or description
                target.id_properties_ui(name).update_from(source.id_properties_ui(name))


def find(collection: Any, session_uid: int | None) -> Any:
    """Data by an id that survives renaming and undo, or None if it is gone."""
    return next((item for item in collection if item.session_uid == session_uid), None)


def find_object(session_uid: int | None) -> Any:
    obj = find(bpy.data.objects, session_uid)
    return obj if obj is not None and obj.users_collection else None
