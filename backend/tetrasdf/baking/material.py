"""The baked material: which maps it needs, and the numbers that stand for the others."""

from typing import NamedTuple

import numpy as np

from tetrasdf.baking.shaders import ALPHA, COLOUR, EMISSION, METALNESS, NORMAL, OCCLUSION, ROUGHNESS
from tetrasdf.baking.source import Dressed
from tetrasdf.files.look import Json


class Plan(NamedTuple):
    maps: dict[str, range]  # the channels of each
    material: Json
    brightest: float  # the emission that white stands for


def plan_for(source: Dressed) -> Plan:
    shaders = source.shaders

    def values(*channels: int) -> set[float | None]:
        """None stands for a picture."""
        own = (shader.channels[channel] for shader in shaders for channel in channels)
        return {None if c.lookup and c.factor else c.bias + c.factor for c in own}

    modes = {shader.alpha_mode for shader in shaders} - {"OPAQUE"}
    maps = {"colour": range(COLOUR, ALPHA + bool(modes)), "normal": range(NORMAL, NORMAL + 3)}
    pbr: Json = {"baseColorTexture": {"index": "colour"}}
    material: Json = {"name": "Baked", "pbrMetallicRoughness": pbr}
    material["normalTexture"] = {"index": "normal"}
    if modes:
        material["alphaMode"] = "BLEND" if "BLEND" in modes else "MASK"
    roughness, metalness = values(ROUGHNESS), values(METALNESS)
    if None in roughness | metalness or len(roughness) + len(metalness) > 2:
        pbr["metallicRoughnessTexture"], maps["orm"] = {"index": "orm"}, range(OCCLUSION, EMISSION)
    else:
        for key, only in (("roughnessFactor", roughness), ("metallicFactor", metalness)):
            pbr[key] = float(np.clip(only.pop() or 0, 0, 1))
    if values(OCCLUSION) != {1}:
        material["occlusionTexture"], maps["orm"] = {"index": "orm"}, range(OCCLUSION, EMISSION)
    brightest, extensions = 1.0, {}
    if values(*range(EMISSION, EMISSION + 3)) != {0}:
        maps["emission"] = range(EMISSION, EMISSION + 3)
        material |= {"emissiveTexture": {"index": "emission"}, "emissiveFactor": [1, 1, 1]}
        brightest = max(1.0, *(c.factor for each in shaders for c in each.channels[EMISSION:]))
    if brightest > 1:
        extensions["KHR_materials_emissive_strength"] = {"emissiveStrength": float(brightest)}
    elif all(shader.is_unlit for shader in shaders):
        extensions["KHR_materials_unlit"] = {}
    return Plan(maps, material | ({"extensions": extensions} if extensions else {}), brightest)
