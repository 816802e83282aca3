"""An OBJ's material library: from its own statements, or from glTF's as Blender converts them."""

import re
from collections.abc import Callable

from tetrasdf.files.look import CLAMP, Json, Look, Material, texture_uses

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
        whole &= all(uses[key]["index"] in pictures for uses, key in texture_uses(material.gltf))
        lines += ["", f"newmtl {name}"]
        lines += [text if at is None else f"{text} {picture_name(at)}" for text, at in statements]
    return SIGNATURE + "\n".join([*lines, ""]).encode(errors="surrogateescape"), whole


def as_statements(material: Material, look: Look) -> tuple[tuple[str, int | None], ...]:
    def options(use: Json) -> str:
        sampler = look.textures[use["index"]].sampler
        clamp = " -clamp on" * (sampler.get("wrapS") == sampler.get("wrapT") == CLAMP)
        return clamp + (f" -bm {use['scale']:.6g}" if "scale" in use else "")

    pbr, gltf = material.pbr, material.gltf
    is_opaque = gltf.get("alphaMode", "OPAQUE") == "OPAQUE"
    roughness = min(max(pbr.get("roughnessFactor", 1), 0), 1)
    numbers = {
        "Kd": material.colour[:3],
        "Ke": gltf.get("emissiveFactor", [0, 0, 0]),
        "Ns": [1000 * (1 - roughness) ** 2],
        "d": [material.colour[3] if gltf.get("alphaMode") == "BLEND" else 1],
    }
    if "metallicRoughnessTexture" not in pbr:
        numbers["Pm"] = [pbr.get("metallicFactor", 1)]
    uses = {
        "map_Kd": pbr.get("baseColorTexture"),
        "map_d": None if is_opaque else pbr.get("baseColorTexture"),
        "map_Ke": gltf.get("emissiveTexture"),
        "map_Bump": gltf.get("normalTexture"),
    }
    return (
        *((key + "".join(f" {v:.6g}" for v in values), None) for key, values in numbers.items()),
        *((keyword + options(use), use["index"]) for keyword, use in uses.items() if use),
    )
