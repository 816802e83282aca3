"""One job of the Blender add-on. `python -m tetrasdf.service.job FOLDER` runs it by itself.

FOLDER holds `job.json`, whose "task" says what to do, and the arrays that the task reads. Each step
is reported as one JSON line, `{"stage": ..., "done": 0 to 1}`. At the end `result.json` appears,
whole, with the task's answer or with "error". The status is 0 when done, 2 for bad input and 1 for
any other failure, whose traceback goes to standard error.

Only the standard library is imported here: the first progress line comes at once, and the tasks
that install the other libraries run without them.
"""

import json
import sys
import time
import traceback
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from tetrasdf.core.atomic import atomic_write
from tetrasdf.core.errors import InputError, explain
from tetrasdf.core.progress import Progress

# Each task is the function of its name in this module, called with (folder, request, progress).
_TASKS = {
    "install": "setup.install",
    "remove": "setup.install",
    "add_cuda": "setup.cuda",
    "check": "setup.check",
    "prepare": "setup.check",
    "remesh": "tasks",
    "extract": "tasks",
    "measure": "tasks",
    "export": "tasks",
}
_SECONDS_BETWEEN_LINES = 0.05


def run(folder: Path, write_line: Callable[[str], None]) -> int:
    """Run the job in `folder`, and return its status."""
    progress = _reporter(write_line)
    progress("Starting", 0.0)
    try:
        request = _read_request(folder)
        module = import_module(f"tetrasdf.service.{_TASKS[request['task']]}")
        result, status = getattr(module, request["task"])(folder, request, progress), 0
    except Exception as error:
        status = 2 if isinstance(error, InputError) else 1
        result = {"error": explain(error), "bad_input": status == 2}
        print(error if status == 2 else traceback.format_exc(), file=sys.stderr, flush=True)
    if folder.is_dir():
        with atomic_write(folder / "result.json") as file:
            file.write(json.dumps(result).encode())
    return status


def _read_request(folder: Path) -> dict[str, Any]:
    try:
        request = json.loads((folder / "job.json").read_bytes())
        _TASKS[request["task"]]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} holds no job that this version knows ({error}).") from error
    return request


def _reporter(write_line: Callable[[str], None]) -> Progress:
    last_stage, last_time = "", 0.0

    def report(stage: str, done: float) -> None:
        nonlocal last_stage, last_time
        if stage != last_stage or time.monotonic() - last_time > _SECONDS_BETWEEN_LINES:
            last_stage, last_time = stage, time.monotonic()
            write_line(json.dumps({"stage": stage, "done": round(float(done), 4)}))

    return report


if __name__ == "__main__":
    if len(sys.argv) != 2:
        print("Usage: python -m tetrasdf.service.job FOLDER", file=sys.stderr)
        sys.exit(2)
    sys.exit(run(Path(sys.argv[1]).absolute(), lambda line: print(line, flush=True)))
