"""The private Python environment: where it is, what state it is in, and what setting up fetches."""

import ctypes
import json
import os
import sys
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from .launcher import BUNDLE, fingerprint

LIBRARY_MEGABYTES, TORCH_MEGABYTES = 135, 3000
READY, MISSING = "ready", "missing"
EXPLANATIONS = {
    MISSING: "TetraSDF needs a one-time set-up.",
    "interrupted": "The set-up did not finish.",
    "outdated": "The backend belongs to another version of the add-on.",
    "moved": "The backend or its Python has moved.",
}


def home() -> Path:
    """Short, since a torch environment nearly exhausts Windows' 259 characters for a path."""
    if chosen := os.environ.get("TETRASDF_HOME"):
        return Path(chosen).absolute()
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home()) / "TetraSDF"
    if sys.platform == "darwin":
        return Path.home() / "Library/Application Support/TetraSDF"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "tetrasdf"


def root() -> Path:
    return home() / f"py{sys.version_info.major}{sys.version_info.minor}"


def private_python() -> Path:
    return root() / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


@cache
def _project() -> dict[str, Any]:
    return tomllib.loads((BUNDLE / "pyproject.toml").read_text(encoding="utf-8"))["project"]


@cache
def _bundled_backend() -> str:
    return fingerprint(BUNDLE / "tetrasdf")


def _read(name: str) -> Any:
    try:
        return json.loads((root() / name).read_bytes())
    except (OSError, ValueError):
        return None


def has_libraries() -> bool:
    return _read("libraries.json") == _project()["dependencies"]


def has_wheels() -> bool:
    return (BUNDLE / "wheels").is_dir()


@cache
def has_nvidia_driver() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def state() -> str:
    stamp = _read("ready.json")
    if not isinstance(stamp, dict):
        return "interrupted" if root().exists() else MISSING
    in_place = stamp.get("root") == str(root()) and Path(stamp.get("base", "")).is_file()
    if not (in_place and private_python().exists()):
        return "moved"
    return READY if stamp.get("backend") == _bundled_backend() and has_libraries() else "outdated"


def stored_diagnosis() -> dict[str, Any] | None:
    return _read("ready.json")["diagnosis"] if state() == READY else None


def mark_unready() -> None:
    (root() / "ready.json").unlink(missing_ok=True)


def mark_ready(diagnosis: dict[str, Any]) -> None:
    stamp = {"root": str(root()), "base": sys.executable, "backend": _bundled_backend()}
    draft = root() / "ready.part"
    draft.write_text(json.dumps(stamp | {"diagnosis": diagnosis}))
    draft.replace(root() / "ready.json")


def install_request(online: bool, cuda: bool) -> dict[str, Any]:
    torch = {
        "requirements": _project()["optional-dependencies"]["torch"],
        "megabytes": TORCH_MEGABYTES,
    }
    return {
        "task": "install",
        "environment": str(root()),
        "python": str(private_python()),
        "requirements": _project()["dependencies"],
        "megabytes": LIBRARY_MEGABYTES,
        "keep_libraries": has_libraries(),
        "online": online,
        "wheels": str(BUNDLE / "wheels") if has_wheels() else None,
        "torch": torch if cuda and online and has_nvidia_driver() else None,
    }


def downloads(cuda: bool) -> str:
    """What setting up would fetch, in a sentence."""
    wanted = []
    if not (has_libraries() or has_wheels()):
        wanted.append(f"numba, libigl, NumPy and SciPy from PyPI (about {LIBRARY_MEGABYTES} MB)")
    if cuda and has_nvidia_driver():
        wanted.append(f"PyTorch for CUDA from pytorch.org (about {TORCH_MEGABYTES / 1000:.0f} GB)")
    return f"It downloads {', and '.join(wanted) or 'nothing'}."
