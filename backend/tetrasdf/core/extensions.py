"""The extensions by which a file's name says that it holds a model."""

import os
from pathlib import Path

from tetrasdf.core.errors import InputError

READ = (".obj", ".ply", ".stl", ".off", ".gltf", ".glb", ".3mf")
VOLUMES = (".npy", ".nii", ".nii.gz")
WRITTEN = (".obj", ".ply", ".stl", ".glb", ".3mf")
READ_NAMES, WRITTEN_NAMES = "OBJ, PLY, STL, OFF, glTF, GLB or 3MF", "OBJ, PLY, STL, GLB or 3MF"
VOLUME_NAMES = "NPY or NIfTI"

_IN_BLENDER = "Import it in Blender, and use the add-on or export GLB."
_IN_CAD = "Open it in FreeCAD or another CAD program, and export STL or 3MF."
_AT_HOME = "Open it in the program that made it, and export OBJ, STL or GLB."
# Formats that are not read, and how to convert each.
FOREIGN = {
    **dict.fromkeys((".fbx", ".usd", ".usda", ".usdc", ".usdz", ".abc"), _IN_BLENDER),
    **dict.fromkeys((".step", ".stp", ".iges", ".igs", ".brep", ".fcstd"), _IN_CAD),
    **dict.fromkeys((".dae", ".3ds", ".max", ".c4d", ".ma", ".mb", ".skp", ".3dm"), _AT_HOME),
    **dict.fromkeys((".amf", ".wrl", ".x3d", ".dxf", ".sldprt", ".f3d", ".ztl"), _AT_HOME),
    ".blend": "Open it in Blender, and use the add-on or export GLB.",
}


def is_volume(path: str | os.PathLike[str]) -> bool:
    return Path(path).name.lower().endswith(VOLUMES)


def check_not_a_model(path: str | os.PathLike[str], what: str, extension: str) -> None:
    """Refuse to give a model's name to a file that is none: it could replace one."""
    if (suffix := Path(path).suffix.lower()) in READ or suffix in FOREIGN or is_volume(path):
        raise InputError(
            f"Cannot write {path}: {what} is not a mesh, and that is a mesh's name. "
            f"End the name in {extension}."
        )
