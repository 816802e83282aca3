"""Choosing the backend's interpreter, and the tasks that set it up, check it and remove it."""

import os
import sys
from collections.abc import Generator
from pathlib import Path
from typing import Any

import bpy

from ..settings import ADDON
from . import environment, locks, windows, worker
from .process import Failure, Job, Step, job_folder, run_once
from .runner import Task, setting_up

READY = "TetraSDF is ready."
_diagnoses: dict[str, dict[str, Any]] = {}


def own_python() -> str:
    """The interpreter that the user chose in place of the private one, or nothing."""
    addon = bpy.context.preferences.addons.get(ADDON)
    chosen = addon.preferences.python if addon and addon.preferences else ""
    return os.environ.get("TETRASDF_PYTHON") or (chosen and bpy.path.abspath(chosen))


def interpreter() -> str:
    return own_python() or str(environment.private_python())


def is_ready() -> bool:
    return bool(own_python()) or environment.state() == environment.READY


def diagnosis() -> dict[str, Any] | None:
    python = own_python()
    return _diagnoses.get(python) or (None if python else environment.stored_diagnosis())


def needs_network() -> bool:
    return not (own_python() or environment.has_libraries() or environment.has_wheels())


def run_job(folder: Path, request: dict[str, Any]) -> Job:
    """On the kept backend. A repair that needs no download is made on the way."""
    if python := own_python():
        return (yield from worker.run(python, folder, request))

    def if_ready() -> Generator[Step, None, dict[str, Any] | None]:
        return (yield from worker.run(interpreter(), folder, request)) if is_ready() else None

    if setting_up.task is not None and not is_ready():
        raise Failure("TetraSDF is being set up. Wait for that to finish.")
    if environment.state() == environment.MISSING:
        raise _unready()
    answer = yield from locks.holding(locks.USE, if_ready())
    if answer is None and environment.has_libraries():
        yield from set_up(cuda=False)
        answer = yield from locks.holding(locks.USE, if_ready())
    if answer is None:
        raise _unready()
    return answer


def _unready() -> Failure:
    explanation = environment.EXPLANATIONS[environment.state()]
    return Failure(f"{explanation} Press Set Up, or call bpy.ops.tetrasdf.setup().")


def set_up(cuda: bool) -> Task:
    """Jobs can run as soon as the CPU's part is in, while PyTorch is still coming."""
    if python := own_python():
        facts = _diagnoses[python] = yield from run_once(python, {"task": "prepare"})
        return [*facts["notes"], READY]
    if windows.lacks_runtime():
        raise Failure(f"The backend's libraries need a runtime that is missing. {windows.ADVICE}")
    if needs_network() and not bpy.app.online_access:
        raise Failure(
            "Set-up needs a download, and online access is off. Allow it in Preferences > System > "
            "Network, start Blender with --online-mode, or install the zip for your platform."
        )
    facts = yield from locks.holding(locks.CHANGE, _build())
    if cuda and facts["cuda_obstacle"] and environment.has_nvidia_driver():
        try:
            facts = yield from locks.holding(locks.ADD, _add_cuda())
        except Failure as error:
            return [f"PyTorch was not installed, so jobs will run on the CPU. {error}", READY]
    return [*facts["notes"], READY]


def _build() -> Job:
    worker.stop()
    environment.mark_unready()
    request = environment.install_request()
    try:
        kept = (yield from run_once(sys.executable, request | {"afresh": False}))["kept"]
        if kept and not (yield from _loads()):
            yield from run_once(sys.executable, request | {"afresh": True})
        return (yield from _prepare())
    except Failure as error:
        if windows.has_old_runtime() and environment.has_libraries():
            raise Failure(f"{error} This system's C++ runtime is old. {windows.ADVICE}") from None
        raise


def _loads() -> Generator[Step, None, bool]:
    try:
        return not (yield from run_once(interpreter(), {"task": "check"}))["problems"]
    except Failure:
        return False


def _prepare() -> Job:
    facts = _diagnoses[""] = yield from run_once(interpreter(), {"task": "prepare"})
    environment.mark_ready(facts)
    return facts


def _add_cuda() -> Job:
    yield from run_once(sys.executable, environment.cuda_request())
    return (yield from _prepare())


def check() -> Task:
    with job_folder() as folder:
        facts = _diagnoses[own_python()] = yield from run_job(folder, {"task": "check"})
    if facts["problems"]:
        raise Failure(f"{' '.join(facts['problems'])} Set up again.")
    return [f"TetraSDF {facts['tetrasdf']} runs with {facts['engine']} on {facts['device']}."]


def remove() -> Task:
    def delete() -> Generator[Step, None, None]:
        worker.stop()
        environment.mark_unready()
        yield from run_once(sys.executable, {"task": "remove", "environment": str(root)})

    root = environment.root()
    yield from locks.holding(locks.CHANGE, delete())
    return [f"Removed the private environment from {root.parent}"]
