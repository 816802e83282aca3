"""The backend that the add-on keeps between jobs: `python -m tetrasdf.service.worker [--load]`.

Each line of standard input is the folder of a job (see `job.py`), as a JSON string. The job's steps
are appended to the file `progress` there. `--load` loads the kernels, and starts a card that is
worth it, while no job has come yet. Once it is idle, a helper compiles what set-up has left.

Standard input is also the lifeline. When it closes, the last job's folder is removed and the worker
ends with its children, so a Blender that crashes leaves nothing behind. It ends by itself, with the
status 0, when it has been idle for long or a job has left the GPU unusable.
"""

import ctypes
import gc
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from tetrasdf.service import job

# Memory that was given back must be faulted in again, which would slow a run of quick jobs.
_SECONDS_TO_RELEASE = 3.0
_IDLE_SECONDS = 300.0


def serve(load: bool) -> None:
    idle = float(os.environ.get("TETRASDF_IDLE_SECONDS") or _IDLE_SECONDS)
    folders = _listen()
    if load:
        _prepare(folders)
    while True:
        folder = _next(folders, min(_SECONDS_TO_RELEASE, idle))
        if folder is None:
            _compile_the_rest()
            _release_memory()
            folder = _next(folders, idle)
        if folder is None:
            return
        job.run(folder, partial(_append, folder / "progress"))
        if _card_has_failed():
            return


def _next(folders: SimpleQueue[Path], seconds: float) -> Path | None:
    try:
        return folders.get(timeout=seconds)
    except Empty:
        return None


def _append(path: Path, line: str) -> None:
    """The file is not kept open, since Windows could then not remove its folder."""
    with open(path, "a", encoding="utf-8") as file:
        print(line, file=file)


def _prepare(folders: SimpleQueue[Path]) -> None:
    try:
        from tetrasdf.engines.choice import start_card
        from tetrasdf.service.tasks import rehearse

        rehearse()
        if folders.empty():  # it takes seconds, which a job that is waiting may not win back
            start_card()
    except Exception:  # the first job meets the same fault, and explains it
        traceback.print_exc()


@cache
def _compile_the_rest() -> object:
    """Once. The helper is kept with the answer, and ends with the worker."""
    try:
        from tetrasdf.core.ahead import compile_in_background

        return compile_in_background()
    except Exception:  # a job that needs those kernels meets the same fault, and explains it
        traceback.print_exc()
        return None


def _card() -> Any:
    """`torch.cuda`, if a job has started it."""
    torch = sys.modules.get("torch")
    return torch.cuda if torch and torch.cuda.is_initialized() else None


def _card_has_failed() -> bool:
    """A failed probe is remembered, and some faults stick, so only a new process tries again."""
    if card := _card():
        try:
            card.synchronize()
        except RuntimeError:
            return True
        from tetrasdf.engines.choice import cuda_obstacle

        return cuda_obstacle() is not None
    return False


def _release_memory() -> None:
    gc.collect()
    if card := _card():
        card.empty_cache()
    if sys.platform == "linux":
        with suppress(AttributeError):  # only glibc hoards freed memory, and has this
            ctypes.CDLL(None).malloc_trim(0)


def _listen() -> SimpleQueue[Path]:
    # On Windows, loading a library hangs while a thread is reading descriptor 0.
    lifeline, folders = os.dup(0), SimpleQueue[Path]()
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def watch() -> None:
        last = None
        with open(lifeline, "rb", buffering=0) as lines:
            for line in lines:
                folders.put(last := Path(json.loads(line)))
        if last is not None:
            for _ in range(3):  # the task may be adding a file at this moment
                shutil.rmtree(last, ignore_errors=True)
        _end_with_children()

    threading.Thread(target=watch, daemon=True).start()
    return folders


def _end_with_children() -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(os.getpid())], check=False)
    elif os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


if __name__ == "__main__":
    serve(load="--load" in sys.argv)
