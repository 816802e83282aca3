"""The add-on's task that adds PyTorch for CUDA, while jobs already run on the CPU.

The link to it is written last, so no job meets half a PyTorch. It needs only the standard library.
"""

import base64
import csv
import ctypes
import hashlib
import sys
from pathlib import Path
from typing import Any, NamedTuple

from tetrasdf.core.errors import InputError
from tetrasdf.core.progress import Progress
from tetrasdf.service.setup.install import discard, link_torch
from tetrasdf.service.setup.layout import (
    beside,
    holds_torch_itself,
    package_folders,
    torch_link,
    torch_marker,
    torch_prefix,
)
from tetrasdf.service.setup.wheels import Installer, Order

_TORCH_INDEX = "https://download.pytorch.org/whl/"
_CAPABILITY_MAJOR, _CAPABILITY_MINOR = 75, 76  # CUdevice_attribute


class Gpu(NamedTuple):
    """The first NVIDIA card."""

    driver: int  # the newest CUDA that its driver runs: 12060 for 12.6
    capability: tuple[int, int]


def add_cuda(folder: Path, request: dict[str, Any], progress: Progress) -> dict[str, Any]:
    """Install PyTorch, or replace one that is damaged or built for another card."""
    root, gpu = Path(request["environment"]), find_gpu()
    if gpu is None:
        raise InputError("The NVIDIA driver reports no usable card. Update it, and set up again.")
    build, prefix = torch_build(gpu), torch_prefix(root)
    link, marker = torch_link(root), torch_marker(root)
    progress("Checking PyTorch", 0.0)
    if not (marker.exists() and marker.read_text() == build and _is_whole(prefix, progress)):
        if not request["online"]:
            raise InputError("It is a download. Allow online access, and set up again.")
        installer = Installer(request["python"], beside(root, f"downloads-{build}"), progress)
        index = ("--index-url", _TORCH_INDEX + build)
        order = Order("PyTorch", request["requirements"], request["megabytes"], index)
        link.unlink(missing_ok=True)
        discard(prefix)
        wheels = installer.download(order)
        if holds_torch_itself(root):  # that would hide this one
            installer.run([installer.python, "-I", "-m", "pip", "uninstall", "--yes", "torch"])
        installer.install(order, wheels, "--prefix", str(prefix), "--ignore-installed")
        marker.write_text(build)
        installer.tidy()
    link_torch(root)
    return {}


def torch_build(gpu: Gpu) -> str:
    """The name of the PyTorch build that has code for this card and runs on its driver."""
    if gpu.driver >= 13000 and gpu.capability >= (7, 5):
        return "cu130"
    if gpu.capability >= (10, 0):
        return "cu128"
    return "cu126" if gpu.driver >= 12000 else "cu118"


def find_gpu() -> Gpu | None:
    """Ask the NVIDIA driver, if there is one, about its first card."""
    try:
        cuda = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return None
    driver, device, major, minor = (ctypes.c_int() for _ in range(4))
    failed = (
        cuda.cuInit(0)
        or cuda.cuDriverGetVersion(ctypes.byref(driver))
        or cuda.cuDeviceGet(ctypes.byref(device), 0)
        or cuda.cuDeviceGetAttribute(ctypes.byref(major), _CAPABILITY_MAJOR, device)
        or cuda.cuDeviceGetAttribute(ctypes.byref(minor), _CAPABILITY_MINOR, device)
    )
    return None if failed else Gpu(driver.value, (major.value, minor.value))


def _is_whole(prefix: Path, progress: Progress) -> bool:
    """Whether every installed file has a hash that pip recorded for it."""
    folders, recorded = package_folders(prefix), dict[Path, set[str]]()
    for record in (each for folder in folders for each in folder.glob("*.dist-info/RECORD")):
        for row in csv.reader(record.read_text("utf-8", "replace").splitlines()):
            if len(row) == 3 and row[1].startswith("sha256="):
                # NVIDIA's wheels overwrite a few of each other's files.
                path = record.parents[1] / row[0]
                recorded.setdefault(path, set()).add(row[1].removeprefix("sha256="))
    for done, (path, digests) in enumerate(recorded.items()):
        progress("Checking PyTorch", done / len(recorded))
        try:
            with open(path, "rb") as file:
                digest = hashlib.file_digest(file, "sha256").digest()
        except OSError:
            return False
        if base64.urlsafe_b64encode(digest).decode().rstrip("=") not in digests:
            return False
    return any(folder / "torch/__init__.py" in recorded for folder in folders)
