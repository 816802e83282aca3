"""The backend that is kept between jobs, so that only the first of them waits for it to load."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bpy

from ..settings import ADDON
from . import environment
from .process import Backend, Failure, Gone, Job

_READ_BY_THE_BACKEND = ("TETRASDF_", "NUMBA_", "CUDA_")


@dataclass
class _Kept:
    backend: Backend | None = None
    started_for: Any = None  # the interpreter, its state and its variables
    occasion: Any = None


_kept = _Kept()


def expect_job(python: str, occasion: Any) -> None:
    """Start loading, once for each occasion: a panel that is merely open lets the backend end."""
    if occasion != _kept.occasion:
        _kept.occasion = occasion
        with suppress(Failure, OSError):  # the job will say so
            _backend(python, "--load")


def run(python: str, folder: Path, request: dict[str, Any]) -> Job:
    _kept.occasion = None
    earlier, backend = _kept.backend, _backend(python)
    try:
        return (yield from backend.run(folder, request))
    except Gone:
        if backend is not earlier:
            raise
    return (yield from _backend(python).run(folder, request))


def stop() -> None:
    backend, _kept.backend, _kept.occasion = _kept.backend, None, None
    if backend is not None:
        backend.end()


def _backend(python: str, *flags: str) -> Backend:
    variables = {k: v for k, v in os.environ.items() if k.startswith(_READ_BY_THE_BACKEND)}
    addon = bpy.context.preferences.addons.get(ADDON)
    if addon and addon.preferences and addon.preferences.memory:
        variables.setdefault("TETRASDF_MEMORY_GB", str(addon.preferences.memory))
    wanted, backend = (python, environment.last_change(), variables), _kept.backend
    if backend is None or not backend.is_alive() or wanted != _kept.started_for:
        if backend is not None:
            backend.end()
        backend = _kept.backend = Backend(python, *flags, **variables)
        _kept.started_for = wanted
    return backend
