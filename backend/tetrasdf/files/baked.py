"""A baked mesh's look, as far as a format holds it."""

from copy import deepcopy

import numpy as np

from tetrasdf.core.notes import WarningNote
from tetrasdf.files.formats import Format
from tetrasdf.files.look import CLAMP, MATERIALS, Json, Look, Material, Texture, texture_uses
from tetrasdf.files.pictures import as_png
from tetrasdf.files.writers.encode_mtl import as_statements
from tetrasdf.mesh.model import Baked, MeshData

_SAMPLER = {"wrapS": CLAMP, "wrapT": CLAMP}
_TITLES = {
    "normalTexture": "normal map",
    "metallicRoughnessTexture": "roughness, metalness",
    "occlusionTexture": "occlusion",
    "emissiveTexture": "emission",
}
_LEFT_OUT = {"GLB": (), "OBJ": ("occlusionTexture",), "3MF": tuple(_TITLES)}


def polygon_corners(mesh: MeshData) -> np.ndarray:
    """For each corner of the mesh's quads, or else of its triangles: that corner of `faces`."""
    corners = np.arange(mesh.faces.size)
    return corners if mesh.quads is None else corners.reshape(-1, 6)[:, [0, 1, 2, 5]].ravel()


def baked_look(
    baked: Baked, corners: np.ndarray, faces: int, target: Format
) -> tuple[Look | None, tuple[str, ...]]:
    """For so many faces, with these of the baked corners; and a note on what is left out."""
    if MATERIALS not in target.holds:
        fault = f"The baked maps were left out: {target.name} holds no pictures."
        return None, (WarningNote(f"{fault} Write GLB, OBJ or 3MF."),)
    gltf, textures = deepcopy(baked.material), list[Texture]()

    def added(pixels: np.ndarray) -> int:
        textures.append(Texture(as_png(pixels), ".png", _SAMPLER))
        return len(textures) - 1

    numbers: dict[str, int] = {}
    lost, separate = [], []
    for holder, key in texture_uses(gltf):
        name = holder[key]["index"]
        if key in _LEFT_OUT[target.name]:
            lost.append(_TITLES[key])
            del holder[key]
        elif key == "metallicRoughnessTexture" and target.name == "OBJ":
            separate = [
                (f"{keyword} -clamp on", added(baked.maps[name][..., channel, None]))
                for keyword, channel in (("map_Pr", 1), ("map_Pm", 2))
            ]
            del holder[key]
            holder["metallicFactor"] = 0  # for programs that read neither
        else:
            numbers[name] = numbers[name] if name in numbers else added(baked.maps[name])
            holder[key]["index"] = numbers[name]
    uvs, normals = baked.uvs.reshape(-1, 2)[corners], baked.normals.reshape(-1, 3)[corners]
    look = Look(np.zeros(faces, np.int64), None, [uvs], [], textures, normals, needs_tangents=True)
    note = (
        f"Left out of the bake: {', '.join(lost)}. {target.name} has no place for it, and GLB has."
    )
    return look._replace(materials=[_material(gltf, look, separate)]), (note,) * bool(lost)


def _material(gltf: Json, look: Look, more: list[tuple[str, int]]) -> Material:
    return Material(gltf, (*as_statements(Material(gltf), look), *more))
