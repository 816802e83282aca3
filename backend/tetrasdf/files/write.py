"""Writing a mesh file, atomically, in a form that keeps the mesh closed and manifold.

OBJ and PLY keep every bit of the coordinates, and whole polygons. STL, GLB and 3MF hold float32
triangles, which `rounding` prepares.
"""

import hashlib
import os
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from tetrasdf.core.atomic import atomic_write, check_writable
from tetrasdf.core.errors import InputError
from tetrasdf.core.extensions import WRITTEN
from tetrasdf.files.baked import baked_look, polygon_corners
from tetrasdf.files.formats import FORMATS, UNITS
from tetrasdf.files.look import MATERIALS, NORMALS, UVS, Look, to_srgb, unit_rows
from tetrasdf.files.read import Model
from tetrasdf.files.writers import encode, encode_mtl
from tetrasdf.files.writers.encode_3mf import write_3mf
from tetrasdf.files.writers.encode_glb import write_glb
from tetrasdf.mesh.model import MeshData, Polygons
from tetrasdf.mesh.topology import as_polygons

_SMOOTH = np.cos(np.radians(5))  # between a vertex's normal and those of its corners


def check_format(
    path: str | os.PathLike[str], polygons: bool = False, colours: bool = False, bake: bool = False
) -> None:
    """Refuse a path that cannot take the result, before any work is spent on it."""
    check_extension(Path(path).suffix, polygons, colours, f"Cannot write {path}", bake)
    check_writable(path)


def check_extension(
    extension: str, polygons: bool, colours: bool, refusal: str, bake: bool = False
) -> None:
    extension = extension.lower()
    name = extension[1:].upper()
    if extension not in WRITTEN:
        raise InputError(f"{refusal}: unknown format. End the name in one of {', '.join(WRITTEN)}.")
    if polygons and FORMATS[extension].rounds:
        raise InputError(f"{refusal}: {name} holds only triangles. Use OBJ or PLY for polygons.")
    if colours and extension not in (".ply", ".glb"):
        raise InputError(f"{refusal}: {name} gets no colours. Use PLY or GLB for them.")
    if bake and MATERIALS not in FORMATS[extension].holds:
        raise InputError(f"{refusal}: {name} holds no pictures. Use GLB, OBJ or 3MF for a bake.")


def write_mesh(
    path: str | os.PathLike[str],
    mesh: MeshData,
    colours: np.ndarray | None = None,
    unit: str | None = None,
    source: Model | None = None,
    turn: tuple[str, str] = ("Z", "Z"),
) -> tuple[str, ...]:
    """Write the format that the extension names, and return any warnings.

    `colours` are sRGB, one row for each triangle or for each polygon. If the `source` was read with
    its look, as much of that is carried over as the format holds. A bake takes its place.
    `turn` leads from the up axis of both back to that of the mesh's field.
    """
    check_format(path, colours=colours is not None)
    if colours is not None and mesh.baked:
        raise InputError("The colours would paint over the bake. Leave out one of them.")
    if unit not in (None, *UNITS):
        raise InputError(f"Unknown unit {unit!r}. Use one of {', '.join(UNITS)}.")
    extension, polygons = Path(path).suffix.lower(), mesh.polygons or as_polygons(mesh.faces)
    tints = None
    if colours is not None:
        colours = _as_bytes(colours, len(polygons.starts) - 1)
        tints = _vertex_means(mesh, polygons, colours.repeat(np.diff(polygons.starts), axis=0))
    source = None if mesh.baked else _held_of(source, FORMATS[extension].holds)
    with atomic_write(path) as file:
        if FORMATS[extension].rounds:
            return _write_rounded(file, extension, mesh, tints, unit or "millimeter", source, turn)
        look, notes = _carried(source, mesh, polygons, turn), tuple[str, ...]()
        if mesh.baked:
            faces = len(polygons.starts) - 1
            look, notes = baked_look(mesh.baked, polygon_corners(mesh), faces, FORMATS[extension])
        if look and look.colours is not None:
            tints = _vertex_means(mesh, polygons, to_srgb(look.colours)[:, :3])
        if extension == ".ply":
            normals, warnings = _vertex_normals(mesh, polygons, look)
            encode.write_ply(file, mesh, tints, colours, normals)
            return (*warnings, *notes)
        library, warnings = _write_library(Path(path), look) if look else (None, ())
        encode.write_obj(file, mesh, tints, look, library)
        return (*warnings, *notes)


def with_stem(files: dict[str, bytes], old: str, new: str) -> dict[str, bytes]:
    """A result's files, by what follows the stem, as they would be with another stem."""
    before, after = f" {old}.".encode(), f" {new}.".encode(errors="surrogateescape")
    renamed = {end: data.replace(before, after) for end, data in files.items() if ".mtl" in end}
    if renamed:
        renamed[".obj"] = files[".obj"].replace(before, after, 1)
    return files | renamed


