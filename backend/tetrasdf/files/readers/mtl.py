"""OBJ's material libraries, as glTF's materials. Where the two differ, Blender's importer leads."""

import io
import math
import posixpath
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import numpy as np

from tetrasdf.core.notes import WarningNote
from tetrasdf.files.look import CLAMP, Json, Material, Texture, texture_uses
from tetrasdf.files.parsing.companions import LIBRARY, Companions, Textures
from tetrasdf.files.parsing.content import Unreadable
from tetrasdf.files.parsing.text import plain_blocks

Statements = list[tuple[str, int | None]]

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PLAIN = re.compile(rf"(k[adse]|n[si]|d|t[rf]|illum|p[rmsc]|pcr|anisor?)(\s+{_NUMBER})+", re.I)
_OPTIONS = rf"(?:\s+-[ost](?:\s+{_NUMBER}){{1,3}}|\s+-mm\s+\S+\s+\S+|\s+-\w+\s+\S+)*"
# Maya writes -bm after the picture's name.
_MAP = re.compile(
    rf"((?:map_\w+|bump|disp|decal|norm|refl){_OPTIONS})\s+(\S.*?)(\s-bm\s+{_NUMBER})?", re.I
)
# Options that change a picture, unless they have these values, and that glTF lacks.
_FOREIGN_OPTION = re.compile(
    r"\s(-mm(?!\s+0\.?0*\s+1\.?0*(?:\s|$))|-t(?!(?:\s+0\.?0*)+(?:\s-|$)))\s"
)
_BUMPS = ("bump", "map_bump", "norm")


def read_materials(
    libraries: list[str], spare: str, used: list[str], companions: Companions, notes: list[str]
) -> tuple[list[Material], list[Texture]]:
    """A material for each name in `used`. One that no library has keeps only its name.

    The `spare` library is read if the others give nothing.
    """
    found: dict[str, list[tuple[str, str]]] = {name: [] for name in used}
    faults = []
    for library in [*libraries, spare]:
        if library is spare and any(found.values()):
            break
        try:
            for folder, name, line in _statements(library, companions):
                found.get(name, []).append((folder, line))
        except Unreadable as fault:
            faults.append(WarningNote(f"Materials kept only their names: {fault}"))
    notes += [] if all(found.values()) else faults[:1]
    textures, materials = Textures(companions, notes), []
    for name, lines in found.items():
        statements: Statements = []
        for folder, line in lines:
            if plain := _PLAIN.match(line):
                statements.append((plain[0], None))
            elif picture := _MAP.fullmatch(line):
                path = posixpath.join(folder, picture[2].strip().strip('"'))
                text = picture[1] + (picture[3] or "")
                clamps = re.search(r"\s-clamp\s+on\b", text, re.I)
                sampler = {"wrapS": CLAMP, "wrapT": CLAMP} if clamps else {}
                if (number := textures.from_file(path, sampler)) is not None:
                    statements.append((text, number))
        readable = name.encode(errors="replace").decode()
        gltf = _as_gltf(readable, statements, textures.found)
        materials.append(Material(gltf, tuple(statements), _lost(statements, gltf, textures.found)))
    return materials, textures.found


def _statements(library: str, companions: Companions) -> Iterator[tuple[str, str, str]]:
    """The library's folder, a material's name, and one of its lines."""
    try:
        file = companions.open(LIBRARY, library.strip('"'))
    except Unreadable:
        # The line may name one library with spaces in its name, or several.
        if len(names := re.findall(r"\S+\.mtl\b", library, re.I)) < 2:
            raise
        for each in names:
            yield from _statements(each, companions)
        return
    folder, name = posixpath.dirname(library.strip('"').replace("\\", "/")), ""
    with file:
        for block in plain_blocks(file):
            for line in map(str.strip, block.decode(errors="surrogateescape").split("\n")):
                if line[:6].lower() == "newmtl":
                    name = line[6:].strip()
                else:
                    yield folder, name, line


