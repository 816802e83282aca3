"""Dropping vertices from a source that has far more faces than the result can hold.

The vertices that stay do not move, and borders, parts and handles are kept. A vertex with more
than LONGEST_RING neighbours stays.
"""

import numpy as np

from tetrasdf.core.compiled import leaf
from tetrasdf.core.grouping import renumbered
from tetrasdf.core.lengths import THINNEST
from tetrasdf.core.progress import Progress
from tetrasdf.geometry.triangles import dots
from tetrasdf.geometry.vectors import gap_squared, row
from tetrasdf.mesh.half_edges import GONE, compacted, head, keeps_shape, turned
from tetrasdf.mesh.simplify.table import LONGEST_RING, MOVED, Table, collapse, edge_ring
from tetrasdf.mesh.topology import before, twins
from tetrasdf.mesh.untangle import touching_pairs
from tetrasdf.source.mending.stitch import weld
from tetrasdf.source.surface import Faces

# How far a dropped vertex may lie off its new faces. It grows only while passes drop too little.
LEAST_HEIGHT, MOST_HEIGHT, ENOUGH = THINNEST / 4, 16 * THINNEST, 0.2
LOCKED = MOVED + 1


def thin_out(mesh: Faces, wanted: int, progress: Progress) -> Faces:
    """Where the two sides of a wall or a gap come to touch, it starts again with a lower
    height there. That ends: below the least height a vertex stays, and moves no face."""
    mesh = connected(mesh)
    points, faces = mesh.vertices, mesh.faces
    heights = np.full(len(points), MOST_HEIGHT, np.float32)
    while True:
        thinned, heirs = _thinned(points, faces, heights, wanted, progress)
        used, kept = renumbered(thinned, len(points))
        result, merged = Faces(points[used], kept), heirs != np.arange(len(points))
        changed = np.zeros(len(points), bool)
        changed[heirs[merged]] = True
        touching = np.zeros(len(points), bool)
        touching[thinned[_touching(result, np.flatnonzero(changed[thinned].any(axis=1)))]] = True
        if not (touching[heirs] & merged).any():
            return result
        heights[touching[heirs]] /= 8


def connected(mesh: Faces) -> Faces:
    """A soup, with its equal vertices welded."""
    if len(mesh.vertices) <= len(mesh):
        return mesh
    used, faces = renumbered(weld(mesh.vertices, 2.0**-36)[mesh.faces], len(mesh.vertices))
    return Faces(mesh.vertices.take(used, axis=0), faces)


def _touching(mesh: Faces, suspects: np.ndarray) -> np.ndarray:
    """The faces that touch or cross one that looks the other way."""
    pairs = touching_pairs(mesh.vertices, mesh.faces, suspects, 2 * THINNEST)
    return pairs[dots(mesh.normals[pairs[:, 0]], mesh.normals[pairs[:, 1]]) < 0].ravel()


def _thinned(
    points: np.ndarray, faces: np.ndarray, heights: np.ndarray, wanted: int, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """The faces that are left, and the vertex into which each has gone. Each pass either drops a
    fifth of the faces or doubles the height, so it ends."""
    opposite, corners, heirs = twins(faces), faces.flatten(), np.arange(len(points))
    border, states = np.flatnonzero(opposite < 0), np.zeros(len(points), np.uint8)
    states[corners[border]] = states[corners[border - border % 3 + (border + 1) % 3]] = LOCKED
    one_ring, height = np.empty(LONGEST_RING, np.int64), LEAST_HEIGHT
    while (count := len(corners) // 3) > wanted and height <= MOST_HEIGHT:
        progress("Repairing", 0.2 * (1 - count / len(faces)))
        states[heights < 0.99 * height] = LOCKED
        table = Table(points, corners, opposite, states.copy(), one_ring)
        _drop(table, heirs, height, (count - wanted) // 2 + 1)
        corners, opposite = compacted(corners, opposite, corners[::3] != GONE, in_place=True)
        height *= 1 if len(corners) < 3 * (1 - ENOUGH) * count else 2
    while (heirs[heirs] != heirs).any():
        heirs = heirs[heirs]
    return corners.reshape(-1, 3), heirs


@leaf
def _drop(table: Table, heirs: np.ndarray, height: float, most: int) -> None:
    """Merge a vertex into its nearest neighbour. A vertex takes part once in a pass."""
    points, corners, opposite, changed = table.points, table.corners, table.opposite, table.changed
    for first in range(len(corners)):
        v = corners[first]
        if most == 0 or v == GONE or changed[v] >= MOVED:
            continue
        changed[v], spoke, best, least = MOVED, first, -1, np.inf
        for _ in range(LONGEST_RING):
            other = head(table, spoke)
            length = gap_squared(row(points, v), row(points, other))
            if length < least and changed[other] != LOCKED:
                best, least = opposite[spoke], length
            spoke = turned(table, spoke)
            if spoke == first:
                break
        count = edge_ring(table, best) if best >= 0 else 0
        if count and keeps_shape(table, opposite[best], height):
            for edge in table.one_ring[:count]:
                if corners[before(edge)] == v:
                    changed[corners[edge]] = max(changed[corners[edge]], MOVED)
            heirs[v] = corners[best]
            collapse(table, best, count)
            most -= 1
