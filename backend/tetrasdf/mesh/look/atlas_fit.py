"""A light mesh against the source's own UV map: following mirror lines, and telling of tears."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from tetrasdf.core.notes import warning
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import areas_and_normals, even_samples, gather, weights_at
from tetrasdf.mesh.look.matching import Matching, Spots, has_area
from tetrasdf.mesh.look.mirror_lines import along_lines, cut_at_lines, mirror_lines
from tetrasdf.mesh.look.uvs import transfer_uvs
from tetrasdf.mesh.model import MeshData
from tetrasdf.mesh.topology import as_polygons

AnyMesh = TypeVar("AnyMesh", bound=MeshData)
SAMPLES = 20_000
# A point is torn if its UV is off by this much, and a mesh if this share of it is.
TORN, MOST_TORN = 0.01, 0.03


def fitted_to_atlas(
    mesh: AnyMesh,
    source: tuple[np.ndarray, np.ndarray],
    uvs: np.ndarray,
    tolerance: float | None,
    budget: int | None,
) -> AnyMesh:
    """For (m, 3, 2) UVs. The exact mesh is fine enough as it is, and must not move. One under a
    tolerance keeps its shape and gains faces; any other keeps their number."""
    field = mesh.field
    if mesh.exact or field is None or not (kept := has_area(*source)).any():
        return mesh
    source, uvs = (source[0], source[1][kept]), np.nan_to_num(uvs[kept], posinf=0, neginf=0)
    tree, (lines, is_crease) = TriangleTree(gather(*source)), mirror_lines(source, uvs)
    # Creases, and the planes of a symmetric mesh, have their edges already.
    if not (is_crease.all() or len(field.mirrors)):
        before = len(mesh.faces)
        mesh = (cut_at_lines if tolerance else along_lines)(mesh, tree, lines[~is_crease])
        if budget and before <= budget < len(mesh.faces):
            fault = (
                f"It has {len(mesh.faces):,} faces, not {budget:,}, since faces were cut where the "
                "UV map is mirrored"
            )
            remedy = "Without a tolerance, or with --bake, the count holds."
            note = warning(fault, remedy, lines[~is_crease, 0], field.size)
            mesh = replace(mesh, notes=(*mesh.notes, note))
    triangles = gather(mesh.vertices, mesh.faces)
    samples = even_samples(triangles, areas_and_normals(triangles)[0], SAMPLES)[0]
    points, errors = _uv_errors(mesh, source, tree, uvs, np.r_[samples, _points_along(lines)])
    is_torn, is_on_line = errors > TORN, np.arange(len(points)) >= len(samples)
    share = is_torn[~is_on_line].sum() / max(np.isfinite(errors[~is_on_line]).sum(), 1)
    if share > MOST_TORN:
        fault = f"is torn on {share:.0%} of the result, where faces span its seams"
    elif (is_torn := is_torn & is_on_line).any():
        fault = f"is smeared by {errors[is_torn].max():.0%} of the picture, where it is mirrored"
    else:
        return mesh
    remedy = "--bake makes new UVs and textures."
    note = warning(f"The source's UV map {fault}", remedy, points[is_torn], field.size)
    return replace(mesh, notes=(*mesh.notes, note))


def _points_along(lines: np.ndarray) -> np.ndarray:
    count = max(SAMPLES // max(len(lines), 1), 1)
    parameters = (np.arange(count)[:, None, None] + 0.5) / count
    return ((1 - parameters) * lines[:, 0] + parameters * lines[:, 2]).reshape(-1, 3)


def _uv_errors(
    mesh: MeshData,
    source: tuple[np.ndarray, np.ndarray],
    tree: TriangleTree,
    uvs: np.ndarray,
    wanted: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The mesh's nearest points, and the errors there. They are NaN for a point that is buried,
    or not on the source, as on a cap."""
    triangles = gather(mesh.vertices, mesh.faces)
    found = TriangleTree(triangles).closest(wanted)
    points, faces = found.points, found.faces
    carried = transfer_uvs(Matching(source, mesh.vertices, as_polygons(mesh.faces)), uvs)
    shown = Spots(faces, weights_at(points, triangles[faces])).read(carried.reshape(-1, 3, 2))
    nearest = tree.closest(points)
    spots = Spots(nearest.faces, weights_at(nearest.points, tree.triangles[nearest.faces]))
    near, level = 0.2 * np.sqrt(areas_and_normals(triangles[faces])[0]), abs(mesh.offset)
    lies_on = (np.abs(nearest.distances - level) < near) & (found.distances < level + near)
    return points, np.where(lies_on, np.abs(shown - spots.read(uvs)).max(axis=1), np.nan)
