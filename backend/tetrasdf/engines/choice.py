"""Choosing where the work runs, and going on when a GPU fails.

torch is imported only if it is asked for, or once the card is worth its start. A process pays for
that once: with what the rest of the present job would save, and what its earlier jobs would have.
"""

import ctypes
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from tetrasdf.core.errors import InputError, first_line
from tetrasdf.core.progress import Progress, silent
from tetrasdf.core.settings import Settings
from tetrasdf.engines.timings import Timings, Work, stored

if TYPE_CHECKING:
    import numpy as np

    from tetrasdf.field.problems import Descent, Regression
    from tetrasdf.field.public import Field
    from tetrasdf.mesh.model import Surface

_INSTALL_TORCH = "Install TetraSDF with its [torch] extra"


@dataclass
class _Card:
    """The first card, as this process has used it so far."""

    started: bool = False
    forgone: float = 0.0  # the seconds that it would have saved, had it been started


_card = _Card()


@dataclass
class Engine:
    """Runs one job's work. Afterwards `name` and `device` say what really ran: the card, if it did
    any part and did not fail."""

    name: str = "numba"
    device: str = "cpu"
    notes: list[str] = field(default_factory=list)
    timings: Timings | None = None  # if given, each piece of work goes to the quicker engine
    forgiving: bool = False  # the card was not asked for, so no failure of it ends the job
    # What earlier jobs have paid towards the card's start.
    credit: float = field(default_factory=lambda: _card.forgone)
    log: list[tuple[Work, float]] = field(default_factory=list)  # with the seconds that it took

    @property
    def insists_on_torch(self) -> bool:
        return self.name == "torch" and self.timings is None

    def extract(self, field: "Field", offset: float, progress: Progress = silent) -> "Surface":
        """The surface on which the field equals `offset`, in the source's coordinates."""
        return self._run("extract", _extraction(field), None, progress, field, offset)

    def descend(self, field: "Field", problem: "Descent", progress: Progress = silent) -> "Field":
        """The field after training all its weights."""
        work = Work("training", len(problem.points) * problem.epochs)
        return self._run("descend", work, _extraction(field), progress, field, problem)

    def solve(self, problem: "Regression", progress: Progress = silent) -> "np.ndarray":
        """The table that solves a least-squares problem."""
        work = Work("regression", sum(getattr(part, "size", 0) for part in problem))
        return self._run("solve", work, None, progress, problem)

    def _run(
        self, job: str, work: Work, sequel: Work | None, progress: Progress, *arguments: Any
    ) -> Any:
        """`sequel` is the extraction that a training leads to."""
        on_torch, started = self._takes_torch(work, sequel), time.perf_counter()
        result = self._try_torch(job, progress, arguments) if on_torch else None
        if result is None:
            result = getattr(import_module("tetrasdf.engines.numba"), job)(*arguments, progress)
        self.log.append((work, time.perf_counter() - started))
        return result

    def _takes_torch(self, work: Work, sequel: Work | None) -> bool:
        if self.timings is None:
            return self.name == "torch"
        if (saving := self.timings.saving(work)) <= 0:
            return False
        later = max(self.timings.saving(sequel), 0) if sequel else 0
        if not _card.started and self.credit + saving + later <= self.timings.start:
            _card.forgone += saving
            return False
        if obstacle := cuda_obstacle():
            self._leave_card(f"The GPU was not used. {obstacle}")
            return False
        self.name, self.device = "torch", "cuda"
        return True

    def _try_torch(self, job: str, progress: Progress, arguments: tuple[Any, ...]) -> Any:
        """The result, or None if the CPU has to take over."""
        engine, cancelled = import_module("tetrasdf.engines.torch"), False

        def watched(stage: str, done: float) -> None:
            nonlocal cancelled
            cancelled = True
            progress(stage, done)
            cancelled = False

        try:
            return getattr(engine, job)(*arguments, watched, device=self.device)
        except Exception as error:
            full = engine.is_out_of_memory(error)
            if cancelled or self.device == "cpu" or not (full or self.forgiving):
                raise
            fault = "ran out of memory" if full else f"failed ({_cause(error)})"
        # Only out here has the traceback let go of the tensors.
        with suppress(Exception):  # after some faults a card refuses every call
            engine.release_memory(self.device)
        self._leave_card(f"The GPU ({self.device}) {fault}, so the CPU took over.")
        return None

    def _leave_card(self, note: str) -> None:
        self.notes.append(note)
        self.name, self.device, self.timings = "numba", "cpu", None


