"""A source's materials in the one form that is baked: a number or a picture for each channel."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from tetrasdf.files.look import REPEAT, Json, Material, Texture

# All are linear. A normal is in its tangent space, from -1 to 1.
COLOUR, ALPHA, NORMAL, OCCLUSION, ROUGHNESS, METALNESS, EMISSION = 0, 3, 4, 7, 8, 9, 10
CHANNELS = 13
_NEAREST = 9728  # a sampler's filter
_UNBAKED = ("anisotropy", "clearcoat", "iridescence", "sheen", "transmission")


class Lookup(NamedTuple):
    """How a picture is read."""

    texture: int
    is_srgb: bool
    layer: int = 0  # the UV map
    transform: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0)  # (2, 3) by rows, with v upward
    wraps: tuple[int, int] = (REPEAT, REPEAT)
    is_blocky: bool = False  # not interpolated where it is enlarged


class Channel(NamedTuple):
    """`bias + factor * picture[component]`, where no picture counts as white."""

    factor: float
    lookup: Lookup | None = None
    component: int = 0
    bias: float = 0.0


class Shader(NamedTuple):
    channels: tuple[Channel, ...]
    is_tinted: bool = True  # the vertices' colours multiply its colour and alpha
    alpha_mode: str = "OPAQUE"  # as in glTF
    cutoff: float = 0.5
    is_unlit: bool = False


def plain_shader(grey: float) -> Shader:
    return Shader(tuple(map(Channel, (grey, grey, grey, 1, 0, 0, 1, 1, 0.5, 0, 0, 0, 0))))


def shader_of(
    material: Material, textures: list[Texture], readable: Collection[int], layers: int
) -> Shader:
    """A texture that is not `readable`, or has no UV map, leaves the material's plain value."""
    gltf, pbr, extensions = material.gltf, material.pbr, material.gltf.get("extensions", {})

    def lookup(holder: Json, key: str, is_srgb: bool = False) -> Lookup | None:
        if key not in holder or holder[key]["index"] not in readable:
            return None
        found = _lookup_of(holder[key], textures[holder[key]["index"]].sampler, is_srgb)
        return found if 0 <= found.layer < layers else None

    base, glow = lookup(pbr, "baseColorTexture", True), lookup(gltf, "emissiveTexture", True)
    colour = material.colour if base else _plain_colour(material)
    channels = [Channel(colour[component], base, component) for component in range(4)]
    if bumps := lookup(gltf, "normalTexture"):
        scale = gltf["normalTexture"].get("scale", 1)
        channels += [Channel(2 * s, bumps, axis, -s) for axis, s in enumerate((scale, scale, 1))]
    else:
        channels += map(Channel, (0, 0, 1))
    shade = lookup(gltf, "occlusionTexture")
    strength = _number(gltf["occlusionTexture"], "strength") if shade else 1
    channels.append(Channel(strength, shade, 0, 1 - strength))
    if (glossy := extensions.get("KHR_materials_pbrSpecularGlossiness")) is not None:
        gloss = lookup(glossy, "specularGlossinessTexture")
        channels += [Channel(-_number(glossy, "glossinessFactor"), gloss, 3, 1), Channel(0)]
    else:
        both = lookup(pbr, "metallicRoughnessTexture")
        for component, name, statement in ((1, "roughness", "map_pr"), (2, "metallic", "map_pm")):
            own = material.texture_of(statement)
            if own is not None and own in readable and layers:
                placed = (base or Lookup(own, False))._replace(texture=own, is_srgb=False)
                channels.append(Channel(1, placed))
            else:
                channels.append(Channel(pbr.get(f"{name}Factor", 1), both, component))
    power = _number(extensions.get("KHR_materials_emissive_strength", {}), "emissiveStrength")
    power *= bool(glow) or "emissiveTexture" not in gltf  # or all of it would glow
    emission = gltf.get("emissiveFactor", (0, 0, 0))
    channels += [Channel(power * factor, glow, axis) for axis, factor in enumerate(emission)]
    mode = gltf.get("alphaMode")
    return Shader(
        tuple(channels),
        alpha_mode=mode if mode in ("MASK", "BLEND") else "OPAQUE",
        cutoff=_number(gltf, "alphaCutoff", 0.5),
        is_unlit="KHR_materials_unlit" in extensions,
    )


def unbaked_in(material: Material) -> list[str]:
    """What a material has, and no map holds."""
    extensions = material.gltf.get("extensions", {})
    found = [name for name in _UNBAKED if f"KHR_materials_{name}" in extensions]
    return found + [what for what in material.lost if what.lower() not in ("map_pr", "map_pm")]


def _plain_colour(material: Material) -> list[float]:
    """In an MTL file a picture replaces the colour, which the glTF form has therefore lost."""
    if material.texture_of("map_kd") is None:
        return material.colour
    lines = [text.split()[1:] for text, _ in material.mtl if text.lower().split()[0] == "kd"]
    return [*(float(word) for word in (lines[-1] * 3 if lines else ["0.8"] * 3)[:3]), 1.0]


def _number(holder: Json, key: str, default: float = 1.0) -> float:
    return float(holder[key]) if isinstance(holder.get(key), int | float) else default


def _lookup_of(use: Json, sampler: Json, is_srgb: bool) -> Lookup:
    moved = use.get("extensions", {}).get("KHR_texture_transform", {})
    (across, down), (left, top) = moved.get("scale", (1, 1)), moved.get("offset", (0, 0))
    cosine, sine = np.cos(moved.get("rotation", 0)), np.sin(moved.get("rotation", 0))
    downward = [[across * cosine, down * sine, left], [-across * sine, down * cosine, top]]
    flip = np.array([[1, 0, 0], [0, -1, 1], [0, 0, 1]])
    return Lookup(
        use["index"],
        is_srgb,
        moved.get("texCoord", use.get("texCoord", 0)),
        tuple((flip @ [*downward, [0, 0, 1]] @ flip)[:2].ravel().tolist()),
        (sampler.get("wrapS", REPEAT), sampler.get("wrapT", REPEAT)),
        sampler.get("magFilter") == _NEAREST,
    )
