"""One backend process, and a job on it. The backend's `service/worker.py` has the protocol."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from . import environment, launcher, windows

# Blender's own libraries must not reach the backend's interpreter.
_LEAKY = ("PYTHONHOME", "PYTHONPATH", "LD_PRELOAD", "DYLD_INSERT_LIBRARIES")


class Failure(Exception):
    """A message for the user, with the cause and the remedy."""


class Gone(Failure):
    """The process ended before it had taken the job."""


class Step(NamedTuple):
    """What a task yields. Unless it is `waiting`, it holds Blender data that an undo could free."""

    stage: str
    done: float
    waiting: bool = False
    is_shown: bool = False  # the result is in the scene already, and stays if the task is stopped


Job = Generator[Step, None, dict[str, Any]]


def log_path() -> Path:
    return environment.home() / "backend.log"


@contextmanager
def job_folder() -> Iterator[Path]:
    folder = Path(os.path.realpath(tempfile.mkdtemp(prefix="tetrasdf-")))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


class Backend:
    """Its output goes to a nameless file, which cannot fill up as a pipe does, or be left over."""

    def __init__(self, python: str, *flags: str, **variables: str) -> None:
        self.log = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115 (`end` closes it)
        self.has_children = False
        inherited = {name: value for name, value in os.environ.items() if name not in _LEAKY}
        try:
            self.process = subprocess.Popen(
                [python, "-I", "-X", "utf8", "-X", "faulthandler", launcher.__file__, *flags],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=self.log,
                stderr=self.log,
                env=inherited | windows.runtime_variables() | variables,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            self.log.close()
            raise Failure(
                f"Cannot start {python}: {error.strerror}. Choose a Python in the preferences."
            ) from None

    def is_alive(self) -> bool:
        return self.process.poll() is None

    def run(self, folder: Path, request: dict[str, Any]) -> Job:
        """Yield the job's progress until it answers. The process ends if the generator is closed,
        and after any failure but bad input."""
        (folder / "job.json").write_text(json.dumps(request))
        answer, progress = folder / "result.json", folder / "progress"
        progress.touch()
        self.has_children = request["task"] in ("install", "add_cuda", "prepare")
        try:
            yield from self._follow(folder, answer, progress)
        except BaseException:
            self.end()
            raise
        self.has_children = False
        result = json.loads(answer.read_bytes()) if answer.exists() else None
        if result is not None and "error" not in result:
            return result
        self.log.seek(0)
        log, bad_input = self.log.read(), result and result["bad_input"]
        message = result["error"] if result else _last_words(self.process.returncode, log)
        with suppress(OSError):
            log_path().parent.mkdir(parents=True, exist_ok=True)
            log_path().write_bytes(log)
            message += "" if bad_input else f" The log is {log_path()}"
        if not bad_input:
            self.end()
        raise (Failure if result or progress.stat().st_size else Gone)(message)

    def _follow(self, folder: Path, answer: Path, progress: Path) -> Iterator[Step]:
        assert self.process.stdin is not None
        with suppress(OSError):  # it has just ended
            self.process.stdin.write(json.dumps(str(folder)).encode() + b"\n")
        step, unread = Step("Starting", 0.0, True), b""
        with open(progress, "rb") as file:
            while self.is_alive() and not answer.exists():
                *lines, unread = (unread + file.read()).split(b"\n")
                if lines:
                    step = Step(**json.loads(lines[-1]), waiting=True)
                yield step

    def end(self) -> None:
        if self.log.closed:
            return
        if sys.platform != "win32":
            if self.process.returncode is None or self.has_children:
                with suppress(OSError):
                    os.killpg(self.process.pid, signal.SIGKILL)
        elif self.has_children and self.is_alive():
            # It takes long enough to be felt, so only a set-up that is stopped pays for it.
            command = ["taskkill", "/F", "/T", "/PID", str(self.process.pid)]
            subprocess.run(command, capture_output=True, creationflags=subprocess.CREATE_NO_WINDOW)
        self.process.kill()  # on Windows, a venv's launcher takes the real interpreter with it
        self.process.communicate()
        self.log.close()


def run_once(python: str, request: dict[str, Any]) -> Job:
    """A job that needs no arrays, in a process of its own."""
    with job_folder() as folder:
        backend = Backend(python)
        try:
            return (yield from backend.run(folder, request))
        finally:
            backend.end()


def _last_words(status: int, log: bytes) -> str:
    if status == -9:
        return "The backend was killed, most likely for lack of memory. Try a lower resolution."
    lines = log.decode("utf-8", "replace").strip().splitlines()
    cause = f": {lines[-1][:200].rstrip('.')}" if lines and status in (1, 2) else ""
    return f"The backend crashed (status {status}{cause}). Try again, or repair its set-up."
