"""The Visual C++ runtime, which numba's wheels for Windows import and do not bring along."""

import os
import struct
import sys
from pathlib import Path

import bpy

LINK = "https://aka.ms/vc14/vc_redist.x64.exe"
ADVICE = f"Install the Microsoft Visual C++ Redistributable ({LINK}), and set up again."
_LIBRARY = "msvcp140.dll"
# Code that is built with this version or a later one can crash on an earlier runtime.
_NEW_ENOUGH = (14, 40)
_VERSION_SIGNATURE = struct.pack("<II", 0xFEEF04BD, 0x10000)  # opens a VS_FIXEDFILEINFO


def version_of(library: Path) -> tuple[int, int] | None:
    """A DLL's major and minor version, or None if it is not there."""
    try:
        minor, major = struct.unpack_from("<HH", library.read_bytes().split(_VERSION_SIGNATURE)[-1])
    except (OSError, struct.error):
        return None
    return major, minor


def folders() -> tuple[Path, Path] | None:
    """Where the system's runtime and Blender's lie. Other systems need none."""
    if sys.platform != "win32":
        return None
    system = Path(os.environ.get("SYSTEMROOT", "C:/Windows")) / "System32"
    return system, Path(bpy.app.binary_path).parent / "blender.crt"


def runtime_variables() -> dict[str, str]:
    """Lends Blender's runtime only if the system has none: an added folder is searched first."""
    if (places := folders()) and not (places[0] / _LIBRARY).exists() and _is_new(places[1]):
        return {"TETRASDF_DLL_FOLDER": str(places[1])}
    return {}


def lacks_runtime() -> bool:
    places = folders()
    return places is not None and not (places[0] / _LIBRARY).exists() and not _is_new(places[1])


def has_old_runtime() -> bool:
    places = folders()
    return places is not None and (places[0] / _LIBRARY).exists() and not _is_new(places[0])


def _is_new(folder: Path) -> bool:
    return (version_of(folder / _LIBRARY) or (0, 0)) >= _NEW_ENOUGH
