"""What the engines took on this machine, and from that whether the card is worth starting.

The figures lie beside the compiled kernels, so they belong to one installation and go with it.
Reading them loads neither torch nor numpy.
"""

import json
import math
import os
import platform
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from tetrasdf.core.atomic import atomic_write
from tetrasdf.core.errors import InputError


class Work(NamedTuple):
    """One call of an engine. Its time grows about in line with `size`, within one `stage`."""

    stage: str
    size: float


@dataclass(frozen=True)
class Timing:
    job: str
    stage: str
    size: float
    numba: float  # seconds
    torch: float


@dataclass(frozen=True)
class Timings:
    hardware: str  # what torch ran on
    start: float  # seconds for a new process to load torch and pass the probe
    rows: tuple[Timing, ...]

    def saving(self, work: Work) -> float:
        """The seconds that a started card would gain on the CPU; none for an untimed stage."""
        rows = sorted((row for row in self.rows if row.stage == work.stage), key=lambda r: r.size)
        if not rows:
            return 0.0
        small, large = rows[0], rows[-1]

        def seconds(least: float, most: float) -> float:
            if large.size == small.size:
                return most * work.size / large.size
            slope = max(most - least, 0.0) / (large.size - small.size)
            return max(least + slope * (work.size - small.size), 0.0)

        return seconds(small.numba, large.numba) - seconds(small.torch, large.torch)

    @property
    def favour_the_card(self) -> bool:
        """Whether a started card did any of the timed work sooner."""
        return any(row.torch < row.numba for row in self.rows)


def path() -> Path:
    folder = os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parent / "__pycache__"
    return Path(folder) / "tetrasdf-timings.json"


def store(timings: Timings) -> None:
    with suppress(OSError):  # writing says what is wrong
        path().parent.mkdir(parents=True, exist_ok=True)
    try:
        with atomic_write(path()) as file:
            file.write(json.dumps({"machine": _machine(), **asdict(timings)}).encode())
    except InputError as error:
        raise InputError(
            f"Cannot keep the timings in {path().parent}. Set NUMBA_CACHE_DIR to a writable folder."
        ) from error


def stored() -> Timings | None:
    """None if there are none, or if they are damaged or from another machine or version."""
    try:
        found = json.loads(path().read_bytes())
        rows = tuple(Timing(**row) for row in found["rows"])
        numbers = [found["start"], *(n for row in rows for n in (row.size, row.numba, row.torch))]
        if found["machine"] == _machine() and all(0 < number < math.inf for number in numbers):
            return Timings(found["hardware"], found["start"], rows)
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return None


def version_of(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None


def _machine() -> list[Any]:
    return [platform.machine(), os.cpu_count(), version_of("tetrasdf"), version_of("torch")]