def _as_gltf(name: str, statements: Statements, textures: list[Texture]) -> Json:
    numbers, uses = {}, {}
    for text, texture in statements:
        keyword, *words = text.lower().split()
        if texture is None:
            most = {"ns": 1000.0, "ke": 1e6}.get(keyword, 1.0)
            numbers[keyword] = ([min(max(float(word), 0), most) for word in words] * 3)[:3]
        elif keyword not in _BUMPS:
            uses[keyword] = {"index": texture} | _transform(text)
        elif keyword == "norm" or _is_normal_map(textures[texture].data):
            uses["norm"] = {"index": texture} | _transform(text) | _strength(text)
    alpha = _alpha(numbers)
    pbr: Json = {
        # A picture replaces the colour in OBJ, and is multiplied by it in glTF.
        "baseColorFactor": [
            *([1] * 3 if "map_kd" in uses else numbers.get("kd", [0.8] * 3)),
            alpha,
        ],
        "metallicFactor": numbers.get("pm", [0])[0],
        "roughnessFactor": numbers.get("pr", [1 - (numbers.get("ns", [0])[0] / 1000) ** 0.5])[0],
    }
    material: Json = {"name": name, "pbrMetallicRoughness": pbr}
    # glTF takes alpha only from the base colour's picture.
    pictures = {keyword: textures[use["index"]].data for keyword, use in uses.items()}
    if alpha < 1 or pictures.get("map_d", b"") == pictures.get("map_kd"):
        material["alphaMode"] = "BLEND"
    if "map_ke" in uses or any(numbers.get("ke", ())):
        strength = max(1, *numbers.get("ke", [1]))  # glTF's colour ends at 1
        colour = [1] * 3 if "map_ke" in uses else [part / strength for part in numbers["ke"]]
        material["emissiveFactor"] = colour
        if strength > 1:
            material["extensions"] = {
                "KHR_materials_emissive_strength": {"emissiveStrength": strength}
            }
    for holder, key, keyword in (
        (pbr, "baseColorTexture", "map_kd"),
        (material, "emissiveTexture", "map_ke"),
        (material, "normalTexture", "norm"),
    ):
        if keyword in uses:
            holder[key] = uses[keyword]
    return material


def _lost(statements: Statements, gltf: Json, textures: list[Texture]) -> tuple[str, ...]:
    """The keywords of pictures that the glTF form lacks, and their options that it lacks."""
    kept = {key: textures[holder[key]["index"]].data for holder, key in texture_uses(gltf)}
    keys = {"map_ke": "emissiveTexture"} | dict.fromkeys(_BUMPS, "normalTexture")
    keys |= dict.fromkeys(("map_kd", "map_ka", "map_d"), "baseColorTexture")
    lost = []
    for text, texture in statements:
        if texture is not None:
            keyword = text.split()[0]
            if kept.get(keys.get(keyword.lower(), "")) != textures[texture].data:
                lost.append(keyword)
            else:
                lost += [f"{keyword} {option}" for option in _FOREIGN_OPTION.findall(text)]
    return tuple(lost)


def _alpha(numbers: dict[str, list[float]]) -> float:
    """`Tr` is 1 - `d`, but MeshLab writes `Tr 1` for what is opaque."""
    if "d" in numbers:
        return numbers["d"][0]
    return 1 - numbers.get("tr", [0])[0] or 1


@lru_cache(maxsize=1)  # exporters name one picture under several keywords
def _is_normal_map(picture: bytes) -> bool:
    """`bump` means heights, but Blender and Maya write normal maps there. Those are light blue."""
    try:
        from PIL import Image

        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(picture), formats=("PNG", "JPEG", "WEBP"))
            image.thumbnail((64, 64))
            red, green, blue = np.asarray(image.convert("RGB")).mean(axis=(0, 1))
    except Exception:  # a damaged picture raises anything, and is then noted as left out
        return False
    return bool(blue > 1.3 * max(red, green) and min(red, green) > 0.3 * blue)


def _strength(statement: str) -> Json:
    found = re.search(rf"\s-bm\s+({_NUMBER})", statement, re.I)
    return {"scale": float(found[1])} if found and math.isfinite(float(found[1])) else {}


def _transform(statement: str) -> Json:
    pairs = {"s": [1.0, 1.0], "o": [0.0, 0.0]}
    for option, *values in re.findall(rf"-([so])\s+({_NUMBER})(?:\s+({_NUMBER}))?", statement):
        for axis, value in enumerate(values):
            with suppress(ValueError):
                pairs[option][axis] = float(value) if math.isfinite(float(value)) else 0
    scale, (across, up) = pairs["s"], pairs["o"]
    if (scale, across, up) == ([1, 1], 0, 0):
        return {}
    moved = {"scale": scale, "offset": [across, 1 - scale[1] - up]}
    return {"extensions": {"KHR_texture_transform": moved}}
