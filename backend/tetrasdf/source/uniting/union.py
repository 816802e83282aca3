"""The boundary of the union of closed surfaces: their faces, cut and less what is buried."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.grouping import connect, renumbered
from tetrasdf.core.lengths import THINNEST
from tetrasdf.geometry.crossings import cut_crossed
from tetrasdf.geometry.rays import around, windings
from tetrasdf.geometry.triangles import dots
from tetrasdf.mesh.topology import twins
from tetrasdf.source.mending.stitch import weld
from tetrasdf.source.surface import Faces

# Off the centre, which the symmetries of a model put on the edges of other faces.
_PROBE = np.array([0.3183, 0.3679, 0.3138])


class Boundary(NamedTuple):
    """Outward faces. They leave no gap, but may meet in T-junctions or lie on each other."""

    mesh: Faces
    owners: np.ndarray  # the face that each was cut from
    bare: Faces  # what has no solid on either side, where a wall's two faces lie on each other
    bare_owners: np.ndarray


class Cut(NamedTuple):
    """Faces that were cut where others cross them, in regions which are buried or not as one."""

    mesh: Faces
    owners: np.ndarray  # the face that each was cut from
    regions: np.ndarray
    chosen: np.ndarray  # each region's largest face
    probes: np.ndarray  # a point on that


def cut_into_regions(closed: Faces) -> Cut:
    pieces = cut_crossed(closed.tree, closed.faces, closed.normals, THINNEST)
    whole = np.ones(len(closed), bool)
    whole[pieces.owners] = False
    opposite = twins(closed.faces)
    inner = np.flatnonzero((opposite >= 0) & whole.repeat(3) & whole[opposite // 3])
    regions, count = connect(inner // 3, opposite[inner] // 3, len(closed))
    regions = np.r_[regions[whole], pieces.regions + count]
    regions = renumbered(regions, regions.max() + 1)[1]
    owners = np.r_[np.flatnonzero(whole), pieces.owners]
    corners = pieces.triangles.reshape(-1, 3)
    mesh = closed.where(whole).plus(Faces(corners, np.arange(len(corners)).reshape(-1, 3)))

    largest = np.zeros(regions.max() + 1)
    np.maximum.at(largest, regions, mesh.areas)
    chosen = np.flatnonzero(mesh.areas == largest[regions])
    chosen = chosen[np.unique(regions[chosen], return_index=True)[1]]
    return Cut(mesh, owners, regions, chosen, _PROBE @ mesh.triangles[chosen])


def unite(closed: Faces) -> Boundary:
    mesh, owners, regions, chosen, probes = cut_into_regions(closed)
    rays = around(closed.normals[owners[chosen]], 0.1)
    outward = np.where(dots(probes, rays) < 0, -1, 1)  # away from the centre, the shorter way
    ahead, behind = windings(closed.tree, probes, rays * outward[:, None], THINNEST)
    facing = (outward * ((behind != 0).astype(np.int8) - (ahead != 0)))[regions]
    kept, bare = facing != 0, ((behind == 0) & (ahead == 0))[regions]
    boundary = mesh.turned(facing < 0).where(kept)
    boundary = welded(boundary) if mesh is not closed and len(boundary) else boundary
    return Boundary(boundary, owners[kept], mesh.where(bare), owners[bare])


def welded(mesh: Faces) -> Faces:
    used, faces = renumbered(mesh.faces, len(mesh.vertices))
    vertices = mesh.vertices.take(used, axis=0)
    return Faces(vertices, weld(vertices, THINNEST / 16)[faces])
