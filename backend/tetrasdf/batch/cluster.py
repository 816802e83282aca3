"""Workers of a Dask cluster: one job to a worker at a time.

Each job is pinned to an idle worker, since Dask would give one with several threads several jobs.
So it is for this module to notice that a worker is gone, and to hand its job to another.
"""

import logging
import threading
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from tetrasdf.batch.local import CRASH
from tetrasdf.batch.plan import Parcel
from tetrasdf.batch.work import FAILED, Answer, failure, work
from tetrasdf.core.errors import InputError, explain

CONNECTING_SECONDS = 10
# A job that has lost this many workers is taken to be what ends them.
MOST_LOSSES = 3


class _Job(NamedTuple):
    source: Path
    parcel: Parcel
    losses: int = 0


class ClusterWorkers:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("Dask is not installed. Install TetraSDF with [cluster].") from None
        # They would print tracebacks of what is reported here in one line.
        for name in ("distributed", "distributed.client", "tornado", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        # A job carries its mesh on purpose, so that workers need no shared disk.
        warnings.filterwarnings("ignore", "Sending large graph", module="distributed")
        try:
            self._client = Client(address, timeout=CONNECTING_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {address}. Start one with 'dask scheduler'."
            ) from None
        self._busy: dict[Any, tuple[_Job, str]] = {}  # by future, with the worker's address
        self._orphans: deque[_Job] = deque()
        self._idle: list[tuple[str, int]] = []
        self._answers: SimpleQueue[tuple[Any, Answer]] = SimpleQueue()

    def has_room(self) -> bool:
        """It also finds new workers for the jobs of lost ones."""
        threads = self._threads()
        for future, (job, worker) in list(self._busy.items()):
            if worker not in threads and job.losses < MOST_LOSSES:
                self._give_up(future, job._replace(losses=job.losses + 1), worker)
        taken = {worker for _, worker in self._busy.values()}
        self._idle = [item for item in threads.items() if item[0] not in taken]
        while self._idle and self._orphans:
            self._start(self._orphans.popleft())
        return bool(self._idle)

    def submit(self, source: Path, parcel: Parcel) -> None:
        self._start(_Job(source, parcel))

    def collect(self, seconds: float) -> list[tuple[Path, Answer]]:
        try:
            future, answer = self._answers.get(timeout=seconds)
        except Empty:
            return []
        if answer.row["status"] == FAILED:
            self.has_room()  # a lost scheduler or worker is not the mesh's fault
        return [(self._busy.pop(future)[0].source, answer)] if future in self._busy else []

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone
            self._client.close(timeout=2)

    def _threads(self) -> dict[str, int]:
        with self._scheduler():
            if self._client.status != "running":
                raise OSError
            return self._client.nthreads()

    def _start(self, job: _Job) -> None:
        worker, threads = self._idle.pop(0)
        with self._scheduler():
            future = self._client.submit(_Sealed(job.parcel), threads, workers=[worker], pure=False)
        self._busy[future] = job, worker
        # Fetching a result blocks for ever if its worker is lost meanwhile.
        fetch = threading.Thread(target=lambda: self._answers.put((future, _answer(future))))
        fetch.daemon = True
        fetch.start()

    def _give_up(self, future: Any, job: _Job, worker: str) -> None:
        del self._busy[future]
        with self._scheduler():
            future.cancel()
        if job.losses < MOST_LOSSES:
            self._orphans.append(job)
        else:
            self._busy[last_word := object()] = job, worker
            self._answers.put((last_word, failure(FAILED, CRASH)))

    @contextmanager
    def _scheduler(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Dask has many ways to say so
            raise ConnectionError(
                "the scheduler is gone. Start it again, and run the batch again to resume it"
            ) from error


class _Sealed:
    """Dask looks into arguments for keys and tasks, but not into the function that it calls."""

    __name__ = "tetrasdf"

    def __init__(self, parcel: Parcel) -> None:
        self.parcel = parcel

    def __call__(self, threads: int) -> Answer:
        return work(self.parcel, threads)


def _answer(future: Any) -> Answer:
    from distributed import KilledWorker

    try:
        return Answer(*future.result())
    except KilledWorker:
        return failure(FAILED, CRASH)
    except BaseException as error:  # whatever a remote machine raises costs only this mesh
        return failure(FAILED, explain(error))
