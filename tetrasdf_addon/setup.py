"""Choosing the backend's interpreter, and the tasks that set it up and check it."""

import os
import sys
from collections.abc import Generator
from typing import Any

import bpy

from . import environment
from .process import Failure, Step, job_folder, run_backend
from .runner import Task

_diagnoses: dict[str, dict[str, Any]] = {}


def own_python() -> str:
    """The interpreter that the user chose in place of the private one, or nothing."""
    addon = bpy.context.preferences.addons.get(__package__)
    chosen = addon.preferences.python if addon and addon.preferences else ""
    return os.environ.get("TETRASDF_PYTHON") or (chosen and bpy.path.abspath(chosen))


def is_ready() -> bool:
    return bool(own_python()) or environment.state() == environment.READY


def diagnosis() -> dict[str, Any] | None:
    python = own_python()
    return _diagnoses.get(python) or (None if python else environment.stored_diagnosis())


def needs_network() -> bool:
    return not (own_python() or environment.has_libraries() or environment.has_wheels())


def interpreter() -> Generator[Step, None, str]:
    """The Python to run a job with. A repair that needs no download is made on the way."""
    if not is_ready():
        if not environment.has_libraries():
            explanation = environment.EXPLANATIONS[environment.state()]
            raise Failure(f"{explanation} Press Set Up, or call bpy.ops.tetrasdf.setup().")
        yield from set_up(cuda=False)
    return own_python() or str(environment.private_python())


def set_up(cuda: bool) -> Task:
    if needs_network() and not bpy.app.online_access:
        raise Failure(
            "Set-up needs a download, and online access is off. Allow it in Preferences > System > "
            "Network, start Blender with --online-mode, or install the zip for your platform."
        )
    python, notes = own_python(), []
    with job_folder() as folder:
        if not python:
            environment.mark_unready()
            request = environment.install_request(bpy.app.online_access, cuda)
            notes = (yield from run_backend(sys.executable, folder, request))["notes"]
        chosen = python or str(environment.private_python())
        _diagnoses[python] = yield from run_backend(chosen, folder, {"task": "prepare"})
    if not python:
        environment.mark_ready(_diagnoses[python])
    return [*notes, "TetraSDF is ready."]


def check() -> Task:
    python = yield from interpreter()
    with job_folder() as folder:
        facts = _diagnoses[own_python()] = yield from run_backend(python, folder, {"task": "check"})
    if facts["problems"]:
        raise Failure(f"{' '.join(facts['problems'])} Set up again.")
    return [f"TetraSDF {facts['tetrasdf']} runs with {facts['engine']} on {facts['device']}."]
