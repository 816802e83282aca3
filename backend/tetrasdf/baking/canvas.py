"""The light mesh as it is baked on: its atlas, and its normals and tangents."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.progress import Progress
from tetrasdf.field.mirrors import heights_above, reflected
from tetrasdf.geometry.rays import around, first_hits
from tetrasdf.geometry.triangles import centres_of, dots
from tetrasdf.mesh.atlas import Atlas, unwrap
from tetrasdf.mesh.atlas.charts import CREASE, Wishes
from tetrasdf.mesh.atlas.flatten import areas_of
from tetrasdf.mesh.shading import smooth_normals, tangents_of
from tetrasdf.mesh.topology import twins
from tetrasdf.source.surface import Faces

RAYS = 8  # from each face
IN_PLAIN_VIEW = 0.15  # a face gets all its room if this share of its rays gets away
HIDDEN_ROOM, PAINTED_ROOM = 1 / 9, 4.0
CHEAP_SEAM = 0.25  # where it is hidden, and where two materials meet


class Canvas(NamedTuple):
    """On the corners of the triangles."""

    triangles: np.ndarray
    normals: np.ndarray
    tangents: np.ndarray  # (m, 3, 4)
    spans: np.ndarray  # (m,) the length on the mesh that the picture's whole width stands for


def unwrapped(
    mesh: Faces,
    sides: int,
    shaders: np.ndarray,
    painted: np.ndarray | None,
    pixels: int,
    progress: Progress,
) -> tuple[Atlas, Canvas]:
    """`shaders` are the source's beneath each face, and `painted` is the detail at each vertex."""
    opposite, seen = twins(mesh.faces), _in_view(mesh)
    room = np.maximum(seen, HIDDEN_ROOM)
    if painted is not None:
        room *= PAINTED_ROOM ** painted[mesh.faces].mean(axis=1)
    beside = opposite.reshape(-1, 3) // 3
    costs = np.maximum(seen, CHEAP_SEAM)[:, None] * np.where(
        shaders[beside] == shaders[:, None], 1, CHEAP_SEAM
    )
    atlas = unwrap(mesh.vertices, mesh.faces, Wishes(sides, room, costs), pixels, progress)

    # Only a seam may be sharp: within an island, filtering would mix two tangent spaces.
    is_steep = dots(mesh.normals.repeat(3, axis=0), mesh.normals[beside.ravel()]) < np.cos(CREASE)
    is_seam = (atlas.islands[beside] != atlas.islands[:, None]).ravel()
    normals = smooth_normals(mesh.triangles, opposite, ~(is_steep & is_seam))
    tangents = tangents_of(mesh.triangles, mesh.faces, atlas.uvs, normals)
    covered = np.bincount(atlas.islands, areas_of(atlas.uvs @ np.array([1, 1j])))
    spans = np.sqrt(np.bincount(atlas.islands, mesh.areas) / np.maximum(covered, 1e-30))
    return atlas, Canvas(mesh.triangles, normals, tangents, spans[atlas.islands])


def folded(canvas: Canvas, plane: np.ndarray) -> Canvas:
    """With all faces on a plane's kept side, so that the others take its look."""
    chosen, through_origin = (
        heights_above(centres_of(canvas.triangles), plane)[:, None] < 0,
        plane * [1, 1, 1, 0],
    )
    tangents = canvas.tangents.copy()
    tangents[..., :3] = reflected(tangents[..., :3], through_origin, chosen)
    tangents[..., 3] *= np.where(chosen, -1, 1)
    return canvas._replace(
        triangles=reflected(canvas.triangles, plane, chosen),
        normals=reflected(canvas.normals, through_origin, chosen).astype(np.float32),
        tangents=tangents,
    )


def _in_view(mesh: Faces) -> np.ndarray:
    """From 0 for a face that cannot be seen from outside, to 1."""
    rays, corners = around(mesh.normals.repeat(RAYS, axis=0), 0.99), mesh.faces.ravel()
    origins = centres_of(mesh.triangles).repeat(RAYS, axis=0)
    free = (first_hits(mesh.tree, origins, rays, 1e-7)[1] < 0).reshape(-1, RAYS).mean(axis=1)
    at_vertices = np.bincount(corners, free.repeat(3)) / np.maximum(np.bincount(corners), 1)
    return np.minimum(np.maximum(at_vertices[mesh.faces].mean(axis=1), free) / IN_PLAIN_VIEW, 1)
