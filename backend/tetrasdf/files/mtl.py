"""OBJ's material libraries, to and from glTF's materials as Blender would convert them."""

import math
import posixpath
import re
from collections.abc import Callable, Iterator
from contextlib import suppress

from tetrasdf.files.look import Json, Look, Material, Texture, texture_uses
from tetrasdf.files.parsing.companions import LIBRARY, Companions, Textures
from tetrasdf.files.parsing.content import Unreadable
from tetrasdf.files.parsing.text import plain_blocks

SIGNATURE = b"# TetraSDF\n"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PLAIN = re.compile(rf"(k[adse]|n[si]|d|t[rf]|illum|p[rmsc]|pcr|anisor?)(\s+{_NUMBER})+", re.I)
_MAP = re.compile(
    r"((?:map_\w+|bump|disp|decal|norm|refl)"
    rf"(?:\s+-[ost](?:\s+{_NUMBER}){{1,3}}|\s+-mm\s+\S+\s+\S+|\s+-\w+\s+\S+)*)\s+(\S.*)",
    re.I,
)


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
            faults.append(f"Materials kept only their names: {fault}")
    notes += [] if all(found.values()) else faults[:1]
    textures, materials = Textures(companions, notes), []
    for name, lines in found.items():
        statements: list[tuple[str, int | None]] = []
        for folder, line in lines:
            if plain := _PLAIN.match(line):
                statements.append((plain[0], None))
            elif picture := _MAP.fullmatch(line):
                path = posixpath.join(folder, picture[2].strip('"'))
                if (number := textures.from_file(path, {})) is not None:
                    statements.append((picture[1], number))
        readable = name.encode(errors="replace").decode()
        materials.append(Material(_as_gltf(readable, statements), tuple(statements)))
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


def _as_gltf(name: str, statements: list[tuple[str, int | None]]) -> Json:
    numbers, uses = {}, {}
    for text, texture in statements:
        keyword, *words = text.lower().split()
        if texture is not None:
            uses[keyword] = {"index": texture} | _transform(text)
        else:
            most = 1000.0 if keyword == "ns" else 1.0
            numbers[keyword] = ([min(max(float(word), 0), most) for word in words] * 3)[:3]
    alpha = numbers.get("d", [1])[0]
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
    if alpha < 1 or "map_d" in uses:
        material["alphaMode"] = "BLEND"
    if "map_ke" in uses or any(numbers.get("ke", ())):
        material["emissiveFactor"] = [1] * 3 if "map_ke" in uses else numbers["ke"]
    for holder, key, keywords in (
        (pbr, "baseColorTexture", ["map_kd"]),
        (material, "emissiveTexture", ["map_ke"]),
        (material, "normalTexture", ["bump", "map_bump", "norm"]),
    ):
        holder.update((key, uses[keyword]) for keyword in keywords if keyword in uses)
    return material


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
        statements = material.mtl or _as_statements(material)
        pictures = {texture for _, texture in statements}
        whole &= all(uses[key]["index"] in pictures for uses, key in texture_uses(material.gltf))
        lines += ["", f"newmtl {name}"]
        lines += [text if at is None else f"{text} {picture_name(at)}" for text, at in statements]
    return SIGNATURE + "\n".join([*lines, ""]).encode(errors="surrogateescape"), whole


def _as_statements(material: Material) -> tuple[tuple[str, int | None], ...]:
    pbr, gltf = material.pbr, material.gltf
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
        "map_Ke": gltf.get("emissiveTexture"),
        "map_Bump": gltf.get("normalTexture"),
    }
    return (
        *((key + "".join(f" {v:.6g}" for v in values), None) for key, values in numbers.items()),
        *((keyword, use["index"]) for keyword, use in uses.items() if use),
    )
