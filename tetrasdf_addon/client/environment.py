"""The private Python environment: where it is, what state it is in, and what setting up fetches."""

import ctypes
import json
import os
import re
import runpy
import sys
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import bpy

from .launcher import BUNDLE, fingerprint

LIBRARY_MEGABYTES, TORCH_MEGABYTES = 135, 3000
TORCH_SIZE = f"{TORCH_MEGABYTES / 1000:.0f} GB"
READY, MISSING = "ready", "missing"
EXPLANATIONS = {
    MISSING: "TetraSDF needs a one-time set-up.",
    "interrupted": "The set-up did not finish.",
    "outdated": "The backend belongs to another version of the add-on.",
    "moved": "The backend or its Python has moved.",
}


def home() -> Path:
    """The real path, since Windows redirects this folder for a Blender from its Store."""
    return Path(os.path.realpath(os.environ.get("TETRASDF_HOME") or _usual_home()))


def _usual_home() -> Path:
    """Short, since a torch environment nearly exhausts Windows' 259 characters for a path."""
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
    met = _read("libraries.json")
    return isinstance(met, list) and all(wanted in met for wanted in _project()["dependencies"])


def has_wheels() -> bool:
    return (BUNDLE / "wheels").is_dir()


@cache
def has_nvidia_driver() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


@cache
def _layout() -> dict[str, Any]:
    return runpy.run_path(str(BUNDLE / "tetrasdf/service/setup/layout.py"))


def has_torch() -> bool:
    return bool(_layout()["has_torch"](root()))


def lacks_torch() -> bool:
    """Whether there is a card that only PyTorch is missing for."""
    return has_nvidia_driver() and not has_torch()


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


def last_change() -> int | None:
    """A backend that was started before this may hold libraries that have since been replaced."""
    try:
        return (root() / "ready.json").stat().st_mtime_ns
    except OSError:
        return None


def is_on_disk() -> bool:
    return root().exists() or any(home().glob(_layout()["beside"](root(), "*").name))


def mark_unready() -> None:
    (root() / "ready.json").unlink(missing_ok=True)


def mark_ready(diagnosis: dict[str, Any]) -> None:
    # Another Blender with the same version of Python may have made the environment.
    base = re.search("^executable = (.*)", (root() / "pyvenv.cfg").read_text("utf-8"), re.M)
    stamp = {"root": str(root()), "backend": _bundled_backend()}
    stamp["base"] = base[1] if base and Path(base[1]).is_file() else sys.executable
    draft = root() / "ready.part"
    draft.write_text(json.dumps(stamp | {"diagnosis": diagnosis}))
    draft.replace(root() / "ready.json")


def install_request() -> dict[str, Any]:
    return _request("install", _project()["dependencies"], LIBRARY_MEGABYTES) | {
        "has_libraries": has_libraries(),
        "wheels": str(BUNDLE / "wheels") if has_wheels() else None,
    }


def cuda_request() -> dict[str, Any]:
    return _request("add_cuda", _project()["optional-dependencies"]["torch"], TORCH_MEGABYTES)


def _request(task: str, requirements: list[str], megabytes: int) -> dict[str, Any]:
    return {
        "task": task,
        "environment": str(root()),
        "python": str(private_python()),
        "requirements": requirements,
        "megabytes": megabytes,
        "online": bpy.app.online_access,
    }


def downloads(cuda: bool) -> str:
    """What setting up would fetch, in a sentence."""
    wanted = []
    if not (has_libraries() or has_wheels()):
        wanted.append(f"its libraries from PyPI (about {LIBRARY_MEGABYTES} MB)")
    if cuda and has_nvidia_driver():
        wanted.append(
            f"PyTorch for CUDA from pytorch.org (about {TORCH_SIZE}) while you already work"
        )
    return f"It downloads {', and then '.join(wanted) or 'nothing'}."
