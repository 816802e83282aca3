"""Which format a file has, by its content first and its name second, and each format's habits."""

import os
import re
from pathlib import Path
from typing import BinaryIO, NamedTuple

from tetrasdf.core.extensions import FOREIGN, READ_NAMES
from tetrasdf.files.look import COLOURS, MATERIALS, NORMALS, UVS
from tetrasdf.files.parsing.content import Unreadable
from tetrasdf.files.parsing.text import wide_encoding


class Format(NamedTuple):
    name: str
    up: str  # the axis that Blender's importer, or a slicer, takes to point up
    holds: tuple[str, ...] = ()  # what is written of a look
    unit: str | None = None  # where the specification fixes one
    rounds: bool = False  # to float32 triangles


FORMATS = {
    ".obj": Format("OBJ", "Y", (COLOURS, UVS, NORMALS, MATERIALS)),
    ".ply": Format("PLY", "Z", (COLOURS, NORMALS)),
    ".stl": Format("STL", "Z", rounds=True),
    ".off": Format("OFF", "Z"),
    ".gltf": Format("glTF", "Y", unit="meter"),
    ".glb": Format("GLB", "Y", (COLOURS, UVS, NORMALS, MATERIALS), "meter", rounds=True),
    ".3mf": Format("3MF", "Z", (COLOURS, UVS, MATERIALS), rounds=True),
}
UNITS = ("micron", "millimeter", "centimeter", "inch", "foot", "meter")  # in lib3mf's order
_HEAD_BYTES = 1 << 16
_NUMBER = rb"[ \t]+[-+]?\.?\d\S*"
# The first that matches wins. Those of foreign formats come before those that search all lines.
_SIGNS = (
    (rb"\AglTF[\x01-\x09]\0", ".glb"),
    (rb"\APK\x03\x04.{26}[^\0]*?\.usd[ac]?|\APXR-USDC|\A#usda ", ".usd"),
    (rb"\APK\x03\x04", ".3mf"),
    (rb"\AKaydara FBX|\A; FBX ", ".fbx"),
    (rb"\AISO-10303-21", ".step"),
    (rb"\ABLENDER[-_\d]", ".blend"),
    (rb"\A<\?xml.{,400}<COLLADA", ".dae"),
    (rb"(?i)\Aply\s+(format|comment|obj_info)", ".ply"),
    (rb"\A(ST)?C?N?OFF\s*[\d#]", ".off"),
    (rb'\A\{\s*".*"(asset|accessors|bufferViews|meshes)"\s*:', ".gltf"),
    (rb"(?i)facet\s+normal\s.{,200}vertex" + _NUMBER, ".stl"),
    (rb"(\A|[\r\n])[ \t]*v" + _NUMBER * 3, ".obj"),
)
_NO_MODELS = (
    (
        rb"(?i)\A(<!--.{,999}?-->\s*|<\?xml[^>]*>\s*)?<(!doctype\s+html|html|head|body|script)",
        "a web page, not a mesh",
        "Download the file itself, after signing in if the site asks for that.",
    ),
    (rb"\Aversion https://git-lfs", "a Git LFS pointer, not the mesh", "Run 'git lfs pull'."),
    (rb"\A(\x1f\x8b\x08|7z\xbc\xaf|Rar!\x1a|\xfd7zXZ)", "an archive", "Unpack it first."),
    (
        rb"\A\x93NUMPY|\A.{344}n\+1\0",
        "a volume, not a mesh",
        "Remesh it first, named .npy or .nii.",
    ),
    (rb"\A(\x89PNG|\xff\xd8\xff|%PDF-)", "a picture or a document", "Give a mesh file."),
    (rb'\A.{4}\0{4}\{".*"tetrasdf"', "a field, not a mesh", "Use 'tetrasdf extract' on it."),
)


def format_of(file: BinaryIO, path: Path) -> str:
    """The extension that the file should have."""
    file.seek(0)
    head, named = file.read(_HEAD_BYTES), path.suffix.lower()
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    # The 80 bytes that begin a binary STL may say anything, but its size gives it away.
    if size > 84 and size == 84 + 50 * int.from_bytes(head[80:84], "little"):
        return ".stl"
    if encoding := wide_encoding(head):
        head = head.decode(encoding, "replace").encode()
    head = head.removeprefix(b"\xef\xbb\xbf")
    for sign, kind, remedy in _NO_MODELS:
        if re.match(sign, head, re.S) or re.match(sign, head.lstrip(), re.S):
            raise Unreadable(f"it is {kind}", remedy)
    found = next((kind for sign, kind in _SIGNS if re.search(sign, head.lstrip(), re.S)), named)
    if named in FOREIGN and found == ".3mf":
        found = named  # many formats are zip archives
    if found in FOREIGN:
        raise Unreadable(f"{found[1:].upper()} is not a supported format", FOREIGN[found])
    if found not in FORMATS:
        cause = f"its extension, {path.suffix!r}, is not that of a supported format"
        raise Unreadable(cause, f"Give {READ_NAMES}.")
    return found
