"""A glTF file's materials, whole, with the pictures that they use."""

import json
from functools import cache

import numpy as np

from tetrasdf.files.look import Json, Material, texture_uses
from tetrasdf.files.parsing.companions import Textures
from tetrasdf.files.parsing.pieces import Piece
from tetrasdf.files.readers.gltf_data import Document, data_of

# The numbers that other formats are written from, and the shape of each.
_SHAPES = {
    "baseColorFactor": (4,), "diffuseFactor": (4,), "emissiveFactor": (3,), "metallicFactor": (),
    "roughnessFactor": (), "offset": (2,), "rotation": (), "texCoord": (),
    "glossinessFactor": (), "emissiveStrength": (), "thicknessFactor": (),
}  # fmt: skip
# Those that refer to nothing but textures. Any other may hold an index into the file's own tables.
_EXTENSIONS = {"KHR_texture_transform"} | {
    f"KHR_materials_{name}"
    for name in (
        *("anisotropy", "clearcoat", "diffuse_transmission", "dispersion", "emissive_strength"),
        *("ior", "iridescence", "pbrSpecularGlossiness", "sheen", "specular", "transmission"),
        *("unlit", "volume"),
    )
}


def read_materials(document: Document, textures: Textures, notes: list[str]) -> list[Material]:
    @cache
    def embedded(image: int) -> bytes:
        entry = document.item("images", image)
        return data_of(entry["uri"]) if "uri" in entry else document.view(entry["bufferView"])

    @cache
    def number(index: int) -> int | None:
        entry = document.item("textures", index)
        sampler = document.item("samplers", entry["sampler"]) if "sampler" in entry else {}
        sampler = {key: int(sampler[key]) for key in sampler if key[:3] in ("mag", "min", "wra")}
        # WebP and KTX pictures are named in an extension.
        holders = [entry, *entry.get("extensions", {}).values()]
        image = next((holder["source"] for holder in holders if "source" in holder), None)
        if image is None:
            return None
        if (uri := document.item("images", image).get("uri", "data:")).startswith("data:"):
            return textures.from_bytes(embedded(image), sampler)
        return textures.from_file(uri, sampler)

    materials = []
    for entry in document.json.get("materials", ()):
        entry = _checked(entry, notes)
        json.dumps(entry, allow_nan=False)
        entry["name"] = str(entry.get("name", "")).encode(errors="replace").decode()
        for holder, key in texture_uses(entry):
            holder[key]["index"] = number(holder[key]["index"])
            if holder[key]["index"] is None:
                del holder[key]
                if key == "emissiveTexture":  # or all of it would glow
                    holder.pop("emissiveFactor", None)
        materials.append(Material(entry))
    return materials


def scale_thicknesses(materials: list[Material], pieces: list[Piece], notes: list[str]) -> None:
    """A volume's thickness is in its mesh's own units, and the result has no scale of a node's."""
    for number, material in enumerate(materials):
        volume = material.extension("volume") or {}
        used = [p.matrices for p in pieces if volume and np.any(p.face_materials == number)]
        if used and volume.get("thicknessFactor"):
            scales = np.cbrt(np.abs(np.linalg.det(np.concatenate(used)[:, :3, :3])))
            volume["thicknessFactor"] *= float(np.nan_to_num(scales.mean(), posinf=1))
            if np.ptp(scales) > 0.01 * scales.mean():
                notes.append("A material is used at several scales. Its thickness is their mean's.")


def _checked(entry: Json, notes: list[str]) -> Json:
    """A copy of what we know. Refuse now what a writer would stumble over after all the work."""
    entry = {key: value for key, value in entry.items() if key != "extras"}
    if extensions := entry.get("extensions"):
        entry["extensions"] = {k: v for k, v in extensions.items() if k in _EXTENSIONS}
        notes += [
            f"The material extension {name[:80]!a} was left out: it is not supported."
            for name in extensions
            if name not in _EXTENSIONS
        ]
    if entry.get("extensions") == {}:
        del entry["extensions"]
    for key, value in entry.items():
        if key in _SHAPES:
            valid = np.shape(value) == _SHAPES[key] and np.array(value).dtype.kind in "if"
            valid &= key != "texCoord" or isinstance(value, int)
        elif key == "scale":
            valid = (
                np.shape(value) == (() if "index" in entry else (2,))
                and np.array(value).dtype.kind in "if"
            )
        elif key.endswith("Texture"):
            valid = isinstance(value, dict) and "index" in value
        else:
            is_group = key in ("extensions", "pbrMetallicRoughness") or key.startswith("KHR_")
            valid = isinstance(value, dict) or not is_group
        if not valid:
            raise ValueError(f"a material has a faulty {key}")
    return {k: _checked(v, notes) if isinstance(v, dict) else v for k, v in entry.items()}
