"""The bytes of OBJ, PLY and STL, produced a block at a time."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from tetrasdf.files.look import Look
from tetrasdf.files.parsing.content import ROWS, Lists, spans, triangle_lists
from tetrasdf.files.readers.stl import FACET
from tetrasdf.files.writers.encode_mtl import SIGNATURE, material_names
from tetrasdf.mesh.model import MeshData
from tetrasdf.mesh.topology import as_polygons

_RGB = "".join(f"property uchar {name}\n" for name in ("red", "green", "blue"))
_NORMAL = "".join(f"property float n{axis}\n" for axis in "xyz")


def blocks(count: int) -> Iterator[slice]:
    return (slice(start, start + ROWS) for start in range(0, count, ROWS))


def distinct_rows(*tables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For tables side by side: each row's number among the distinct ones, and where those are."""
    rows = np.hstack([np.ascontiguousarray(table).view(np.uint8) for table in tables])
    whole = rows.view(f"V{rows.shape[1]}").ravel()
    _, firsts, numbers = np.unique(whole, return_index=True, return_inverse=True)
    order = np.argsort(firsts)  # first seen first, which keeps neighbours together
    return np.argsort(order)[numbers], firsts[order]


def _face_runs(mesh: MeshData) -> Iterator[tuple[slice, Lists]]:
    """The polygons if the mesh has them, else its triangles."""
    if mesh.polygons is None:
        yield from ((rows, triangle_lists(mesh.faces[rows])) for rows in blocks(len(mesh.faces)))
        return
    corners, starts = mesh.polygons
    for rows in blocks(len(starts) - 1):
        borders = starts[rows.start : rows.stop + 1]
        yield rows, Lists(corners[borders[0] : borders[-1]], np.diff(borders))


def _face_lines(
    values: np.ndarray, sizes: np.ndarray, start: str, end: str = "", corner: str = " %d"
) -> bytes:
    """A line for each face: `start`, in which {} stands for its size, its corners, and `end`."""
    forms = {size: f"{start.format(size)}{corner * size}{end}\n" for size in set(sizes.tolist())}
    return ("".join(map(forms.__getitem__, sizes.tolist())) % tuple(values.tolist())).encode()


def lines_of(form: str, rows: np.ndarray) -> bytes:
    # %r gives the shortest digits that read back as the same float64.
    return ((form * len(rows)) % tuple(rows.ravel().tolist())).encode()


def write_obj(
    file: BinaryIO,
    mesh: MeshData,
    vertex_colours: np.ndarray | None,
    look: Look | None,
    library: str | None,
) -> None:
    file.write(SIGNATURE)
    if library:
        file.write(f"mtllib {library}\n".encode(errors="surrogateescape"))
    tints = np.empty((len(mesh.vertices), 0)) if vertex_colours is None else vertex_colours / 255
    form = "v %r %r %r" + " %.4f" * tints.shape[1] + "\n"
    for rows in blocks(len(mesh.vertices)):
        file.write(lines_of(form, np.hstack([mesh.vertices[rows], tints[rows]])))
    if look:
        _dressed_obj_faces(file, mesh, look)
        return
    for _, (corners, sizes) in _face_runs(mesh):
        file.write(_face_lines(corners + 1, sizes, "f"))


def _dressed_obj_faces(file: BinaryIO, mesh: MeshData, look: Look) -> None:
    corners, starts = mesh.polygons or as_polygons(mesh.faces)
    sizes, indices = np.diff(starts), corners[:, None] + 1
    uvs = look.base_uvs(sizes, True) if look.uvs else None
    for values, form in ((uvs, "vt %.9g %.9g\n"), (look.normals, "vn %.6f %.6f %.6f\n")):
        if values is not None:
            numbers, firsts = distinct_rows(values)
            indices = np.column_stack([indices, numbers + 1])
            for rows in blocks(len(firsts)):
                file.write(lines_of(form, values[firsts[rows]]))
    names, corner = material_names(look), " %d/%d" if look.uvs else " %d"
    if look.normals is not None:
        corner += "/%d" if look.uvs else "//%d"
        file.write(b"s 1\n")
    for material in np.unique(look.face_materials):  # faces with none come first
        if material >= 0:
            file.write(f"usemtl {names[material]}\n".encode())
        own = np.flatnonzero(look.face_materials == material)
        for faces in (own[rows] for rows in blocks(len(own))):
            values = indices[spans(starts[faces], sizes[faces])].ravel()
            file.write(_face_lines(values, sizes[faces], "f", corner=corner))


