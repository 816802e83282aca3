"""Finding a batch's meshes in files, folders and lists, and saying what was passed over."""

import os
import re
import unicodedata
from collections import Counter, deque
from contextlib import suppress
from pathlib import Path

from tetrasdf.core.errors import unreadable
from tetrasdf.core.extensions import FOREIGN, READ, is_volume
from tetrasdf.files.parsing.text import CODE_PAGES

_UNICODE = ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
_MARKS = {b"\xff\xfe\0\0": "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
# What belongs to a model, or to a batch, and so is not missed.
_COMPANIONS = {".mtl", ".bin", ".png", ".jpg", ".jpeg", ".webp", ".safetensors"}


class Inputs:
    def __init__(self, given: list[str], output: Path) -> None:
        # Each mesh's absolute path, and the relative one that its result is named after.
        self.meshes: dict[Path, Path] = {}
        self.foreign: dict[Path, None] = {}  # models in formats that are not read
        self._others: Counter[str] = Counter()
        self._faults: list[str] = []
        self._output, self._walked = output.resolve(), set[Path]()
        for path in map(Path, given):
            is_list = path.suffix.lower() == ".txt" and path.is_file()
            for each in read_list(path) if is_list else [path]:
                if os.path.isdir(each):
                    self._walk(each)
                else:
                    self.meshes.setdefault(Path(os.path.abspath(each)), Path(each.name))

    @property
    def notes(self) -> list[str]:
        if not self._others:
            return self._faults
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in self._others.most_common(8))
        return [*self._faults, f"Skipped files that are not named as meshes: {kinds}."]

    def _walk(self, root: Path) -> None:
        """Links come last, so that a folder that is reached twice goes by its own name."""
        waiting = deque([root])
        while waiting:
            folder = waiting.popleft()
            real = folder.resolve()
            if folder != root and root.resolve().is_relative_to(real) and real not in self._walked:
                self._faults.append(f"Skipped {folder}: it links to a folder above the input.")
            elif real not in self._walked and (folder == root or real != self._output):
                self._walked.add(real)
                inner = self._take_files(folder, root)
                waiting.extendleft(path for path in inner[::-1] if not path.is_symlink())
                waiting.extend(path for path in inner if path.is_symlink())

    def _take_files(self, folder: Path, root: Path) -> list[Path]:
        """Returns the folders in it."""
        try:
            paths = [folder / name for name in sorted(os.listdir(folder))]
        except OSError as error:
            self._faults.append(f"Skipped {folder}: {error.strerror}.")
            return []
        for path in paths:
            kind = path.suffix.lower()
            # macOS leaves "._" files on other systems' disks.
            if os.path.isdir(path) or path.name.startswith("._") or kind in _COMPANIONS:
                continue
            if path.name.startswith("."):
                self._others.update(["hidden"] * (kind in READ))
            elif kind in READ or is_volume(path):
                self.meshes.setdefault(Path(os.path.abspath(path)), path.relative_to(root))
            elif kind in FOREIGN:
                self.foreign[Path(os.path.abspath(path))] = None
            elif not os.path.exists(path):
                self._faults.append(f"Skipped {path}: it is a link that leads nowhere.")
            elif not (kind == ".csv" and path.name.startswith("results")):
                self._others[kind or "with no extension"] += 1
        return [path for path in paths if os.path.isdir(path) and path.name != ".tetrasdf"]


def read_list(path: Path) -> list[Path]:
    """One path a line, from the list's own folder.

    A list seldom says how it is encoded, so the reading that names most existing files wins.
    """
    try:
        content = path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None
    marked = [encoding for mark, encoding in _MARKS.items() if content.startswith(mark)]
    texts = []
    for encoding in marked[:1] or (
        _UNICODE[1:] if b"\0" in content else (*_UNICODE[:1], *CODE_PAGES)
    ):
        with suppress(UnicodeError):
            texts.append(content.decode(encoding))
    texts.append(content.decode("utf-8-sig", "surrogateescape"))
    best, most = [], -1
    for text in dict.fromkeys(texts):
        lines = (line.strip(" \t\0\x1a\ufeff").strip('"') for line in re.split(r"[\r\n]", text))
        paths = [_located(path.parent, line) for line in lines if line and line[0] != "#"]
        if (existing := sum(map(os.path.exists, paths))) > most:
            best, most = paths, existing
        if existing == len(paths):
            break
    return best


def _located(folder: Path, line: str) -> Path:
    """Windows writes backslashes, and macOS spells an umlaut as two characters."""
    slashed = line.replace("\\", "/").replace("\0", "")
    spellings = [line, slashed, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD"))]
    return next(filter(os.path.exists, (folder / each for each in spellings)), folder / slashed)
