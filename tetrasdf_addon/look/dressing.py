"""Putting a transferred look on a result. Each aspect of it may come from another donor."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np

from ..scene.bulk import face_values, find, put, values_of
from .wardrobe import LAYER_KINDS, Wardrobe


class Outfit(NamedTuple):
    """One donor's look, as the backend has transferred it into a folder."""

    folder: Path
    wardrobe: Wardrobe

    def load(self, name: str) -> Any:
        """The array, or None if there is none."""
        path = self.folder / f"{name}.npy"
        return np.load(path) if path.exists() else None


def dress(obj: Any, outfits: dict[str, Outfit]) -> Iterator[None]:
    """It yields after each slow step."""
    for aspect, put_on in ASPECTS.items():
        yield from put_on(obj, outfits[aspect])


def _materials(obj: Any, outfit: Outfit) -> Iterator[None]:
    slots = outfit.load("materials")
    if slots is not None and outfit.wardrobe.materials != [None]:
        for session_uid in outfit.wardrobe.materials:
            obj.data.materials.append(find(bpy.data.materials, session_uid))
        put(obj.data, "material_index", "INT", "FACE", slots)
    yield


def _shading(obj: Any, outfit: Outfit) -> Iterator[None]:
    mesh, smooth = obj.data, outfit.load("smooth")
    flat = np.ones(len(mesh.polygons), bool) if smooth is None else ~smooth
    put(mesh, "sharp_face", "BOOLEAN", "FACE", flat)
    if (sharp := outfit.load("sharp")) is not None:
        put(mesh, "sharp_edge", "BOOLEAN", "EDGE", sharp)
        if outfit.wardrobe.custom_normals and not face_values(mesh, "sharp_face", bool).all():
            yield
            # Blender reads these row by row, several times sooner from shared tuples.
            rows = np.fromiter(zip(*outfit.load("normals").T.tolist(), strict=True), object)
            mesh.normals_split_custom_set(rows[outfit.load("fans")].tolist())
    yield


def _uv_maps(obj: Any, outfit: Outfit) -> Iterator[None]:
    for number, name in enumerate(outfit.wardrobe.uv_maps):
        put(obj.data, name, "FLOAT2", "CORNER", outfit.load(f"uv.{number}"))
        yield
    for role in ("active", "active_render"):
        if layer := obj.data.uv_layers.get(outfit.wardrobe.active.get(role, "")):
            setattr(layer, role, True)


def _colours(obj: Any, outfit: Outfit) -> Iterator[None]:
    for number, name in enumerate(names := outfit.wardrobe.colours):
        for kind, domain in (("vertex", "POINT"), ("corner", "CORNER")):
            if (values := outfit.load(f"{kind}_colour.{number}")) is not None:
                put(obj.data, name, "FLOAT_COLOR", domain, values)
                yield
    if names:
        layers, rendered = obj.data.color_attributes, outfit.wardrobe.active.get("colour", names[0])
        layers.active_color_name = layers.default_color_name = rendered


def _weights(obj: Any, outfit: Outfit) -> Iterator[None]:
    groups, start = [obj.vertex_groups.new(name=name) for name in outfit.wardrobe.groups], 0
    if (runs := outfit.load("weight_runs")) is not None:
        vertices = outfit.load("weight_vertices")
        for group, weight, stop in runs.tolist():
            groups[int(group)].add(vertices[start : int(stop)].tolist(), weight, "REPLACE")
            start = int(stop)
            yield
    for group in groups:
        group.lock_weight = group.name in outfit.wardrobe.locked


def _attributes(obj: Any, outfit: Outfit) -> Iterator[None]:
    for number, (name, data_type, domain) in enumerate(outfit.wardrobe.attributes):
        if (values := outfit.load(f"{LAYER_KINDS[domain]}.{number}")) is not None:
            put(obj.data, name, data_type, domain, values)
            yield


def _shape_keys(obj: Any, outfit: Outfit) -> Iterator[None]:
    for number, name in enumerate(outfit.wardrobe.keys):
        key = obj.shape_key_add(name=name, from_mix=False)
        if (shifts := outfit.load(f"vertex_shift.{number}")) is not None:
            points = values_of(obj.data.attributes["position"]) + shifts
            key.points.foreach_set("co", points.ravel())
        yield


ASPECTS: dict[str, Callable[[Any, Outfit], Iterator[None]]] = {
    "materials": _materials,
    "shading": _shading,
    "uv_maps": _uv_maps,
    "colours": _colours,
    "weights": _weights,
    "attributes": _attributes,
    "shape_keys": _shape_keys,
}