def write_ply(
    file: BinaryIO,
    mesh: MeshData,
    vertex_colours: np.ndarray | None,
    face_colours: np.ndarray | None,
    normals: np.ndarray | None,
) -> None:
    """Triangles are binary. Polygons are text, since trimesh reads mixed sizes in no other form."""
    polygons = mesh.polygons
    long_lists = polygons is not None and np.diff(polygons.starts).max(initial=0) > 255
    header = (
        f"ply\nformat {'binary_little_endian' if polygons is None else 'ascii'} 1.0\n"
        f"comment TetraSDF\nelement vertex {len(mesh.vertices)}\n"
        "property double x\nproperty double y\nproperty double z\n"
        f"{'' if normals is None else _NORMAL}"
        f"{'' if vertex_colours is None else _RGB}"
        f"element face {len(mesh.faces) if polygons is None else len(polygons.starts) - 1}\n"
        f"property list {'int' if long_lists else 'uchar'} int vertex_indices\n"
        f"{'' if face_colours is None else _RGB}end_header\n"
    )
    file.write(header.encode())
    if vertex_colours is None:
        vertex_colours = np.empty((len(mesh.vertices), 0), np.uint8)
    if face_colours is None:
        face_colours = np.empty((len(mesh.faces), 0), np.uint8)
    if normals is None:
        normals = np.empty((len(mesh.vertices), 0), np.float32)
    write_body = _binary_ply_body if polygons is None else _text_ply_body
    write_body(file, mesh, (normals, vertex_colours), face_colours)


def _binary_ply_body(
    file: BinaryIO, mesh: MeshData, layers: tuple[np.ndarray, ...], face_colours: np.ndarray
) -> None:
    normals, vertex_colours = layers
    for rows in blocks(len(mesh.vertices)):
        points = np.ascontiguousarray(mesh.vertices[rows], "<f8").view(np.uint8)
        directions = np.ascontiguousarray(normals[rows], "<f4").view(np.uint8)
        file.write(np.hstack([points, directions, vertex_colours[rows]]).tobytes())
    for rows in blocks(len(mesh.faces)):
        corners = np.ascontiguousarray(mesh.faces[rows], "<i4").view(np.uint8)
        sizes = np.full((len(corners), 1), 3, np.uint8)
        file.write(np.hstack([sizes, corners, face_colours[rows]]).tobytes())


def _text_ply_body(
    file: BinaryIO, mesh: MeshData, layers: tuple[np.ndarray, ...], face_colours: np.ndarray
) -> None:
    normals, vertex_colours = layers
    form = "%r %r %r" + " %.6f" * normals.shape[1] + " %d" * vertex_colours.shape[1] + "\n"
    for rows in blocks(len(mesh.vertices)):
        file.write(lines_of(form, np.hstack([part[rows] for part in (mesh.vertices, *layers)])))
    channels = face_colours.shape[1]
    for rows, (corners, sizes) in _face_runs(mesh):
        values = np.insert(corners, sizes.cumsum().repeat(channels), face_colours[rows].ravel())
        file.write(_face_lines(values, sizes, "{}", " %d" * channels))


def write_stl(file: BinaryIO, vertices: np.ndarray, faces: np.ndarray) -> None:
    file.write(b"TetraSDF".ljust(80) + struct.pack("<I", len(faces)))
    for rows in blocks(len(faces)):
        corners = vertices[faces[rows]].astype(np.float64)
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        facets = np.zeros(len(corners), FACET)
        facets["normal"] = normals / np.where(lengths > 0, lengths, 1)
        facets["corners"] = corners
        file.write(facets.tobytes())
