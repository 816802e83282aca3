"""The lines at which a UV map is mirrored, and laying a light mesh's edges along them.

The UVs are continuous there but turn back, so a face that spans such a line smears the picture.
"""

import numpy as np

from tetrasdf.core.compiled import kernel
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import areas_and_normals, dots, gather
from tetrasdf.mesh.look.uvs import SAME_UV
from tetrasdf.mesh.model import MeshData
from tetrasdf.mesh.shading import handedness, welded
from tetrasdf.mesh.topology import as_polygons, next_corners, twins
from tetrasdf.mesh.untangle import touching_pairs


def mirror_lines(source: tuple[np.ndarray, np.ndarray], uvs: np.ndarray) -> np.ndarray:
    """Their edges, as triangles of no area."""
    faces, corners, hands = source[1], uvs.reshape(-1, 2), handedness(uvs).repeat(3)
    if np.ptp(hands) == 0:
        return np.zeros((0, 3, 3))
    opposite, following = twins(welded(*source)), next_corners(as_polygons(faces))
    agree = np.abs(corners - corners[following[opposite]]).max(axis=1) <= SAME_UV
    turns = np.flatnonzero((opposite >= 0) & agree & agree[opposite] & (hands > hands[opposite]))
    points = source[0][faces.ravel()]

    def slopes(halves: np.ndarray) -> np.ndarray:
        """Of the UVs, from each half-edge straight into its triangle."""
        second, third = following[halves], following[following[halves]]
        edge, side = points[second] - points[halves], points[third] - points[halves]
        along = (dots(side, edge) / dots(edge, edge))[:, None]
        rise = corners[third] - corners[halves] - along * (corners[second] - corners[halves])
        return rise / np.linalg.norm(side - along * edge, axis=1, keepdims=True)

    # Where a projection passes round an outline it turns back too, but smoothly.
    usual = np.median(np.linalg.norm(slopes(np.arange(0, len(points), 3)), axis=1))
    turns = turns[np.linalg.norm(slopes(turns) + slopes(opposite[turns]), axis=1) > usual]
    return points[np.c_[turns, turns, following[turns]]]


def along_lines(
    mesh: MeshData, source: TriangleTree, lines: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """New vertices and faces, as many as before. No face is turned over, and no two cross."""
    points, faces, beneath = mesh.vertices, mesh.faces, source.closest(mesh.vertices).points
    shifts = TriangleTree(lines).closest(beneath).points - beneath
    gaps, edges = (
        np.linalg.norm(shifts, axis=1),
        np.c_[faces.ravel(), np.roll(faces, -1, 1).ravel()],
    )
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    spans = (dots(*shifts[edges.T]) < 0) & (gaps[edges].sum(axis=1) <= 1.2 * lengths)
    points, moves = _moved(points, faces, shifts, edges[spans])
    for tail, head in edges[spans & ~moves[edges].any(axis=1)] if mesh.quads is None else ():
        faces = _flipped(points, faces, tail, head, moves)
    return points, faces


def _moved(
    points: np.ndarray, faces: np.ndarray, shifts: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One end of each edge, where that spoils no face. Each round bars a vertex, so it ends."""
    gaps, moved = np.linalg.norm(shifts, axis=1), points + shifts
    if np.array_equal(points.astype(np.float32), points):
        moved = moved.astype(np.float32).astype(np.float64)
    edges, is_barred = (
        edges[np.argsort(gaps[edges[:, 0]], kind="stable")],
        np.zeros(len(gaps), bool),
    )
    before = gather(points, faces)
    while True:
        moves = _nearest_ends(edges, is_barred)
        now = np.where(moves[:, None], moved, points)
        if not len(spoilt := faces[_are_spoilt(before, now, faces, moves[faces].any(axis=1))]):
            return now, moves
        # The farthest mover is barred, but not while it is an edge's only end that may move.
        is_needed = np.bincount(edges[:, 0], is_barred[edges[:, 1]], len(points)) > 0
        ranks = np.where(moves, gaps + gaps.max() * ~is_needed, -1)[spoilt]
        is_barred[spoilt[np.arange(len(spoilt)), ranks.argmax(axis=1)]] = True


def _flipped(
    points: np.ndarray, faces: np.ndarray, tail: int, head: int, is_on_line: np.ndarray
) -> np.ndarray:
    """With the edge's other diagonal, if that ends on a line."""
    following, far = np.roll(faces, -1, axis=1), np.roll(faces, 1, axis=1)
    here, there = (faces == tail) & (following == head), (faces == head) & (following == tail)
    if not here.any():
        return faces
    left, right, pair = far[here][0], far[there][0], (here | there).any(axis=1)
    if not is_on_line[[left, right]].all() or ((faces == left) & (following == right)).any():
        return faces
    flipped = faces.copy()
    flipped[pair] = (tail, right, left), (head, left, right)
    return faces if _are_spoilt(gather(points, faces), points, flipped, pair).any() else flipped


def _are_spoilt(
    before: np.ndarray, points: np.ndarray, faces: np.ndarray, changed: np.ndarray
) -> np.ndarray:
    (areas, normals), now = areas_and_normals(before), areas_and_normals(gather(points, faces))
    is_spoilt = changed & ((dots(normals, now[1]) < 0.5) | (now[0] < 0.02 * areas))
    if changed.any() and not is_spoilt.any():
        is_spoilt[touching_pairs(points, faces, np.flatnonzero(changed), 0.0)] = True
    return is_spoilt & changed


@kernel
def _nearest_ends(edges: np.ndarray, is_barred: np.ndarray) -> np.ndarray:
    """One end of each edge. They come both ways round, in the order of their first ends' gaps."""
    moves = np.zeros(len(is_barred), np.bool_)
    for edge in range(len(edges)):
        if not (is_barred[edges[edge, 0]] or moves[edges[edge, 1]]):
            moves[edges[edge, 0]] = True
    return moves
