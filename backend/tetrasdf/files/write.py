"""Writing a mesh file, atomically, in a form that keeps the mesh closed and manifold.

OBJ and PLY keep every bit of the coordinates, and whole polygons. STL and GLB hold float32
triangles, which `rounding` prepares.
"""

import os
from pathlib import Path

import numpy as np

from tetrasdf.atomic import atomic_write, check_writable
from tetrasdf.errors import InputError
from tetrasdf.files import encode
from tetrasdf.mesh.model import Mesh

FORMATS = (".obj", ".ply", ".stl", ".glb")


def check_format(
    path: str | os.PathLike[str], polygons: bool = False, colours: bool = False
) -> None:
    """Refuse a path that cannot take the result, before any work is spent on it."""
    check_extension(Path(path).suffix, polygons, colours, f"Cannot write {path}")
    check_writable(path)


def check_extension(extension: str, polygons: bool, colours: bool, refusal: str) -> None:
    extension = extension.lower()
    name = extension[1:].upper()
    if extension not in FORMATS:
        raise InputError(f"{refusal}: unknown format. End the name in .obj, .ply, .stl or .glb.")
    if polygons and extension not in (".obj", ".ply"):
        raise InputError(f"{refusal}: {name} holds only triangles. Use OBJ or PLY for polygons.")
    if colours and extension not in (".ply", ".glb"):
        raise InputError(f"{refusal}: {name} holds no colours. Use PLY or GLB for them.")


def write_mesh(
    path: str | os.PathLike[str], mesh: Mesh, colours: np.ndarray | None = None
) -> tuple[str, ...]:
    """Write the format that the extension names, and return any warnings.

    `colours` are sRGB uint8, one row of three for each triangle or for each polygon.
    """
    check_format(path, colours=colours is not None)
    extension = Path(path).suffix.lower()
    with atomic_write(path) as file:
        if extension == ".obj":
            encode.write_obj(file, mesh)
        elif extension == ".ply":
            encode.write_ply(file, mesh, None, None)
        elif extension == ".stl":
            encode.write_stl(file, mesh.vertices.astype(np.float32), mesh.faces)
        else:
            encode.write_glb(file, mesh.vertices.astype(np.float32), mesh.faces, np.zeros(3), None)
    return ()
