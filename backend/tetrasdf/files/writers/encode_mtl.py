"""An OBJ's material library: from its own statements, or from glTF's as Blender converts them."""

import re
from collections.abc import Callable

import numpy as np

from tetrasdf.files.look import (
    CLAMP,
    REPEAT,
    Json,
    Look,
    Material,
    Texture,
    placement_of,
    texture_uses,
)

SIGNATURE = b"# TetraSDF\n"


def material_names(look: Look) -> list[str]:
    """Each is one word, and no two are alike."""
    names: dict[str, None] = {}
    for number, material in enumerate(look.materials):
        name = re.sub(r"[^\w.-]+", "_", material.gltf.get("name", "")) or "Material"
        while name in names:
            name += f".{number}"
        names[name] = None
    return list(names)


def library_text(look: Look, picture_name: Callable[[int], str]) -> tuple[bytes, bool]:
    """An MTL file, and whether it has a place for every texture."""
    lines, whole = [], True
    for name, material in zip(material_names(look), look.materials, strict=True):
        statements = material.mtl or as_statements(material, look)
        pictures = {texture for _, texture in statements}
        for holder, key in texture_uses(material.gltf):
            is_placed = bool(material.mtl) or _moves(holder[key], material.leading_use) is not None
            whole &= is_placed and holder[key]["index"] in pictures
        lines += ["", f"newmtl {name}"]
        lines += [text if at is None else f"{text} {picture_name(at)}" for text, at in statements]
    return SIGNATURE + "\n".join([*lines, ""]).encode(errors="surrogateescape"), whole


def wrap_notes(look: Look) -> tuple[str, ...]:
    """MTL repeats a picture or clamps it, and alike in both directions."""
    used = {holder[key]["index"] for m in look.materials for holder, key in texture_uses(m.gltf)}
    if all(_wraps(look.textures[index]) in ({REPEAT}, {CLAMP}) for index in used):
        return ()
    return ("A texture that mirrors, or clamps one way only, now repeats: OBJ cannot. GLB can.",)


def _wraps(texture: Texture) -> set[int]:
    return {texture.sampler.get(f"wrap{axis}", REPEAT) for axis in "ST"}


def _moves(use: Json, leading: Json) -> str | None:
    """The options that place a texture, on UVs that already place the `leading` one. None if it
    reads another UV map, or is turned against that."""
    (layer, matrix), (first_layer, first) = placement_of(use), placement_of(leading)
    if layer == first_layer and np.array_equal(matrix, first):
        return ""
    (across, skew, u), (other_skew, up, v), _ = rest = matrix @ np.linalg.pinv(first)
    if layer != first_layer or not np.allclose(
        [*(rest @ first - matrix).flat, skew, other_skew], 0, atol=1e-6
    ):
        return None
    return f" -s {across:.6g} {up:.6g} 1 -o {u:.6g} {v:.6g} 0"


def _finish(material: Material) -> tuple[float | None, float]:
    """The metalness, unless a picture holds it, and the roughness. Where glTF's own are only a
    stand-in for an extension's, their defaults would make a metal."""
    pbr = material.pbr
    if (glossy := material.extension("pbrSpecularGlossiness")) is not None:
        return 0, 1 - glossy.get("glossinessFactor", 1)
    if material.extension("unlit") is not None:
        return 0, 1
    metalness = None if "metallicRoughnessTexture" in pbr else pbr.get("metallicFactor", 1)
    return metalness, pbr.get("roughnessFactor", 1)


def as_statements(material: Material, look: Look) -> tuple[tuple[str, int | None], ...]:
    def options(use: Json) -> str:
        clamp = " -clamp on" * (_wraps(look.textures[use["index"]]) == {CLAMP})
        bump = f" -bm {use['scale']:.6g}" if "scale" in use else ""
        return (_moves(use, material.leading_use) or "") + clamp + bump

    pbr, gltf = material.pbr, material.gltf
    is_opaque = gltf.get("alphaMode", "OPAQUE") == "OPAQUE"
    metalness, roughness = _finish(material)
    strength = (material.extension("emissive_strength") or {}).get("emissiveStrength", 1)
    numbers = {
        "Kd": material.colour[:3],
        "Ke": [strength * part for part in gltf.get("emissiveFactor", [0, 0, 0])],
        "Ns": [1000 * (1 - min(max(roughness, 0), 1)) ** 2],
        "d": [material.colour[3] if gltf.get("alphaMode") == "BLEND" else 1],
    }
    if metalness is not None:
        numbers["Pm"] = [metalness]
    uses = {
        "map_Kd": pbr.get("baseColorTexture"),
        "map_d": None if is_opaque else pbr.get("baseColorTexture"),
        "map_Ke": gltf.get("emissiveTexture"),
        "map_Bump": gltf.get("normalTexture"),
    }
    for keyword, use in uses.items():
        if use and _moves(use, material.leading_use) is None:
            uses[keyword] = None
            numbers |= {"Ke": [0, 0, 0]} if keyword == "map_Ke" else {}  # or all of it would glow
    return (
        *((key + "".join(f" {v:.6g}" for v in values), None) for key, values in numbers.items()),
        *((keyword + options(use), use["index"]) for keyword, use in uses.items() if use),
    )
