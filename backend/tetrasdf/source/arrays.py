"""Whatever a caller gives as a mesh, as checked arrays."""

import os
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.extensions import is_volume
from tetrasdf.core.limits import check_source_size
from tetrasdf.files.look import from_srgb
from tetrasdf.files.parsing.content import as_one
from tetrasdf.files.parsing.pieces import Piece, join_pieces
from tetrasdf.files.read import Model, read_mesh, read_model
from tetrasdf.files.volumes import read_volume
from tetrasdf.source.implicit.public import Implicit, Volume

# A path, a trimesh.Scene, anything with `.vertices` and `.faces`, or the pair (vertices, faces).
MeshLike = Any
_NO_MESH = Model(np.zeros((0, 3)), np.zeros((0, 3), np.int64))


class Side(NamedTuple):
    """Which values of a volume's file are inside; see `Volume`."""

    level: float | None = None
    inside: str | None = None


def volume_model(path: str | os.PathLike[str], side: Side, with_look: bool = False) -> Model:
    if with_look:
        raise InputError("A volume has no look to carry over. Leave out --look.")
    values, affine, unit = read_volume(path)
    try:
        volume = Volume(values, affine=affine, level=side.level, inside=side.inside)
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    return _NO_MESH._replace(implicit=volume, unit=unit)


def as_model(mesh: MeshLike, for_baking: bool = False) -> Model:
    """Of any source, a function or a volume too."""
    if isinstance(mesh, Implicit | Volume):
        return _NO_MESH._replace(implicit=mesh)
    if isinstance(mesh, Model) and mesh.implicit:
        return mesh
    if isinstance(mesh, str | os.PathLike):
        if is_volume(mesh):
            return volume_model(mesh, Side())
        return read_model(mesh, for_baking, at_rest=for_baking)
    model = Model(*as_arrays(mesh))
    return _with_visuals(mesh, model) if for_baking and hasattr(mesh, "export") else model


def _with_visuals(mesh: Any, bare: Model) -> Model:
    """A Trimesh's or a Scene's look, by way of its own GLB."""
    with tempfile.TemporaryDirectory(prefix="tetrasdf-") as folder:
        (path := Path(folder) / "source.glb").write_bytes(mesh.export(file_type="glb"))
        model = read_model(path, with_look=True)
    if (look := model.look) and look.colours is not None:  # it writes its sRGB bytes as they are
        look = look._replace(colours=from_srgb(look.colours, 1))
    # The file has rounded the coordinates, but only a single mesh surely keeps its faces' order.
    shape = bare if hasattr(mesh, "faces") and len(model.faces) == len(bare.faces) else model
    return Model(shape.vertices, shape.faces, look=look, notes=model.notes)


def as_arrays(mesh: MeshLike) -> tuple[np.ndarray, np.ndarray]:
    """(n, 3) finite float64 vertices, and at least one (m, 3) int64 triangle."""
    if isinstance(mesh, str | os.PathLike):
        return read_mesh(mesh)
    if hasattr(mesh, "graph") and hasattr(mesh, "geometry"):
        mesh = _flattened(mesh)
    try:
        pair = (mesh.vertices, mesh.faces) if hasattr(mesh, "faces") else mesh
        vertices, faces = map(np.asarray, pair)
        vertices = np.require(vertices, np.float64, ["C", "W", "E"])
    except (TypeError, ValueError):
        raise InputError(f"That is not a mesh. {_remedy_for(mesh)}") from None
    if faces.size == 0:
        raise InputError("The mesh has no faces. Give a surface, not points or lines.")
    if vertices.shape[1:] != (3,) or faces.shape[1:] != (3,) or faces.dtype.kind not in "iu":
        if getattr(mesh, "ndim", 0) == 3:
            raise InputError(f"That is not a mesh. {_remedy_for(mesh)}")
        raise InputError("Give vertices of shape (n, 3), and integer triangles of shape (m, 3).")
    check_source_size(len(faces))
    if faces.min() < 0 or faces.max() >= len(vertices):
        raise InputError(f"A face has an index outside the {len(vertices):,} vertices. Mend it.")
    if not np.isfinite(vertices).all():
        raise InputError("A vertex has a coordinate that is not finite. Mend or delete it.")
    return vertices, np.require(faces, np.int64, ["C", "W", "E"])


def _remedy_for(given: Any) -> str:
    if isinstance(given, Implicit | Volume):
        return "Remesh it first."
    if callable(given):
        return "Give a function as tetrasdf.Implicit(function, bounds)."
    if getattr(given, "ndim", 0) == 3:
        return "Give a grid of values as tetrasdf.Volume(values, bounds)."
    return "Give a path, a Trimesh or the arrays (vertices, faces)."


def as_several(meshes: MeshLike) -> list[MeshLike] | None:
    """From None, one mesh, or a list or tuple of them."""
    if meshes is None:
        return None
    if not isinstance(meshes, list | tuple) or isinstance(meshes, Model):
        return [meshes]
    try:
        is_one = len(meshes) == 2 and np.asarray(meshes[0], float).ndim == 2
    except (TypeError, ValueError):
        is_one = False
    return [meshes] if is_one else list(meshes) or None


def _flattened(scene: Any) -> tuple[np.ndarray, np.ndarray]:
    """Every surface where the scene puts it. Points and lines are left out."""
    pieces = []
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        if len(getattr(scene.geometry[name], "faces", ())):
            pieces.append(Piece(*as_arrays(scene.geometry[name]), np.array([matrix])))
    content = join_pieces(pieces)
    return content.vertices, as_one(content.polygons).items.reshape(-1, 3)
