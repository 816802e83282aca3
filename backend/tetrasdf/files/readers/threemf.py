"""3MF: what its build would print, in the file's own unit. lib3mf does the parsing."""

import json
import zipfile
import zlib
from typing import BinaryIO

import numpy as np

from tetrasdf.core.extensions import READ_NAMES
from tetrasdf.files.look import Material, texture_uses
from tetrasdf.files.parsing.companions import Companions, Textures
from tetrasdf.files.parsing.content import Content, Unreadable, truncated
from tetrasdf.files.parsing.isolated import run_isolated
from tetrasdf.files.parsing.pieces import Piece, join_looks, join_pieces

# A mesh's XML packs to a fifth or a tenth, and to a fortieth if it is very regular.
_MOST_PACKING, _HARMLESS_BYTES = 200, 1 << 24
_BYTES_A_BYTE_OF_XML = 30


def read_3mf(file: BinaryIO, companions: Companions, with_look: bool) -> Content:
    inputs = {"path": np.array(str(file.name)), "with_look": np.array(with_look)}
    needed = _BYTES_A_BYTE_OF_XML * _unpacked_size(file)
    arrays = run_isolated("tetrasdf.files.readers.threemf_library", "lib3mf", inputs, needed)
    about = json.loads(str(arrays["about"]))
    pieces = [
        Piece(
            arrays[f"{number}.points"],
            arrays[f"{number}.triangles"],
            arrays[f"{number}.matrices"],
            arrays.get(f"{number}.face_materials", -1),
            arrays.get(f"{number}.colours"),
            [arrays[f"{number}.uvs"]] if f"{number}.uvs" in arrays else [],
        )
        for number in range(about["pieces"])
    ]
    notes, look = about["notes"], None
    if with_look:
        textures = Textures(companions, notes)
        for entry in about["materials"]:
            for holder, key in texture_uses(entry):
                use = holder.pop(key)
                picture = arrays[f"picture.{use['index']}"].tobytes()
                if (index := textures.from_bytes(picture, use["sampler"])) is not None:
                    holder[key] = {"index": index}
        look = join_looks(pieces, list(map(Material, about["materials"])), textures.found)
    return join_pieces(pieces)._replace(
        wears=frozenset(about["wears"]), look=look, unit=about["unit"], notes=tuple(notes)
    )


def _unpacked_size(file: BinaryIO) -> int:
    if file.read(2) != b"PK":
        raise Unreadable("it is not a zip archive, so it is not a 3MF file")
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, zlib.error, ValueError, NotImplementedError, OverflowError):
        raise truncated("its zip archive has no sound table of contents") from None
    if not any(member.filename.lower().endswith(".model") for member in members):
        raise Unreadable("it is a zip archive, but no 3MF", f"Unpack it, and give {READ_NAMES}.")
    declared, held = sum(member.file_size for member in members), file.seek(0, 2)
    if declared > _HARMLESS_BYTES + _MOST_PACKING * held:
        raise Unreadable(f"it declares far more than it holds ({declared:,} bytes in {held:,})")
    return declared
