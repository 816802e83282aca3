"""The add-on's tasks that build and remove its private environment, run by Blender's own Python.

They need only the standard library, and may be killed at any moment. `libraries.json` lists
the requirements that the environment meets, and is there only while its libraries are whole. An
environment without it is rebuilt. One with it keeps them when it has moved or the add-on is newer.
"""

import json
import os
import shutil
import sys
from pathlib import Path
from typing import Any

import tetrasdf
from tetrasdf.core.atomic import atomic_write
from tetrasdf.core.errors import InputError
from tetrasdf.core.progress import Progress
from tetrasdf.service.setup.layout import (
    beside,
    package_folders,
    packages_in,
    torch_link,
    torch_marker,
    torch_prefix,
)
from tetrasdf.service.setup.wheels import Installer, Order, cause_in


def install(folder: Path, request: dict[str, Any], progress: Progress) -> dict[str, Any]:
    """Build or repair the environment, "afresh" if asked. Answers whether libraries were "kept"."""
    root, marker = Path(request["environment"]), Path(request["environment"]) / "libraries.json"
    installer = Installer(request["python"], beside(root, "downloads"), progress)
    order = Order("the libraries", request["requirements"], request["megabytes"])
    progress("Making the environment", 0.0)
    kept = not request["afresh"] and marker.exists() and _revive(root, installer)
    if not (kept and request["has_libraries"]):
        if not (request["online"] or request["wheels"]):
            raise InputError("The environment is damaged. Allow online access, and set up again.")
        installer.check_space(order, to_download=not request["wheels"])
        bare = root / "bare"  # nothing was installed yet, so a failed download costs no rebuilding
        if not (kept or (bare.exists() and _revive(root, installer))):
            _make(root, installer)
            bare.touch()
        wheels = Path(request["wheels"] or installer.download(order))
        bare.unlink(missing_ok=True)
        marker.unlink(missing_ok=True)
        installer.install(order, wheels)
        marker.write_text(json.dumps(order.requirements))
    _copy_backend(root)
    if torch_marker(root).exists():  # a rebuilt environment has lost its link
        link_torch(root)
    installer.tidy()
    return {"kept": kept}


def remove(folder: Path, request: dict[str, Any], progress: Progress) -> dict[str, Any]:
    """Delete the environment, and the folders beside it."""
    root = Path(request["environment"])
    progress("Removing", 0.0)
    discard(root)
    for other in list(root.parent.glob(beside(root, "*").name)):
        discard(other)
    return {}


def link_torch(root: Path) -> None:
    """Let the environment see the PyTorch beside it."""
    with atomic_write(link := torch_link(root)) as file:
        for packages in package_folders(torch_prefix(root)):
            file.write(os.path.relpath(packages, link.parent).encode() + b"\n")


def discard(folder: Path) -> None:
    """Remove a folder whole or not at all. Windows refuses while a program is using it."""
    trash = beside(folder, "trash")
    shutil.rmtree(trash, ignore_errors=True)
    try:
        if folder.exists():
            folder.rename(trash)
    except OSError as error:
        raise InputError(
            f"Cannot replace {folder} ({error.strerror}). Close other Blenders, and try again."
        ) from None
    shutil.rmtree(trash, ignore_errors=True)


def _make(root: Path, installer: Installer) -> None:
    discard(root)
    if (output := installer.run([sys.executable, "-I", "-m", "venv", str(root)])) is not None:
        raise InputError(
            f"Set-up could not make the environment ({cause_in(output)}). "
            "Set up again, or choose your own Python in the preferences."
        )


def _revive(root: Path, installer: Installer) -> bool:
    """Whether the environment runs, after pointing it at this interpreter if its own is gone."""

    def runs() -> bool:
        try:
            return installer.run([installer.python, "-I", "-c", "import pip"]) is None
        except OSError:
            return False

    if runs():
        return True
    shutil.rmtree(Path(installer.python).parent, ignore_errors=True)
    installer.run([sys.executable, "-I", "-m", "venv", "--without-pip", str(root)])
    return runs()


def _copy_backend(root: Path) -> None:
    """Give the environment its own copy, whose compiled kernels outlive a reinstalled add-on."""
    source, target = Path(tetrasdf.__file__).parent, packages_in(root) / "tetrasdf"
    if _sources(source) != _sources(target):
        shutil.rmtree(target, ignore_errors=True)
        for name, text in _sources(source).items():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (target / name).write_bytes(text)


def _sources(package: Path) -> dict[Path, bytes]:
    files = (path for path in package.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(package): path.read_bytes() for path in files if path.is_file()}
