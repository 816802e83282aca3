"""GLB: one node, with a primitive for each material, whose faces share float32 vertices."""

import json
import struct
from collections.abc import Iterator
from copy import deepcopy
from typing import BinaryIO

import numpy as np

from tetrasdf.files.look import Json, Look, flipped, lost_note, texture_uses
from tetrasdf.files.writers.encode import blocks, distinct_rows
from tetrasdf.mesh.colours import linear_rgba

_COMPONENTS = {"uint16": 5123, "uint32": 5125, "float32": 5126}
_INDICES, _VERTEX_DATA = 34963, 34962
# For vertex colours. With no material, glTF shows them as metal.
_MATTE = {"name": "Colours", "pbrMetallicRoughness": {"metallicFactor": 0}}
# The pictures that glTF takes: their media type, and the extension that they need.
_PICTURES = {
    ".png": ("image/png", None),
    ".jpg": ("image/jpeg", None),
    ".webp": ("image/webp", "EXT_texture_webp"),
    ".ktx2": ("image/ktx2", "KHR_texture_basisu"),
}


def write_glb(
    file: BinaryIO,
    vertices: np.ndarray,
    faces: np.ndarray,
    translation: np.ndarray,
    vertex_colours: np.ndarray | None,
    look: Look | None,
) -> list[str]:
    """Returns what had to be left out."""
    glb = _Glb()
    if look:
        primitives = list(_dressed_primitives(glb, vertices, faces, look))
    else:
        tints = {} if vertex_colours is None else {"COLOR_0": _deep(linear_rgba(vertex_colours))}
        primitives = [glb.primitive(faces, {"POSITION": vertices} | tints)]
    if bare := [p for p in primitives if "COLOR_0" in p["attributes"] and "material" not in p]:
        matte = glb.add("materials", _MATTE)
        for primitive in bare:
            primitive["material"] = matte
    glb.add("scenes", {"nodes": [0]})
    glb.add("nodes", {"name": "TetraSDF", "mesh": 0, "translation": translation.tolist()})
    glb.add("meshes", {"primitives": primitives})
    glb.write(file)
    return sorted(glb.notes)


def _deep(rgba: np.ndarray) -> np.ndarray:
    """Eight bits of linear colour would band in the dark."""
    return np.rint(rgba.clip(0, 1) * 0xFFFF).astype("<u2")


def _dressed_primitives(
    glb: "_Glb", vertices: np.ndarray, faces: np.ndarray, look: Look
) -> Iterator[Json]:
    """A vertex is split only where its corners differ."""
    layers = {f"TEXCOORD_{number}": flipped(uvs) for number, uvs in enumerate(look.uvs)}
    if look.colours is not None:
        layers["COLOR_0"] = _deep(look.colours)
    if look.normals is not None:
        layers["NORMAL"] = look.normals
    if look.normals is not None and look.needs_tangents:
        from tetrasdf.mesh.shading import tangents_of

        shading = look.uvs[0].reshape(-1, 3, 2), look.normals.reshape(-1, 3, 3)
        tangents = tangents_of(vertices[faces].astype(np.float64), faces, *shading)
        layers["TANGENT"] = tangents.reshape(-1, 4)
    order = np.argsort(look.face_materials, kind="stable")
    materials, starts = np.unique(look.face_materials[order], return_index=True)
    for material, own in zip(materials, np.split(order, starts[1:]), strict=True):
        corners = (3 * own[:, None] + np.arange(3)).ravel()
        numbers, firsts = distinct_rows(
            faces.ravel()[corners, None], *(layer[corners] for layer in layers.values())
        )
        attributes = {"POSITION": vertices[faces.ravel()[corners[firsts]]]}
        attributes |= {name: layer[corners[firsts]] for name, layer in layers.items()}
        primitive = glb.primitive(numbers, attributes)
        yield primitive | ({"material": glb.material(look, material)} if material >= 0 else {})


