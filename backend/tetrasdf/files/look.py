"""What a mesh wears, in one form for all formats: colours, UVs, normals and materials."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

Json = dict[str, Any]

COLOURS, UVS, MATERIALS, NORMALS = "colours", "UVs", "materials", "normals"
REPEAT, CLAMP, MIRROR = 10497, 33071, 33648  # a sampler's wrap modes
_PICTURES = {
    ".png": rb"\x89PNG\r\n",
    ".jpg": rb"\xff\xd8\xff",
    ".webp": rb"RIFF.{4}WEBP",
    ".ktx2": rb"\xabKTX 20",
    ".bmp": rb"BM.{4}\0{4}",
    ".tif": rb"II\*\0|MM\0\*",
    ".dds": rb"DDS \x7c",
    ".exr": rb"\x76\x2f\x31\x01",
    ".tga": rb".(\0[\x02\x03\x0a\x0b]|\x01[\x01\x09]).{13}[\x08\x10\x18\x20]",
}


class Texture(NamedTuple):
    data: bytes
    extension: str
    sampler: Json  # as in glTF


class Material(NamedTuple):
    """glTF's form is the common one. Its textures' "index" counts in `Look.textures`."""

    gltf: Json
    # From an MTL file also its own statements, each with the texture that it ends in.
    mtl: tuple[tuple[str, int | None], ...] = ()
    lost: tuple[str, ...] = ()  # what of those statements the glTF form lacks

    @property
    def pbr(self) -> Json:
        """Scans and older files hold their colour in an extension."""
        glossy = self.extension("pbrSpecularGlossiness") or {}
        names = {"diffuseFactor": "baseColorFactor", "diffuseTexture": "baseColorTexture"}
        diffuse = {names[key]: glossy[key] for key in names if key in glossy}
        return self.gltf.get("pbrMetallicRoughness", {}) | diffuse

    @property
    def colour(self) -> list[float]:
        """Linear RGBA."""
        return self.pbr.get("baseColorFactor", [1, 1, 1, 1])

    @property
    def leading_use(self) -> Json:
        """The texture that a format with one UV map places by that."""
        uses = self.pbr.get("baseColorTexture"), self.gltf.get("emissiveTexture")
        return next(filter(None, (*uses, self.gltf.get("normalTexture"))), {})

    def extension(self, name: str) -> Json | None:
        return self.gltf.get("extensions", {}).get(f"KHR_materials_{name}")

    def texture_of(self, keyword: str) -> int | None:
        """That of an MTL statement, named in lower case."""
        return next((at for text, at in self.mtl if text.lower().split()[0] == keyword), None)


class Look(NamedTuple):
    """For f faces with c corners in all, face after face."""

    face_materials: np.ndarray  # (f,), and -1 for none
    colours: np.ndarray | None  # (c, 4) linear float32
    uvs: list[np.ndarray]  # each (c, 2) float32, with v upward
    materials: list[Material]
    textures: list[Texture]
    normals: np.ndarray | None = None  # (c, 3) float32, for smooth shading
    needs_tangents: bool = False  # its normal map was baked against them

    def at(self, faces: np.ndarray, corners: np.ndarray) -> "Look":
        return self._replace(
            face_materials=self.face_materials[faces],
            colours=None if self.colours is None else self.colours[corners],
            uvs=[layer[corners] for layer in self.uvs],
            normals=None if self.normals is None else self.normals[corners],
        )

    def base_uvs(self, sizes: np.ndarray, has_mtl: bool) -> np.ndarray:
        """For a format with one UV map: where each corner reads its material's `leading_use`.

        In a format that `has_mtl`, a material's own statements go on moving its pictures.
        """
        uvs, owners = self.uvs[0].copy(), self.face_materials.repeat(sizes)
        for number, material in enumerate(self.materials):
            layer, matrix = placement_of(material.leading_use)
            is_moved = layer or (matrix != np.eye(3)).any()
            if is_moved and 0 <= layer < len(self.uvs) and not (has_mtl and material.mtl):
                own = owners == number
                uvs[own] = self.uvs[layer][own] @ matrix[:2, :2].T + matrix[:2, 2]
        return uvs


def placement_of(use: Json) -> tuple[int, np.ndarray]:
    """The UV map that a texture reads, and the (3, 3) matrix that moves its UVs, with v upward."""
    moved = use.get("extensions", {}).get("KHR_texture_transform", {})
    angle, matrix = moved.get("rotation", 0), np.eye(3)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    matrix[:2, :2], matrix[:2, 2] = turn * moved.get("scale", 1), moved.get("offset", 0)
    flip = np.array([[1, 0, 0], [0, -1, 1], [0, 0, 1]])
    return moved.get("texCoord", use.get("texCoord", 0)), flip @ matrix @ flip


def texture_uses(entry: Json) -> Iterator[tuple[Json, str]]:
    """Each place in a glTF material that names a texture, as a dictionary and its key."""
    for key, value in list(entry.items()):
        if isinstance(value, dict) and key.endswith("Texture") and "index" in value:
            yield entry, key
        elif isinstance(value, dict):
            yield from texture_uses(value)


def lost_note(material: Material) -> set[str]:
    return {
        f"The MTL's {what} was left out: only OBJ has a place for it." for what in material.lost
    }


def picture_extension(data: bytes) -> str | None:
    return next((name for name, sign in _PICTURES.items() if re.match(sign, data, re.S)), None)


def flipped(uvs: np.ndarray) -> np.ndarray:
    """Between glTF's v, which runs downward, and everyone else's."""
    return (uvs * (1, -1) + (0, 1)).astype(np.float32)


def rows_of(values: np.ndarray, rows: np.ndarray, default: float) -> np.ndarray:
    """`values[rows]` as float32, with a default for rows and numbers that do not exist."""
    table = np.vstack([values, np.full(values.shape[1], default)]).astype(np.float32)
    table[~np.isfinite(table)] = default
    return table[np.where((rows >= 0) & (rows < len(values)), rows, -1).astype(np.int64)]


def unit_rows(vectors: np.ndarray) -> np.ndarray:
    """As float32. A row that has no direction becomes zero."""
    lengths = np.linalg.norm(vectors.astype(np.float64), axis=1, keepdims=True)
    valid = np.isfinite(lengths) & (lengths > 0)
    return np.where(valid, vectors / np.where(valid, lengths, 1), 0).astype(np.float32)


def from_srgb(values: np.ndarray, full: float | None = None) -> np.ndarray:
    """(n, 3 or 4) sRGB, from 0 to `full`, as linear RGBA. NaN is white.

    Text formats do not say whether they count to 1 or to 255.
    """
    full = full or (255 if (values > 1.5).any() else 1)
    rgba = np.ones((len(values), 4), np.float32)
    rgba[:, : values.shape[1]] = np.nan_to_num(values / full, nan=1).clip(0, 1)
    rgb = rgba[:, :3]
    rgb[:] = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    return rgba


def to_srgb(rgba: np.ndarray) -> np.ndarray:
    """(n, 4) linear RGBA as sRGB bytes."""
    values = np.clip(rgba, 0, 1).astype(np.float64)
    rgb = values[:, :3]
    rgb[:] = np.where(rgb <= 0.0031308, rgb * 12.92, 1.055 * rgb ** (1 / 2.4) - 0.055)
    return np.rint(values * 255).astype(np.uint8)
