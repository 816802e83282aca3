"""Which faces enclose something, and which way they face, whatever their winding.

Each patch has two sides. Round every edge, each side is joined to the next one that it looks at,
so the joined sides form closed *skins*, one for each region of space. A skin with a positive volume
is the outside of a solid. A patch with the same skin on both sides is a sheet.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.grouping import connect
from tetrasdf.core.lengths import THINNEST
from tetrasdf.geometry.rays import around, windings
from tetrasdf.geometry.triangles import dots
from tetrasdf.source.mending.stitch import Stitched, edge_ends


class Regions(NamedTuple):
    facing: np.ndarray  # (faces,) 1 or -1: the side that looks out of the solid; 0 for a sheet
    cavity: np.ndarray  # (faces,) whether it bounds a cavity


def find_regions(stitched: Stitched) -> Regions:
    mesh, patches = stitched.mesh, stitched.patches
    count = int(patches.max()) + 1
    skins, skin_count = connect(*_facing_sides(stitched), 2 * count)
    front, back = skins[::2], skins[1::2]
    volumes, areas = mesh.volumes(patches, count), np.bincount(patches, mesh.areas)
    volumes = np.bincount(front, volumes, skin_count) - np.bincount(back, volumes, skin_count)
    areas = np.bincount(skins, np.repeat(areas * (front != back), 2))
    outer = volumes > THINNEST * areas / 2
    facing = (outer[front].astype(np.int8) - outer[back])[patches]
    solids = np.where(outer[front], front, back)[patches]
    cavity = _cavities(stitched, facing, solids, skin_count)[solids] & (facing != 0)
    facing[cavity] *= -1
    return Regions(facing, cavity)


def _facing_sides(stitched: Stitched) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of sides that look at each other round an edge. Patch p has the sides 2p and 2p + 1."""
    mesh, edges = stitched.mesh, np.flatnonzero(stitched.opposite < 0)
    if len(edges) == 0:
        return edges, edges
    tails, heads = (ends[edges] for ends in edge_ends(mesh.faces))
    low, high, points = np.minimum(tails, heads), np.maximum(tails, heads), mesh.vertices
    axis = points[high] - points[low]
    outward = points[mesh.faces[edges // 3, (edges + 2) % 3]] - points[low]
    across = np.cross(axis, [0.5377, 0.8183, 0.2031])
    angles = np.arctan2(
        dots(outward, np.cross(axis, across)), dots(outward, across) * np.linalg.norm(axis, axis=1)
    )
    # A face that runs from low to high looks towards larger angles. Of two that lie on each other
    # it comes first, so that they look at each other, as the faces of touching parts do.
    forward = tails < heads
    order = np.lexsort((~forward, np.round(angles, 5), high, low))
    last = np.diff(low[order] << 31 | high[order], append=-1) != 0
    following = np.arange(1, len(order) + 1)
    following[last] = np.flatnonzero(np.roll(last, 1))
    ahead = (2 * stitched.patches[edges // 3] + ~forward)[order]
    return ahead, ahead[following] ^ 1


def _cavities(stitched: Stitched, facing: np.ndarray, solids: np.ndarray, count: int) -> np.ndarray:
    """The solids that lie wholly inside others, and are mostly wound against those."""
    votes = stitched.mesh.areas * stitched.authored * facing
    agrees = np.sign(np.bincount(solids, votes, count))
    if not agrees.min() < 0 < agrees.max():
        return np.zeros(count, bool)
    outward, solids = stitched.mesh.turned(facing < 0).where(facing != 0), solids[facing != 0]
    probes = outward.probes(solids, count, 64)
    rays = probes.points, around(probes.normals, 0.3), THINNEST
    nested = probes.mean(windings(outward.tree, *rays)[0] > 0) == 1
    as_authored = outward.turned(agrees[solids] < 0)
    return nested & (agrees * probes.mean(windings(as_authored.tree, *rays)[0]) < -0.5)