def _write_rounded(
    file: BinaryIO,
    extension: str,
    mesh: MeshData,
    tints: np.ndarray | None,
    unit: str,
    source: Model | None,
    turn: tuple[str, str],
) -> tuple[str, ...]:
    from tetrasdf.files.writers.rounding import round_to_float32

    rounded = round_to_float32(mesh.vertices, mesh.faces, movable=extension != ".stl")
    vertices, faces, kept, corners, translation, warnings = rounded
    look = _carried(
        source, replace(mesh, vertices=vertices + translation), as_polygons(faces), turn
    )
    if mesh.baked:
        look, notes = baked_look(mesh.baked, corners, len(faces), FORMATS[extension])
        warnings += notes
    if extension == ".stl":
        encode.write_stl(file, vertices, faces)
        return warnings
    if extension == ".3mf":
        return (*warnings, *write_3mf(file, vertices, faces, translation, unit, look))
    tints = None if tints is None else tints[kept]
    return (*warnings, *write_glb(file, vertices, faces, translation, tints, look))


def _held_of(source: Model | None, holds: tuple[str, ...]) -> Model | None:
    """The source without the layers that a format has no place for, or None if no look is left."""
    if not (source and source.look and source.wears.intersection(holds)):
        return None
    look = source.look._replace(
        uvs=source.look.uvs if UVS in holds else [],
        normals=source.look.normals if NORMALS in holds else None,
    )
    return source._replace(look=look)


def _carried(
    source: Model | None, mesh: MeshData, polygons: Polygons, turn: tuple[str, str]
) -> Look | None:
    if source is None:
        return None
    from tetrasdf.files.carry import carry_look

    return carry_look(source, mesh, polygons, turn)


def _vertex_normals(
    mesh: MeshData, polygons: Polygons, look: Look | None
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """For PLY, where a crease would need split vertices, and those would open the mesh."""
    if look is None or look.normals is None:
        return None, ()
    sums = [np.bincount(polygons.corners, axis, len(mesh.vertices)) for axis in look.normals.T]
    normals = unit_rows(np.stack(sums, axis=1))
    has_creases = np.vecdot(normals[polygons.corners], look.normals).min() < _SMOOTH
    warning = "Creases are shaded round: PLY holds one normal for a vertex. GLB and OBJ keep them."
    return normals, (warning,) if has_creases else ()


def _write_library(path: Path, look: Look) -> tuple[str | None, tuple[str, ...]]:
    """Write an OBJ's materials and pictures beside it, over no file that is someone else's."""
    if not look.materials:
        return None, ()

    def write(content: bytes, extension: str, name: str | None = None) -> str:
        name = name or f"{path.stem}.{hashlib.sha256(content).hexdigest()[:8]}{extension}"
        with atomic_write(path.with_name(name)) as file:
            file.write(content)
        return name

    text, whole = encode_mtl.library_text(look, lambda number: write(*look.textures[number][:2]))
    usual = path.with_suffix(".mtl")
    is_free = not usual.exists() or (
        usual.is_file() and usual.read_bytes().startswith(encode_mtl.SIGNATURE)
    )
    warnings = ("Some textures were left out: OBJ has no place for them. GLB has.",) * (not whole)
    warnings += encode_mtl.wrap_notes(look)
    if len(look.uvs) > 1:
        warnings += ("Only one UV map was kept: OBJ holds no more. GLB does.",)
    return write(text, ".mtl", usual.name if is_free else None), warnings


def _as_bytes(colours: np.ndarray, faces: int) -> np.ndarray:
    values = np.asarray(colours)
    if values.dtype.kind == "f" and values.max(initial=0) <= 1 + 1e-6:
        values = values * 255
    if (
        values.shape not in ((faces, 3), (faces, 4))
        or values.dtype.kind not in "iuf"
        or not ((values > -0.5) & (values < 255.5)).all()
    ):
        raise InputError(
            f"Give a colour for each of {faces:,} faces: three bytes, or three floats from 0 to 1."
        )
    return np.rint(values[:, :3]).astype(np.uint8)


def _vertex_means(mesh: MeshData, polygons: Polygons, colours: np.ndarray) -> np.ndarray:
    """From the corners' bytes, since most programs show only the colours of vertices."""
    uses = np.maximum(np.bincount(polygons.corners, minlength=len(mesh.vertices)), 1)
    means = [np.bincount(polygons.corners, channel, len(uses)) / uses for channel in colours.T]
    return np.rint(np.stack(means, axis=1)).astype(np.uint8)
