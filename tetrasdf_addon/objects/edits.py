"""What the user has changed on a result since it was made, known by checksums taken then."""

import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..look import shape_keys
from ..look.wardrobe import can_be_carried, other_attributes, read_weights, users_colours
from ..scene.bulk import face_values, values_of

Prints = dict[str, Any]


class _Print(NamedTuple):
    names: list[str]
    checksum: int


def checksum(arrays: Iterable[np.ndarray]) -> int:
    total = 0
    for array in arrays:
        total = zlib.crc32(np.ascontiguousarray(array).ravel().view(np.uint8).data, total)
    return total


def prints_of(obj: Any) -> Prints:
    """Of the "faces", the "points", and each of the aspects in `dressing`."""
    mesh, flat = obj.data, face_values(obj.data, "sharp_face", bool)
    styles = {"flat": flat.any(), "smooth": not flat.all(), "custom": mesh.has_custom_normals}
    sharp = mesh.attributes.get("sharp_edge")
    creases = np.flatnonzero(values_of(sharp) if sharp else [])
    keys = shape_keys.keys_of(obj)
    return _geometry(mesh) | {
        "materials": _Print(
            [slot.name for slot in obj.material_slots],
            checksum([face_values(mesh, "material_index", np.int32)]),
        ),
        "shading": _Print([name for name in styles if styles[name]], checksum([flat, creases])),
        "uv_maps": _of_layers([mesh.attributes[layer.name] for layer in mesh.uv_layers]),
        "colours": _of_layers(users_colours(mesh)),
        "weights": _Print(
            obj.vertex_groups.keys(), checksum(read_weights(mesh) if obj.vertex_groups else ())
        ),
        "attributes": _of_layers(list(filter(can_be_carried, other_attributes(mesh)))),
        "shape_keys": _Print([key.name for key in keys], checksum(map(shape_keys.points_of, keys))),
    }


def is_unedited(obj: Any, then: Prints | None) -> bool:
    """Whether its vertices and faces are as they were made."""
    return then is not None and _geometry(obj.data).items() <= then.items()


def users_aspects(obj: Any, then: Prints | None) -> set[str]:
    """The aspects of its look that are the user's own, and which a new mesh must keep."""
    if not obj.data.polygons:
        return set()
    if then is None:  # an earlier release made it
        return {"materials", "shading"}
    now, changed = prints_of(obj), set()
    for aspect in now.keys() - {"faces", "points"}:
        names, total = then[aspect] or (None, None)
        has_additions = names is None or not set(now[aspect].names) <= set(names)
        # With other faces every checksum differs, and says nothing.
        if has_additions or (now["faces"] == then["faces"] and now[aspect] != (names, total)):
            changed.add(aspect)
    return changed


def _geometry(mesh: Any) -> Prints:
    return {
        "faces": checksum([values_of(mesh.attributes[".corner_vert"])] if mesh.loops else ()),
        "points": checksum([values_of(mesh.attributes["position"])] if mesh.vertices else ()),
    }


def _of_layers(layers: list[Any]) -> _Print:
    layers = sorted(layers, key=lambda layer: layer.name)
    return _Print([layer.name for layer in layers], checksum(map(values_of, layers)))