class _Glb:
    def __init__(self) -> None:
        self.notes: set[str] = set()
        self._json: Json = {"asset": {"version": "2.0", "generator": "TetraSDF"}, "scene": 0}
        self._arrays: list[np.ndarray] = []
        self._length = 0
        self._images: dict[bytes, int] = {}
        self._textures: dict[int, int] = {}

    def add(self, kind: str, entry: Json) -> int:
        self._json.setdefault(kind, []).append(entry)
        return len(self._json[kind]) - 1

    def primitive(self, faces: np.ndarray, attributes: dict[str, np.ndarray]) -> Json:
        indices = self._accessor(faces.astype("<u4").reshape(-1, 1), _INDICES)
        numbers = {name: self._accessor(array, _VERTEX_DATA) for name, array in attributes.items()}
        points = attributes["POSITION"]
        bounds = {"min": points.min(axis=0).tolist(), "max": points.max(axis=0).tolist()}
        self._json["accessors"][numbers["POSITION"]] |= bounds
        return {"attributes": numbers, "indices": indices}

    def material(self, look: Look, number: int) -> int:
        entry = deepcopy(look.materials[number].gltf)
        self.notes |= lost_note(look.materials[number])
        for holder, key in texture_uses(entry):
            use, extension = holder[key], look.textures[holder[key]["index"]].extension
            if use.get("texCoord", 0) >= len(look.uvs):
                self.notes.add("A texture was left out: the source has no UVs for it.")
                del holder[key]
            elif extension not in _PICTURES:
                self.notes.add(f"A texture was left out: GLB holds no {extension} pictures.")
                del holder[key]
            else:
                use["index"] = self._texture(look, use["index"])
        self._declare(_extensions_in(entry), "extensionsUsed")
        return self.add("materials", entry)

    def write(self, file: BinaryIO) -> None:
        self.add("buffers", {"byteLength": self._length})
        text = json.dumps(self._json).encode()
        text += b" " * (-len(text) % 4)
        whole = 28 + len(text) + self._length
        file.write(struct.pack("<4s3I4s", b"glTF", 2, whole, len(text), b"JSON"))
        file.write(text + struct.pack("<I4s", self._length, b"BIN"))
        for array in self._arrays:
            for rows in blocks(len(array)):
                file.write(array[rows].tobytes())
            file.write(bytes(-array.nbytes % 4))

    def _view(self, array: np.ndarray, **more: int) -> int:
        view = {"buffer": 0, "byteOffset": self._length, "byteLength": array.nbytes, **more}
        self._arrays.append(array)
        self._length += array.nbytes + -array.nbytes % 4
        return self.add("bufferViews", view)

    def _accessor(self, array: np.ndarray, target: int) -> int:
        accessor: Json = {
            "bufferView": self._view(array, target=target),
            "componentType": _COMPONENTS[array.dtype.name],
            "type": "SCALAR" if target == _INDICES else f"VEC{array.shape[1]}",
            "count": len(array),
        }
        return self.add(
            "accessors", accessor | ({"normalized": True} if array.itemsize == 2 else {})
        )

    def _texture(self, look: Look, number: int) -> int:
        if number not in self._textures:
            data, extension, sampler = look.textures[number]
            media_type, needed = _PICTURES[extension]
            if data not in self._images:
                view = self._view(np.frombuffer(data, np.uint8))
                self._images[data] = self.add(
                    "images", {"bufferView": view, "mimeType": media_type}
                )
            entry: Json = {"source": self._images[data]}
            if needed:
                entry = {"extensions": {needed: entry}}
                self._declare({needed}, "extensionsUsed", "extensionsRequired")
            if sampler:
                entry["sampler"] = self.add("samplers", sampler)
            self._textures[number] = self.add("textures", entry)
        return self._textures[number]

    def _declare(self, extensions: set[str], *lists: str) -> None:
        for name in lists if extensions else ():
            self._json[name] = sorted({*self._json.get(name, ()), *extensions})


def _extensions_in(entry: Json) -> set[str]:
    inner = (_extensions_in(value) for value in entry.values() if isinstance(value, dict))
    return set(entry.get("extensions", ())).union(*inner)
