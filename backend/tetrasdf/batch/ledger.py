"""A batch's folder: the results, and one record for each source, from which the table is made.

A record claims its result's name and content before the result is written, and says "done" only
afterwards. So a batch can be killed at any moment, and overwrites only what it wrote itself.
"""

import errno
import hashlib
import json
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

from tetrasdf.batch.plan import Order
from tetrasdf.batch.table import TABLE, Results, Row, mark_of
from tetrasdf.batch.work import DONE, FAILED, STEM, Answer, failure
from tetrasdf.core.atomic import atomic_write
from tetrasdf.core.errors import InputError
from tetrasdf.files.write import with_stem

WAITING = "waiting"
# "written" has every name that it ever gave, "marks" what it wrote there, "sizes" the files of its
# newest result, and "others" the rows of its results in other formats.
Record = dict[str, Any]


class Ledger:
    def __init__(self, folder: Path) -> None:
        self.folder, self._home = Path(os.path.abspath(folder)), folder / ".tetrasdf"
        if (folder / TABLE).exists() and not self._home.is_dir():
            raise InputError(
                f"{folder / TABLE} is not from a batch. Move it, or use another folder."
            )
        try:
            self._home.mkdir(parents=True, exist_ok=True)
            self._lock = (self._home / "lock").open("ab")
        except OSError as error:
            raise InputError(f"Cannot make {folder}: {error.strerror}. Choose another.") from None
        if not _take(self._lock):
            self._lock.close()
            raise InputError(f"Another batch is writing to {folder}. Wait, or use another folder.")
        for leftover in folder.rglob(".tetrasdf-*.part"):
            leftover.unlink(missing_ok=True)
        self.table = Results(folder, self._home)
        self.notes: list[str] = []
        self._writing = threading.RLock()
        self._records: dict[Path, Record] = {}
        for path in sorted(self._home.glob("*.json")):
            with suppress(ValueError, KeyError, TypeError):  # a damaged record is redone
                record = self._upgraded(json.loads(path.read_bytes()), path)
                self._records[Path(record["source"])] = record
        self._stems = {r["stem"].casefold() for r in self._records.values() if r["stem"]}
        self._sources: list[Path] = []

    def own_files(self) -> set[Path]:
        return {
            self.folder / name for record in self._records.values() for name in record["written"]
        }

    def expect(self, sources: list[Path]) -> None:
        """Give these rows, after those of earlier batches."""
        listed, earlier = self._home / "sources", []
        with suppress(OSError, ValueError, TypeError):
            earlier = list(map(Path, json.loads(listed.read_bytes())))
        earlier += sorted(self._records)
        # A file that was bad, and that the user has removed, is no longer of interest.
        alive = [s for s in earlier if os.path.lexists(s) or self._records.get(s, {}).get("stem")]
        self._sources = list(dict.fromkeys([*alive, *sources]))
        with atomic_write(listed) as file:
            file.write(json.dumps(list(map(str, self._sources))).encode())

    def row(self, source: Path) -> Row:
        return self._records.get(source, {}).get("row") or {"status": WAITING}

    def is_done(self, source: Path, digest: str) -> bool:
        record = self._records.get(source)
        if record is None or record["digest"] != digest or self.row(source)["status"] != DONE:
            return False
        return all(self._is_own(record, name) for name in record["sizes"])

    def enter(self, source: Path, wish: Path, digest: str, order: Order, answer: Answer) -> None:
        with self._writing:
            record = self._records.get(source) or _blank(source)
            row, sizes = answer.row, dict[str, int]()
            if self.row(source)["status"] == DONE:
                record["others"][Path(record["row"]["output"]).suffix] = record["row"]
            record["others"].pop(order.extension, None)
            if answer.files:
                try:
                    sizes = self._write_files(record, wish, answer.files)
                    row = row | {"output": record["stem"] + order.extension}
                except (OSError, InputError) as error:  # such as a result that is open in a viewer
                    row = failure(FAILED, str(error)).row
            self._records[source] = record | {"digest": digest, "row": row, "sizes": sizes}
            self._write(self._records[source])

    def write_table(self) -> None:
        with self._writing:
            self.table.write(self._rows())

    def stop(self) -> None:
        """Bring the table level with the files, and let no other thread add to them."""
        self._writing.acquire()
        self.write_table()

    def close(self) -> None:
        self._lock.close()

    def _rows(self) -> Iterator[Row]:
        for source in self._sources:
            others = self._records.get(source, {}).get("others", {}).values()
            standing = [row for row in others if (self.folder / row["output"]).exists()]
            yield from (row | {"source": str(source)} for row in [*standing, self.row(source)])

    def _write_files(self, record: Record, wish: Path, files: dict[str, bytes]) -> dict[str, int]:
        record["stem"] = stem = self._stem(record, wish, list(files))
        named = {stem + end: data for end, data in with_stem(files, STEM, Path(stem).name).items()}
        record["written"] = sorted({*record["written"], *named})
        claims = {name: [mark_of(data)] for name, data in named.items()}
        record["marks"] |= {name: record["marks"].get(name, []) + claims[name] for name in named}
        self._write(record | {"digest": "", "row": {}})
        for name, content in named.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            with atomic_write(self.folder / name) as file:
                file.write(content)
        record["marks"] |= claims
        return {name: len(content) for name, content in named.items()}

    def _stem(self, record: Record, wish: Path, endings: list[str]) -> str:
        def obstacles(stem: str) -> list[str]:
            present = (stem + end for end in endings if os.path.lexists(self.folder / (stem + end)))
            return [name for name in present if not self._is_own(record, name)]

        in_the_way = obstacles(record["stem"]) if record["stem"] else []
        if record["stem"] and not in_the_way:
            return record["stem"]
        bare = wish.with_suffix("")
        base = (bare.with_suffix("") if wish.suffix.lower() == ".gz" else bare).as_posix()
        stems = (f"{base}-{n}" if n > 1 else base for n in count(1))
        stem = next(s for s in stems if s.casefold() not in self._stems and not obstacles(s))
        self._stems.add(stem.casefold())
        for name in set(in_the_way).intersection(record["written"]):
            self.notes.append(f"{name} has been edited, so it is kept. The new result is {stem}.")
        return stem

    def _is_own(self, record: Record, name: str) -> bool:
        try:
            marks = record["marks"].get(name)
            return bool(marks) and mark_of((self.folder / name).read_bytes()) in marks
        except OSError:
            return False

    def _upgraded(self, record: Record, path: Path) -> Record:
        """Release 0.1.0 kept no marks. A result is its own if it is no newer than its record."""
        if "marks" not in record:
            record["marks"] = {}
            for name, size in record.get("sizes", {}).items():
                with suppress(OSError):
                    status = (self.folder / name).stat()
                    if status.st_size == size and status.st_mtime_ns <= path.stat().st_mtime_ns:
                        record["marks"][name] = [mark_of((self.folder / name).read_bytes())]
        return _blank(record["source"]) | record

    def _write(self, record: Record) -> None:
        name = hashlib.sha256(os.fsencode(record["source"])).hexdigest()[:32]
        with atomic_write(self._home / f"{name}.json") as file:
            file.write(json.dumps(record).encode())


def _blank(source: Path | str) -> Record:
    empty: Record = {"written": [], "marks": {}, "sizes": {}, "others": {}, "row": {}}
    return {"source": str(source), "stem": "", "digest": "", **empty}


def _take(lock: BinaryIO) -> bool:
    """False if another process holds it. The system lets go of it however this one ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)  # some network disks have no locks
    return True
