"""Running one of our modules in a child process."""

import os
import subprocess
import sys
from contextlib import suppress
from typing import IO

import psutil


def start_module(module: str, given: int | IO[bytes], answer: int | IO[bytes]) -> psutil.Popen:
    """With this process's libraries. Its standard input is `given`, and its output the `answer`."""
    paths = os.pathsep.join(map(os.path.abspath, sys.path))
    return psutil.Popen(
        [sys.executable, "-P", "-m", module],
        bufsize=0,
        stdin=given,
        stdout=answer,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
    )


def family_of(process: psutil.Popen) -> list[psutil.Process]:
    """On Windows an environment's python.exe only starts the real one."""
    return [*process.children(), process] if sys.platform == "win32" else [process]


def kill(process: psutil.Popen) -> None:
    with suppress(psutil.Error):
        for member in family_of(process):
            member.kill()
