"""A source file's look on its result."""

import numpy as np

from tetrasdf.files.conventions import turned
from tetrasdf.files.look import Look
from tetrasdf.files.read import Model
from tetrasdf.mesh.look.edges import find_edges
from tetrasdf.mesh.look.matching import Matching, has_area
from tetrasdf.mesh.look.normals import added_faces, transfer_normals
from tetrasdf.mesh.look.transfer import SAME_COLOUR
from tetrasdf.mesh.look.uvs import transfer_uvs
from tetrasdf.mesh.model import MeshData, Polygons


def carry_look(source: Model, mesh: MeshData, polygons: Polygons, turn: tuple[str, str]) -> Look:
    """`turn` is from the up axis of both to that of the mesh's field."""
    assert source.look is not None
    kept = np.flatnonzero(has_area(source.vertices, source.faces))
    look = source.look.at(kept, (3 * kept[:, None] + np.arange(3)).ravel())
    matching = Matching((source.vertices, source.faces[kept]), mesh.vertices, polygons)
    colours = None if look.colours is None else look.colours.reshape(-1, 3, 4)
    if colours is not None:
        colours = matching.corner_spots(colours, SAME_COLOUR).read(colours)
    if look.normals is not None:
        added = added_faces(matching, mesh, turned(matching.centres, *turn))
        normals, edges = look.normals.reshape(-1, 3, 3), find_edges(polygons)
        shading = transfer_normals(matching, normals, edges, added=added)
        look = look._replace(normals=shading.normals[shading.fans])
    return look._replace(
        face_materials=look.face_materials[matching.anchors.triangles],
        colours=colours,
        uvs=[transfer_uvs(matching, layer.reshape(-1, 3, 2)) for layer in look.uvs],
    )
