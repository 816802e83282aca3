"""The files that a model names: buffers, material libraries and textures, and no others.

A model may come from a stranger, and what it names may end up in the result. So a name reaches
into the model's folder, and beyond it only into the folder above, with its subfolders, for a file
that is plainly of the kind asked for. Links are judged by where they lead.
"""

import io
import os
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import BinaryIO
from urllib.parse import unquote

from tetrasdf.core.notes import WarningNote
from tetrasdf.files.look import Json, Texture, picture_extension
from tetrasdf.files.parsing.content import Unreadable
from tetrasdf.files.parsing.text import CODE_PAGES

BUFFER, LIBRARY, TEXTURE = "buffer", "material library", "texture"
# By kind and name: a file's bytes, or why there are none.
Packed = dict[tuple[str, str], bytes | str]


class Companions:
    """Those on the disk, or those that were `packed` for a machine that has no such disk."""

    def __init__(self, model: Path, packed: Packed | None = None) -> None:
        self._model, self._packed = model, packed
        self.asked: dict[tuple[str, str], Path | str] = {}

    def open(self, kind: str, name: str, size: int | None = None) -> BinaryIO:
        """`size` is what the model declares for a buffer."""
        if self._packed is not None:
            found: bytes | str | Path = self._packed.get((kind, name), "is not beside it")
        else:
            found = self.asked[kind, name] = self._find(kind, name, size)
        if isinstance(found, str):
            raise Unreadable(f"its {kind} {name[:80]!r} {found}", "Copy it into the same folder.")
        return io.BytesIO(found) if isinstance(found, bytes) else found.open("rb")

    def pack(self) -> Packed:
        """All that was asked for so far."""
        read = cache(Path.read_bytes)  # many names may lead to one file
        return {key: v if isinstance(v, str) else read(v) for key, v in self.asked.items()}

    def _find(self, kind: str, name: str, size: int | None) -> Path | str:
        folders, fault = self._folders(), "is not beside it"
        for relative in _spellings(name, kind):
            with suppress(OSError, ValueError, RuntimeError):  # a name that no file can have
                path = _in_any_case(self._model.parent, relative).resolve()
                if not path.is_file():
                    continue
                inside = any(path.is_relative_to(folder) for folder in folders)
                if not inside and not _is_near(path, folders[0]):
                    fault = "lies outside its folder"
                elif not os.access(path, os.R_OK):
                    fault = "may not be read"
                elif _is_of_kind(path, kind, size, inside):
                    return path
                else:
                    fault = f"is no {kind}" if inside else "lies outside its folder"
        return fault

    def _folders(self) -> list[Path]:
        """A model that is itself a link may have its files at either end."""
        return [self._model.parent.resolve(), self._model.resolve().parent]


class Textures:
    """The textures of one model, each read once. One that cannot be read costs only a warning."""

    def __init__(self, companions: Companions, notes: list[str]) -> None:
        self.found: list[Texture] = []
        self._companions, self._notes = companions, notes
        self._files: dict[str, bytes] = {}

    def from_file(self, name: str, sampler: Json) -> int | None:
        try:
            if name not in self._files:
                with self._companions.open(TEXTURE, name) as file:
                    self._files[name] = file.read()
        except Unreadable as fault:
            self._notes.append(WarningNote(f"A texture was left out: {fault}"))
            return None
        return self.from_bytes(self._files[name], sampler)

    def from_bytes(self, data: bytes, sampler: Json) -> int | None:
        if (extension := picture_extension(data)) is None:
            fault = "A texture was left out: it is no picture of a known format."
            self._notes.append(WarningNote(f"{fault} Save it as PNG or JPEG."))
            return None
        if (texture := Texture(data, extension, sampler)) not in self.found:
            self.found.append(texture)
        return self.found.index(texture)


def _spellings(name: str, kind: str) -> Iterator[Path]:
    """The relative paths that a name from another machine may stand for."""
    names = [unquote(name), name]
    if not name.isascii():
        raw = name.encode(errors="surrogateescape" if _has_raw_bytes(name) else "replace")
        names += [raw.decode(page, "replace") for page in CODE_PAGES]
        names += [unicodedata.normalize(form, name) for form in ("NFC", "NFD")]
    paths = [PureWindowsPath(spelling) for spelling in dict.fromkeys(names)]
    yield from (Path(*path.parts) for path in paths if not path.anchor)
    if kind != BUFFER:
        # Exporters write the path that a picture had on the artist's machine.
        yield from (Path(path.name) for path in paths)


def _has_raw_bytes(name: str) -> bool:
    return all("\udc80" <= c <= "\udcff" for c in name if "\ud800" <= c <= "\udfff")


def _in_any_case(folder: Path, relative: Path) -> Path:
    """Windows and macOS ignore case, and so models made there do."""
    if (folder / relative).exists():
        return folder / relative
    for part in relative.parts:
        alike = (name for name in sorted(os.listdir(folder)) if name.lower() == part.lower())
        folder /= part if (folder / part).exists() else next(alike, part)
    return folder


def _is_near(path: Path, folder: Path) -> bool:
    if not path.is_relative_to(folder.parent):
        return False
    return not any(part.startswith(".") for part in path.relative_to(folder.parent).parts)


def _is_of_kind(path: Path, kind: str, size: int | None, inside: bool) -> bool:
    if kind == TEXTURE:
        with path.open("rb") as file:
            return picture_extension(file.read(32)) is not None
    if inside:
        return True
    if kind == LIBRARY:
        return path.suffix.lower() == ".mtl"
    # Any bytes pass for a buffer's, so its name and size must vouch for it.
    return (
        path.suffix.lower() == ".bin" and size is not None and 0 <= path.stat().st_size - size < 4
    )
