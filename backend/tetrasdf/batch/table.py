"""`results.csv`, which its reader may have open, or may have changed."""

import csv
import hashlib
import io
import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from tetrasdf.core.atomic import atomic_write
from tetrasdf.core.errors import InputError

TABLE, STAND_IN = "results.csv", "results-newer.csv"
COLUMNS = (
    *("source", "output", "status", "vertices", "faces", "closed", "manifold", "parts", "genus"),
    *("volume", "size", "cell_size", "offset", "deviation", "chamfer", "ssdf", "vsdf"),
    *("angular_difference", "slivers", "exact", "engine", "device", "seconds", "message"),
    *("warnings", "worst", "outer_deviation"),
)
Row = dict[str, Any]


def mark_of(content: bytes) -> str:
    """What tells a file that a batch wrote from one that was changed since."""
    return hashlib.sha256(content).hexdigest()[:32]


class Results:
    def __init__(self, folder: Path, home: Path) -> None:
        self._folder, self._home = folder, home
        self.name = TABLE  # where the newest rows are
        self.notes: list[str] = []

    def write(self, rows: Iterable[Row]) -> None:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(COLUMNS)
        writer.writerows([_as_text(row.get(name)) for name in COLUMNS] for row in rows)
        # The byte-order mark tells a spreadsheet the encoding.
        content = text.getvalue().encode("utf-8-sig", "backslashreplace")
        # On Windows a file cannot be replaced while Excel has it open.
        for name in (TABLE, STAND_IN):
            with suppress(OSError, InputError):
                self._replace(name, content)
                self.name = name
                if name == TABLE and self._is_unchanged(STAND_IN):
                    with suppress(OSError):
                        (self._folder / STAND_IN).unlink()
                return
        self.name = ""

    def _replace(self, name: str, content: bytes) -> None:
        path = self._folder / name
        if path.exists() and not self._is_unchanged(name):
            names = (path.with_stem(f"results-edited-{number}") for number in count(1))
            kept = next(each for each in names if not os.path.lexists(each))
            path.rename(kept)
            self.notes.append(f"{name} had been edited, and is kept as {kept.name}.")
        # Both marks hold, wherever a kill or a refusal comes.
        marks = [mark_of(content), *([mark_of(path.read_bytes())] if path.exists() else [])]
        with atomic_write(self._home / f"{name}.marks") as file:
            file.write(" ".join(marks).encode())
        with atomic_write(path) as file:
            file.write(content)

    def _is_unchanged(self, name: str) -> bool:
        path, marks = self._folder / name, self._home / f"{name}.marks"
        if not marks.exists():
            return name == TABLE  # release 0.1.0 kept no marks
        return path.exists() and mark_of(path.read_bytes()).encode() in marks.read_bytes()


def _as_text(value: Any) -> Any:
    """A spreadsheet would run a cell that starts like a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
