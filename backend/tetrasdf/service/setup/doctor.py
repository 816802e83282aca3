"""What is installed, which device jobs run on, and why not CUDA. It answers on a broken install."""

import json
import os
import platform
import sys
from dataclasses import asdict
from importlib import import_module
from typing import Any

import tetrasdf
from tetrasdf.core.errors import first_line
from tetrasdf.engines.choice import cuda_obstacle
from tetrasdf.engines.timings import Timings, stored, version_of

# By the names they are installed under, and the modules that prove that they load.
_REQUIRED = {
    "numpy": "numpy",
    "scipy": "scipy.sparse",
    "numba": "numba",
    "safetensors": "safetensors",
    "psutil": "psutil",
    "rich": "rich",
}
_OPTIONAL = ("torch", "distributed")


def diagnose() -> dict[str, Any]:
    """The facts as JSON-ready values. "problems" is empty when jobs can run.

    "timings" is None until `benchmark.time_engines` has timed a card. Its "lines" are for display.
    "engine" and "device" are the card's if, once started, it would take any of the timed work.
    """
    problems = [problem for name in _REQUIRED if (problem := _problem(name))]
    obstacle = cuda_obstacle()
    timings = None if obstacle else stored()
    on_card = timings is not None and timings.favour_the_card
    return {
        "tetrasdf": tetrasdf.__version__,
        "python": platform.python_version(),
        "interpreter": sys.executable,
        "system": f"{platform.system()} {platform.machine()}",
        "threads": os.cpu_count() if problems else import_module("numba").config.NUMBA_NUM_THREADS,
        "libraries": {name: version_of(name) for name in (*_REQUIRED, *_OPTIONAL)},
        "engine": "torch" if on_card else "numba",
        "device": "cuda" if on_card else "cpu",
        "cuda_obstacle": obstacle,
        "timings": timings and _described(timings),
        "problems": problems,
    }


def show(as_json: bool, timings: Timings | None = None) -> int:
    """Print the diagnosis, with these timings in place of the stored ones. The exit status is 1 if
    jobs cannot run."""
    facts = diagnose()
    if timings:
        facts["timings"] = _described(timings)
    print(json.dumps(facts, indent=2) if as_json else _table(facts))
    return 1 if facts["problems"] else 0


def _described(timings: Timings) -> dict[str, Any]:
    lines = [f"torch on {timings.hardware} starts in {timings.start:.1f} s"]
    lines += [
        f"{row.job}, {row.stage}: numba {row.numba:.3f} s, torch {row.torch:.3f} s"
        for row in timings.rows
    ]
    return {**asdict(timings), "lines": lines}


def _table(facts: dict[str, Any]) -> str:
    if obstacle := facts["cuda_obstacle"]:
        cuda = f"not used. {obstacle}"
    elif facts["timings"]:
        cuda = "used for work that it finishes sooner than the CPU, once that pays for its start"
    else:
        cuda = "works, but is used only when asked for. Time it with 'tetrasdf doctor --benchmark'."
    rows = [
        ("TetraSDF", facts["tetrasdf"]),
        ("Python", f"{facts['python']} ({facts['interpreter']})"),
        ("System", f"{facts['system']}, {facts['threads']} threads"),
        *((name, version or "not installed") for name, version in facts["libraries"].items()),
        ("Engine", f"{facts['engine']} on {facts['device']}"),
        ("CUDA", cuda),
        *(("Timing", line) for line in (facts["timings"] or {}).get("lines", ())),
        *(("Problem", problem) for problem in facts["problems"]),
    ]
    return "\n".join(f"{name:<12} {value}" for name, value in rows)


def _problem(name: str) -> str | None:
    try:
        import_module(_REQUIRED[name])
    except Exception as error:  # a broken binary raises anything, from OSError to SystemError
        if version_of(name) is None:
            return f"{name} is not installed."
        return f"{name} does not load ({first_line(error)})."
    return None
