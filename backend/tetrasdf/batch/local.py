"""Workers on this machine. Each is a process of its own, so that a crash costs one mesh."""

import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from tetrasdf.batch.plan import Parcel
from tetrasdf.batch.work import FAILED, Answer, failure, work
from tetrasdf.core.compiled import thread_count

THREADS_A_WORKER = 8  # one job gains little from more
CRASH = "Its worker crashed or was killed, most likely for lack of memory. Try a lower resolution."


class LocalWorkers:
    def __init__(self, on_gpu: bool) -> None:
        self._count = 1 if on_gpu else max(thread_count() // THREADS_A_WORKER, 1)
        self._processes: dict[Any, Any] = {}  # by their connections
        self._scratch = tempfile.TemporaryDirectory(prefix="tetrasdf-")
        self._busy: dict[Any, Path] = {}

    def has_room(self) -> bool:
        return len(self._busy) < self._count

    def submit(self, source: Path, parcel: Parcel) -> None:
        idle = [end for end, p in self._processes.items() if end not in self._busy and p.is_alive()]
        connection = idle[0] if idle else self._start()
        self._busy[connection] = source
        with suppress(OSError):  # `collect` will find it dead
            connection.send((parcel, thread_count() // self._count))

    def collect(self, seconds: float) -> list[tuple[Path, Answer]]:
        answers = []
        ready: list[Any] = wait(list(self._busy), seconds)
        for connection in ready:
            try:
                answer = connection.recv()
            except (EOFError, OSError):
                answer = failure(FAILED, CRASH)
                self._processes.pop(connection).join()
            answers.append((self._busy.pop(connection), answer))
        return answers

    def close(self) -> None:
        for process in self._processes.values():
            process.kill()
            process.join()
        self._scratch.cleanup()

    def _start(self) -> Any:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        self._processes[ours] = context.Process(
            target=_serve, args=(theirs, self._scratch.name), daemon=True
        )
        self._processes[ours].start()
        theirs.close()
        return ours


def _serve(connection: Any, scratch: str) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)

    tempfile.tempdir = scratch
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            connection.send(work(*connection.recv()))
    end_with_parent()
