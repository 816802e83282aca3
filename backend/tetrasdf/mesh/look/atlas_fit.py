"""A light mesh against the source's own UV map: following mirror lines, and telling of tears."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from tetrasdf.core.notes import warning
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import areas_and_normals, even_samples, gather, weights_at
from tetrasdf.mesh.look.matching import Matching, Spots, has_area
from tetrasdf.mesh.look.mirror_lines import along_lines, mirror_lines
from tetrasdf.mesh.look.uvs import transfer_uvs
from tetrasdf.mesh.model import MeshData
from tetrasdf.mesh.topology import as_polygons

AnyMesh = TypeVar("AnyMesh", bound=MeshData)
SAMPLES = 20_000
# A point is torn if its UV is off by this much, and a mesh if this share of it is.
TORN, MOST_TORN = 0.01, 0.03


def fitted_to_atlas(
    mesh: AnyMesh, source: tuple[np.ndarray, np.ndarray], uvs: np.ndarray
) -> AnyMesh:
    """For (m, 3, 2) UVs. The exact mesh is fine enough as it is, and must not move."""
    field = mesh.field
    if mesh.exact or field is None or not (kept := has_area(*source)).any():
        return mesh
    source, uvs = (source[0], source[1][kept]), np.nan_to_num(uvs[kept], posinf=0, neginf=0)
    tree, lines = TriangleTree(gather(*source)), mirror_lines(source, uvs)
    if len(lines) and not len(field.mirrors):  # a symmetric mesh has edges on its planes
        vertices, faces = along_lines(mesh, tree, lines)
        mesh = replace(mesh, vertices=vertices, faces=faces)
    share, places = _tears(mesh, source, tree, uvs)
    if share <= MOST_TORN:
        return mesh
    fault = f"The source's UV map is torn on {share:.0%} of the result, where faces span its seams"
    note = warning(fault, "--bake makes new UVs and textures.", places, field.size)
    return replace(mesh, notes=(*mesh.notes, note))


def _tears(
    mesh: MeshData, source: tuple[np.ndarray, np.ndarray], tree: TriangleTree, uvs: np.ndarray
) -> tuple[float, np.ndarray]:
    """The torn share of what lies on the source, and points there."""
    triangles = gather(mesh.vertices, mesh.faces)
    areas = areas_and_normals(triangles)[0]
    points, faces = even_samples(triangles, areas, SAMPLES)
    carried = transfer_uvs(Matching(source, mesh.vertices, as_polygons(mesh.faces)), uvs)
    shown = Spots(faces, weights_at(points, triangles[faces])).read(carried.reshape(-1, 3, 2))
    nearest = tree.closest(points)
    spots = Spots(nearest.faces, weights_at(nearest.points, tree.triangles[nearest.faces]))
    lies_on = np.abs(nearest.distances - abs(mesh.offset)) < 0.2 * np.sqrt(areas[faces])
    is_torn = lies_on & (np.abs(shown - spots.read(uvs)).max(axis=1) > TORN)
    return is_torn.sum() / max(lies_on.sum(), 1), points[is_torn]
