"""Running a native decoder in a process of its own, within limits on memory and time.

Draco and lib3mf are C++, and a damaged file can make either crash, spin or reserve gigabytes. Here
that ends as a refusal. Arrays travel as npz through nameless files.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec

import numpy as np
import psutil

from tetrasdf.core.children import family_of, kill, start_module
from tetrasdf.core.errors import InputError, first_line
from tetrasdf.core.limits import free_memory
from tetrasdf.core.stopping import if_stopped
from tetrasdf.files.parsing.content import Unreadable

Arrays = dict[str, np.ndarray]

# For Python and the library themselves, which take a quarter of this.
_BASE_BYTES, _BASE_SECONDS = 200e6, 3
_BYTES_A_SECOND = 10e6  # a tenth of what either decoder fills


def run_isolated(module: str, library: str, inputs: Arrays, needed_bytes: int) -> Arrays:
    """Run a module that calls `serve`. `needed_bytes` is the most that an honest file needs."""
    if find_spec(library) is None:
        raise Unreadable(
            f"it needs the library {library}, which is not installed",
            f"Run 'pip install {library}', or export it as STL or uncompressed GLB.",
        )
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as answer:
        np.savez(given, **inputs)  # type: ignore[arg-type]
        given.seek(0)
        process = start_module(module, given, answer)
        try:
            with if_stopped(lambda: kill(process)):
                status = _watch(process, needed_bytes)
        finally:
            kill(process)
            process.wait()
        if status != 0:
            raise Unreadable(f"it is damaged ({library} failed on it)")
        answer.seek(0)
        with np.load(answer) as stored:
            arrays = dict(stored)
    if "fault" in arrays:
        raise InputError(str(arrays["fault"]))
    return arrays


def serve(decode: Callable[[Arrays], Arrays]) -> None:
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not land in the answer
    try:
        with np.errstate(all="ignore"):
            arrays = decode(dict(np.load(sys.stdin.buffer)))
    except (Unreadable, InputError) as fault:
        arrays = {"fault": np.array(str(fault))}
    except ImportError as error:
        arrays = {
            "fault": np.array(f"a library does not load ({first_line(error)}). Reinstall it.")
        }
    except Exception as error:
        arrays = {"fault": np.array(str(Unreadable(f"it is damaged ({first_line(error)[:200]})")))}
    np.savez(answer, **arrays)  # type: ignore[arg-type]
    answer.close()


def _watch(process: psutil.Popen, needed_bytes: int) -> int:
    allowed, free = _BASE_BYTES + needed_bytes, free_memory()
    while True:
        with suppress(psutil.TimeoutExpired):
            return process.wait(0.01)
        with suppress(psutil.Error):
            family = family_of(process)
            memory = sum(member.memory_info().rss for member in family)
            seconds = sum(sum(member.cpu_times()[:2]) for member in family)
            if memory > allowed or seconds > _BASE_SECONDS + needed_bytes / _BYTES_A_SECOND:
                raise Unreadable("it declares far more than it holds, so it is damaged")
            if memory > free:
                raise MemoryError
