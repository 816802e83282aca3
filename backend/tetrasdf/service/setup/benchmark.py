"""Timing the engines side by side on real jobs, so that `auto` can choose between them."""

import json
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from statistics import fmean

import numpy as np

from tetrasdf import pipeline
from tetrasdf.core.errors import InputError, first_line
from tetrasdf.core.progress import Progress, silent
from tetrasdf.core.settings import Settings
from tetrasdf.engines.choice import Engine, cuda_obstacle, torch_obstacle
from tetrasdf.engines.timings import Timing, Timings, path, store
from tetrasdf.geometry.shapes import knot_on_a_plinth

# Each recipe at two sizes, which gives a line for each of its stages.
JOBS = {name: Settings(preset=name) for name in ("draft", "fine", "paper-small", "paper-medium")}
# The median gap allowed between the engines' surfaces, in cells. Each rounds its own way in a fit.
AGREEMENT = 0.1
# A child loads libraries as this process does. The add-on names Blender's C++ runtime where
# Windows has none, and a folder that was added for DLLs is not inherited.
_LOAD = """
import json, os, sys
sys.path[:] = json.loads(sys.argv[1])
if (folder := os.environ.get("TETRASDF_DLL_FOLDER")) and hasattr(os, "add_dll_directory"):
    searched = os.add_dll_directory(folder)
import tetrasdf.pipeline
"""
_START = f"{_LOAD}from tetrasdf.engines.torch.probe import probe; probe(sys.argv[2])"


def time_engines(progress: Progress) -> list[str]:
    """For set-up: time the card, if one works, and keep the figures. Returns notes for the user."""
    if cuda_obstacle():
        return []
    try:
        benchmark(progress)
    except InputError as error:
        return [str(error)]
    return []


def benchmark(progress: Progress) -> Timings:
    """numba beside torch on the card, or without one on the CPU. Only a card's figures are kept."""
    if obstacle := torch_obstacle():
        raise InputError(f"There is no second engine to time. {obstacle}")
    if cuda_obstacle():
        return _measure("cpu", "the CPU", progress)
    try:
        timings = _measure("cuda", import_module("torch").cuda.get_device_name(), progress)
    except InputError:
        with suppress(OSError):  # a card that fails now must not be chosen by its old figures
            path().unlink()
        raise
    store(timings)
    return timings


def _measure(device: str, hardware: str, progress: Progress) -> Timings:
    rows = []
    for index, (name, settings) in enumerate(JOBS.items()):
        progress("Timing the engines", index / len(JOBS))
        rows += _side_by_side(name, settings, device)
    start = _seconds_to_run(_START, device) - _seconds_to_run(_LOAD)
    return Timings(hardware, max(start, 1e-3), tuple(rows))


def _side_by_side(name: str, settings: Settings, device: str) -> list[Timing]:
    source, on_cpu = knot_on_a_plinth(), replace(settings, engine="numba")
    for _ in range(2):  # the first run loads the kernels
        field, cpu = pipeline.fit(source, on_cpu, silent)
        cpu.extract(field, 0.0)
    try:
        ours, card = pipeline.fit(source, replace(settings, engine="torch", device=device), silent)
        points = card.extract(ours, 0.0).vertices
        if card.notes:
            raise RuntimeError(card.notes[0])
        if not (len(points) and np.median(np.abs(field(points))) < AGREEMENT * field.cell_size):
            raise RuntimeError("its surface is not numba's")
    except Exception as error:  # a card fails in many ways, and the CPU still works
        raise InputError(
            f"The {name} job failed with torch on {device} ({first_line(error)}), so jobs stay "
            "with numba. Free the card's memory, or install a PyTorch that supports it."
        ) from error
    numba, torch = _stages(cpu), _stages(card)
    return [
        Timing(name, stage, *numba[stage], torch[stage][1]) for stage in numba if stage in torch
    ]


def _stages(engine: Engine) -> dict[str, tuple[float, float]]:
    """The mean size and seconds of each stage's calls."""
    calls: dict[str, list[tuple[float, float]]] = {}
    for work, seconds in engine.log:
        calls.setdefault(work.stage, []).append((work.size, seconds))
    return {
        stage: (fmean(size for size, _ in made), fmean(seconds for _, seconds in made))
        for stage, made in calls.items()
    }


def _seconds_to_run(script: str, *arguments: str) -> float:
    started = time.perf_counter()
    command = [sys.executable, "-I", "-X", "utf8", "-c", script, json.dumps(sys.path), *arguments]
    if subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode:
        raise InputError("torch failed in a new process. Free the card's memory, and try again.")
    return time.perf_counter() - started
