"""Compiling listed kernels before they are called, on all cores.

numba compiles one function at a time in a process. So helpers, which are processes that run this
module, take some of the list and leave their kernels on the disk. Each line of a helper's input
names entries by their numbers, and is answered when they are stored. It ends with its input.
"""

import subprocess
import sys
from collections import deque
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import groupby

import psutil

from tetrasdf.core.children import kill, start_module
from tetrasdf.core.compiled import thread_count
from tetrasdf.core.kernel_cache import is_missing
from tetrasdf.core.kernel_list import listed
from tetrasdf.core.limits import free_memory
from tetrasdf.core.progress import Progress
from tetrasdf.core.stopping import if_stopped

STAGE = "Compiling"
MOST_HELPERS = 7  # with more, the largest module's kernels alone set the time
BYTES_A_HELPER = 1e9  # about twice what one takes

_ready: set[str] = set()


def compile_ahead(stages: Iterable[str], progress: Progress) -> None:
    """Whatever these stages need and the disk lacks. A helper that fails only costs time."""
    stages = set(stages) - _ready
    if missing := _missing(stages):
        _share_out(missing, progress)
        for number in _missing(stages):
            _compile(number)
    _ready.update(stages)


def compile_in_background() -> psutil.Popen | None:
    """All that is missing, by one helper that yields to other work. Keep it, or it is cut short."""
    missing = _missing({entry.stage for entry in listed()})
    if not missing or (helper := _start_helper()) is None:
        return None
    with suppress(OSError, psutil.Error):
        helper.nice(psutil.IDLE_PRIORITY_CLASS if sys.platform == "win32" else 19)
        helper.stdin.write(_line(missing))
    return helper


def _missing(stages: set[str]) -> list[int]:
    wanted = ((number, entry) for number, entry in enumerate(listed()) if entry.stage in stages)
    return [number for number, entry in wanted if is_missing(entry.kernel, entry.signature)]


def _compile(number: int) -> None:
    entry = listed()[number]
    entry.kernel.compile(entry.signature)


def _share_out(missing: list[int], progress: Progress) -> None:
    """A module's kernels stay together, since they share their helper functions. This process
    works from the front of the list, and the others from its end."""
    shares = deque(list(own) for _, own in groupby(missing, lambda n: listed()[n].module))
    done: list[int] = []

    def feed(helper: psutil.Popen) -> None:
        with suppress(IndexError, OSError):
            while helper.stdout.readline():
                helper.stdin.write(_line(share := shares.pop()))
                done.extend(share)

    def report() -> None:
        progress(STAGE, len(done) / len(missing))

    report()
    count = min(thread_count() - 1, len(shares) - 1, MOST_HELPERS, free_memory() / BYTES_A_HELPER)
    helpers = [helper for _ in range(int(count)) if (helper := _start_helper())]

    def end_helpers() -> None:
        for helper in helpers:
            kill(helper)

    with if_stopped(end_helpers), ThreadPoolExecutor(len(helpers) or 1) as pool:
        try:
            feeding = [pool.submit(feed, helper) for helper in helpers]
            while share := _first_of(shares):
                for number in share:
                    _compile(number)
                    done.append(number)
                    report()
            while wait(feeding, 0.1).not_done:
                report()
        finally:
            end_helpers()
    for helper in helpers:
        with helper:  # closes its pipes, and reaps it
            pass


def _first_of(shares: deque[list[int]]) -> list[int]:
    try:
        return shares.popleft()
    except IndexError:
        return []


def _line(numbers: list[int]) -> bytes:
    return " ".join(map(str, numbers)).encode() + b"\n"


def _start_helper() -> psutil.Popen | None:
    if getattr(sys, "frozen", False) or not sys.executable:  # that would be the user's own program
        return None
    try:
        return start_module("tetrasdf.core.ahead", subprocess.PIPE, subprocess.PIPE)
    except OSError:
        return None


if __name__ == "__main__":
    print(flush=True)
    for line in sys.stdin:
        for word in line.split():
            _compile(int(word))
        print(flush=True)