def _extraction(field: "Field") -> Work:
    """The size stands for the surface's area in cells: our presets keep rows only near it."""
    if len(field.layers) > 1:
        return Work("subdivision", field.finest**2)
    rows = sum(len(level.table) for level in field.levels)
    return Work("extraction", rows + (len(field.folds.ends) if field.folds else 0))


def choose_engine(settings: Settings) -> Engine:
    """The engine for one job. `auto` takes a card only for work that it was timed to do sooner
    than the CPU."""
    engine, device = settings.engine, settings.device
    if device.startswith("cuda"):
        if engine == "numba":
            raise InputError(
                "The numba engine runs on the CPU only. Use the torch engine for CUDA."
            )
        if obstacle := cuda_obstacle(device):
            raise InputError(f"Cannot use {device}. {obstacle.rstrip('.')}, or use the device cpu.")
        return Engine("torch", device)
    if engine == device == "auto" and _has_nvidia_driver():
        return Engine(timings=stored(), forgiving=True)
    if engine != "torch":
        return Engine()
    if device == "auto" and cuda_obstacle() is None:
        return Engine("torch", "cuda", forgiving=True)
    if obstacle := torch_obstacle():
        raise InputError(f"{obstacle.rstrip('.')}, or use the numba engine.")
    return Engine("torch", "cpu")


def start_card() -> None:
    """For a process that waits for jobs: start a card that `auto` would use, so that no job has to.

    That takes seconds. Without such a card it does nothing, and a fault is left for a job to name.
    """
    if _has_nvidia_driver() and (timings := stored()) and timings.favour_the_card:
        cuda_obstacle()


def cuda_obstacle(device: str = "cuda") -> str | None:
    """Why this CUDA device cannot be used, with the remedy, or None if it passes a real probe."""
    if not _has_nvidia_driver():
        return "No NVIDIA driver was found. Install one if this machine has an NVIDIA card."
    obstacle = torch_obstacle() or _device_obstacle(device)
    _card.started |= obstacle is None and device == "cuda"
    return obstacle


@cache
def _has_nvidia_driver() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def torch_obstacle() -> str | None:
    if find_spec("torch") is None:
        return f"PyTorch is not installed. {_INSTALL_TORCH}."
    try:
        import_module("torch")
    except Exception as error:  # a broken install raises anything, from OSError to AttributeError
        return f"PyTorch does not load ({_cause(error)}). {_INSTALL_TORCH} again."
    return None


@cache
def _device_obstacle(device: str) -> str | None:
    import torch

    if torch.version.cuda is None:
        return "This PyTorch was built without CUDA. Install a CUDA build from pytorch.org."
    if not torch.cuda.is_available():
        return (
            "PyTorch finds no usable GPU. Check CUDA_VISIBLE_DEVICES, and that the NVIDIA driver "
            f"supports CUDA {torch.version.cuda}."
        )
    count = torch.cuda.device_count()
    if int(device.partition(":")[2] or 0) >= count:
        return f"The last GPU here is cuda:{count - 1}. Choose one that exists."
    try:
        import_module("tetrasdf.engines.torch.probe").probe(device)
    except Exception as error:  # whatever went wrong, the CPU still works
        return (
            f"A small test job failed on the GPU ({_cause(error)}). "
            "Free its memory, or install a PyTorch that supports this card."
        )
    return None


def _cause(error: Exception) -> str:
    return first_line(error) or type(error).__name__
