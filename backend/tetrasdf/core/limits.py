"""The largest jobs that are taken, and refusing early what would not fit in memory."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from tetrasdf.core.errors import InputError

MOST_FACES = 50_000_000
MOST_MADE_FACES = 5_000_000  # for a crowded model, unless the preset's own share is larger
# Face budgets below this share one fit and one order of collapses, so a smaller never gives more.
SMALL_BUDGET = 1000
LEAST_RESOLUTION, MOST_RESOLUTION = 8, 2048
LEAST_QUADS, MOST_QUADS = 6, 2**31
LEAST_BAKE, MOST_BAKE, MOST_PICTURE_SIDE = 64, 8192, 16384  # in pixels
# Peak bytes, a little above what the benchmarks find.
BYTES_A_FACE = 250  # to read it and thin it out
BYTES_A_USED_FACE = 780  # to repair it
BYTES_A_MADE_FACE = 900
BYTES_A_CELL_OF_AREA = 4600
BYTES_A_SOURCE_PIXEL, BYTES_A_BAKED_PIXEL = 14, 30
MEMORY_VARIABLE = "TETRASDF_MEMORY_GB"
_OVERRIDE = f"To try anyway, set {MEMORY_VARIABLE}, or the add-on's Memory Limit."


def free_memory() -> int:
    """What this process may still take: what the user says, or else the least that the machine and
    its own limits allow."""
    if chosen := os.environ.get(MEMORY_VARIABLE):
        return _chosen_memory(chosen)
    memory = psutil.virtual_memory()
    # macOS compresses or swaps out, as it needs, all that is not wired.
    free = [memory.total - memory.wired if sys.platform == "darwin" else memory.available]
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        for limit, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (cap := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
                free.append(cap - taken)
        free += [cap - used.rss for cap in _container_limits()]
    return max(min(free), 0)


def _chosen_memory(text: str) -> int:
    with suppress(ValueError):
        if 0 < float(text) * 1e9 < math.inf:
            return int(float(text) * 1e9)
    raise InputError(f"{MEMORY_VARIABLE} is {text!r}. Give a positive number of gigabytes.")


def _container_limits() -> list[int]:
    root = Path("/sys/fs/cgroup")
    try:
        group = root / Path("/proc/self/cgroup").read_text().rpartition(":")[2].strip().lstrip("/")
        files = {root / "memory.max", group / "memory.max", root / "memory/memory.limit_in_bytes"}
        texts = [file.read_text().strip() for file in files if file.exists()]
    except OSError:
        return []
    return [int(text) for text in texts if text.isdigit()]


def check_source_size(faces: int, bytes_each: int = BYTES_A_FACE) -> None:
    if faces > MOST_FACES:
        raise InputError(
            f"The mesh has {faces:,} faces. Reduce it to the limit of {MOST_FACES:,} first."
        )
    if faces * bytes_each > (free := free_memory()):
        raise InputError(
            f"{faces:,} faces need about {_gigabytes(faces * bytes_each)}, and "
            f"{_gigabytes(free)} of memory is free. About {free // bytes_each:,} faces would fit."
            f" {_OVERRIDE}"
        )


def check_lattice_size(resolution: float, area: float, faces: int) -> None:
    """`area` is the surface's, in square cells."""
    needed, free = area * BYTES_A_CELL_OF_AREA, free_memory() - faces * BYTES_A_USED_FACE / 2
    if needed > free:
        fitting = int(0.95 * resolution * (max(free, 0) / needed) ** 0.5)
        remedy = f"Resolution {fitting} would fit." if fitting >= LEAST_RESOLUTION else "Free some."
        raise InputError(
            f"Resolution {resolution:.0f} needs about {_gigabytes(needed)} for this mesh, and "
            f"{_gigabytes(max(free, 0))} of memory is free. {remedy} {_OVERRIDE}"
        )


def check_pictures_fit(source_pixels: int, side: int) -> None:
    needed = source_pixels * BYTES_A_SOURCE_PIXEL + side**2 * BYTES_A_BAKED_PIXEL
    if needed > (free := free_memory()):
        raise InputError(
            f"The source's textures and a bake of {side} pixels need about {_gigabytes(needed)}, "
            f"and {_gigabytes(free)} of memory is free. Make either smaller. {_OVERRIDE}"
        )


def check_volume_fits(what: str, needed: float, remedy: str) -> None:
    if needed > (free := free_memory()):
        raise InputError(
            f"{what} needs about {_gigabytes(needed)}, and {_gigabytes(free)} of memory is free. "
            f"{remedy} {_OVERRIDE}"
        )


def _gigabytes(count: float) -> str:
    return f"{count / 1e9:.2f} GB"
