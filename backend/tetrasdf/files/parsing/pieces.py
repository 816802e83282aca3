"""Joining the meshes of a scene, each of which may be placed many times."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tetrasdf.files.look import Look, Material, Texture
from tetrasdf.files.parsing.content import ROWS, Content, Lists, Unreadable, joined, triangle_lists


class Piece(NamedTuple):
    points: np.ndarray  # (n, 3)
    triangles: np.ndarray  # (m, 3)
    matrices: np.ndarray  # (copies, 4, 4)
    face_materials: np.ndarray | int = -1
    colours: np.ndarray | None = None  # (m, 3, 4)
    uvs: Sequence[np.ndarray] = ()  # each (m, 3, 2)
    normals: np.ndarray | None = None  # (m, 3, 3), of any length


def join_pieces(pieces: Iterable[Piece]) -> Content:
    """Mirrored copies stay wound outward."""
    vertices: list[np.ndarray] = []
    polygons: list[Lists] = []
    count = 0
    for points, triangles, matrices, *_ in pieces:
        check_indices(triangles, len(points))
        together = max(ROWS // max(len(points), len(triangles), 1), 1)
        for first in range(0, len(matrices), together):
            group = matrices[first : first + together]
            linear, shifts = group[:, :3, :3].transpose(0, 2, 1), group[:, None, :3, 3]
            for start in range(0, len(points), ROWS):
                vertices.append((points[start : start + ROWS] @ linear + shifts).reshape(-1, 3))
            offsets = (count + np.arange(len(group)) * len(points)).astype(np.int32)
            for start in range(0, len(triangles), ROWS):
                copies = _copies(triangles[start : start + ROWS].astype(np.int32), group)
                polygons.append(triangle_lists(copies + offsets[:, None, None]))
            count += len(group) * len(points)
    return Content(joined(vertices), polygons)


def join_looks(pieces: list[Piece], materials: list[Material], textures: list[Texture]) -> Look:
    """A piece that lacks a layer gets white, or UVs and normals of zero."""

    def layer(values: list[np.ndarray | None], default: tuple[float, ...]) -> np.ndarray:
        parts = []
        for piece, own in zip(pieces, values, strict=True):
            shape = len(piece.triangles), 3, len(default)
            full = np.broadcast_to(np.array(default if own is None else own, np.float32), shape)
            parts.append(_copies(full, piece.matrices).reshape(-1, len(default)))
        return np.concatenate(parts)

    shaded = (piece.normals is not None for piece in pieces)
    colours = [piece.colours for piece in pieces]
    uvs = [
        layer([piece.uvs[number] if number < len(piece.uvs) else None for piece in pieces], (0, 0))
        for number in range(max((len(piece.uvs) for piece in pieces), default=0))
    ]
    face_materials = [
        np.broadcast_to(piece.face_materials, (len(piece.matrices), len(piece.triangles))).ravel()
        for piece in pieces
    ]
    return Look(
        np.concatenate([np.empty(0, np.int64), *face_materials]),
        layer(colours, (1, 1, 1, 1)) if any(own is not None for own in colours) else None,
        uvs,
        materials,
        textures,
        np.concatenate([*map(_placed_normals, pieces)]) if any(shaded) else None,
    )


def _placed_normals(piece: Piece) -> np.ndarray:
    normals = np.zeros((len(piece.triangles), 3, 3)) if piece.normals is None else piece.normals
    linear = piece.matrices[:, None, None, :3, :3]
    return moved_normals(_copies(normals, piece.matrices), linear).reshape(-1, 3).astype("f")


def moved_normals(normals: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """(..., 3) normals of a surface that (..., 3, 3) matrices move, at any length.

    Cofactors stand in for the inverse's transpose, since a flattening has no inverse.
    """
    linear = linear / np.abs(linear).max(axis=(-2, -1), keepdims=True)
    cofactors = np.cross(np.roll(linear, -1, -2), np.roll(linear, -2, -2))
    mirrors = (linear * cofactors).sum(axis=(-2, -1), keepdims=True) < 0
    return np.einsum("...ij,...j->...i", np.where(mirrors, -cofactors, cofactors), normals)


def check_indices(corners: np.ndarray, points: int) -> None:
    if corners.size and not 0 <= corners.min() <= corners.max() < points:
        raise Unreadable(f"a face has an index out of range for its {points:,} vertices")


def _copies(corners: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """(m, 3, ...) values of corners, once for each matrix, and reversed where that mirrors."""
    mirrors = np.linalg.slogdet(matrices[:, :3, :3])[0] < 0
    return np.where(mirrors.reshape(-1, *[1] * corners.ndim), corners[:, ::-1], corners)
