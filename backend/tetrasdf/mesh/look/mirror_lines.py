"""The lines at which a UV map is mirrored, and laying a light mesh's edges along them.

The UVs are continuous there but turn back, so a face that spans such a line smears the picture.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from tetrasdf.core.compiled import kernel
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import areas_and_normals, centres_of, dots, gather
from tetrasdf.mesh.look.uvs import SAME_UV
from tetrasdf.mesh.model import MeshData
from tetrasdf.mesh.quads.apart import moved_without_crossing
from tetrasdf.mesh.quads.net import polygons_of
from tetrasdf.mesh.shading import welded
from tetrasdf.mesh.topology import as_polygons, next_corners, twins
from tetrasdf.mesh.untangle import touching_pairs

AnyMesh = TypeVar("AnyMesh", bound=MeshData)
_CREASE = np.cos(np.radians(60))
_DETOUR = 1.2  # the way over a curved source may be this much longer than an edge
_AT_AN_END = 1e-3  # a cut nearer than this to an edge's end gains nothing, and leaves a sliver
# An edit may move the surface by this many times the mesh's usual error. With less, vertices
# cannot slide over a curved surface; with more, they cut corners.
_SLACK = 16.0
_VISIBLE = 0.01  # of the size; caps and shells overstate the usual error


def mirror_lines(
    source: tuple[np.ndarray, np.ndarray], uvs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Their edges, as triangles of no area, and whether each is a crease of the source."""
    faces, corners = source[1], uvs.reshape(-1, 2)
    hands = np.sign(np.linalg.det(uvs[:, 1:].astype(np.float64) - uvs[:, :1])).repeat(3)
    if abs(hands.sum()) == len(hands):
        return np.zeros((0, 3, 3)), np.zeros(0, bool)
    opposite, following = twins(welded(*source)), next_corners(as_polygons(faces))
    agree = np.abs(corners - corners[following[opposite]]).max(axis=1) <= SAME_UV
    is_joined = (opposite > np.arange(len(hands))) & agree & agree[opposite]
    turns = np.flatnonzero(is_joined & (hands * hands[opposite] <= 0))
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
    here, there = slopes(turns), slopes(opposite[turns])
    turns = turns[(np.vecdot(here, there) > 0) & (np.linalg.norm(here + there, axis=1) > usual)]
    normals = areas_and_normals(points.reshape(-1, 3, 3))[1]
    is_crease = dots(normals[turns // 3], normals[opposite[turns] // 3]) < _CREASE
    return points[np.c_[turns, turns, following[turns]]], is_crease


def cut_at_lines(mesh: AnyMesh, source: TriangleTree, lines: np.ndarray) -> AnyMesh:
    """The same surface, with two more triangles for each edge that spanned a line."""
    points, faces, shifts = mesh.vertices, mesh.faces, _shifts(mesh.vertices, source, lines)
    edges = _spanning_edges(points, faces, shifts)
    edges = edges[edges[:, 0] < edges[:, 1]]
    gaps = np.linalg.norm(shifts[edges], axis=2)
    parameters = gaps[:, :1] / gaps.sum(axis=1, keepdims=True)
    is_inner = np.minimum(parameters, 1 - parameters)[:, 0] > _AT_AN_END
    edges, parameters = edges[is_inner], parameters[is_inner]
    for middle, edge in enumerate(edges, len(points)):
        pair = np.isin(faces, edge).sum(axis=1) == 2
        halves = (np.where(faces[pair] == end, middle, faces[pair]) for end in edge)
        faces = np.vstack([faces[~pair], *halves])
    middles = (1 - parameters) * points[edges[:, 0]] + parameters * points[edges[:, 1]]
    return replace(mesh, vertices=np.r_[points, middles], faces=faces)


def along_lines(mesh: AnyMesh, source: TriangleTree, lines: np.ndarray) -> AnyMesh:
    """With as many faces as before, of which none is turned over and no two cross. Each edit
    leaves fewer edges that span a line, so the rounds end; some edges may be left."""
    points, faces, shifts = mesh.vertices, mesh.faces, _shifts(mesh.vertices, source, lines)
    errors = source.closest(centres_of(gather(points, faces))).distances - abs(mesh.offset)
    size = np.ptp(points, axis=0).max()
    slack = np.clip(_SLACK * np.quantile(np.abs(errors), 0.9), 1e-5 * size, _VISIBLE * size)
    edges, before = _spanning_edges(points, faces, shifts), np.inf
    while 0 < len(edges) < before:
        points, moves = _moved(points, faces, shifts, edges, slack)
        shifts[moves], before = 0, len(edges)
        for edge in _spanning_edges(points, faces, shifts):
            faces = _flipped(points, faces, shifts, edge, slack, mesh.quads is not None)
        edges = _spanning_edges(points, faces, shifts)
    if mesh.quads is None:
        return replace(mesh, vertices=points, faces=faces)
    quads = np.c_[faces[::2], faces[1::2, 2]]
    points = moved_without_crossing(mesh.vertices, points, quads)  # by their other diagonals too
    return replace(mesh, vertices=points, faces=faces, quads=quads, polygons=polygons_of(quads))


def _shifts(points: np.ndarray, source: TriangleTree, lines: np.ndarray) -> np.ndarray:
    beneath = source.closest(points).points
    return TriangleTree(lines).closest(beneath).points - beneath


def _spanning_edges(points: np.ndarray, faces: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    edges = np.c_[faces.ravel(), np.roll(faces, -1, axis=1).ravel()]
    return edges[_span(points, shifts, edges)]


def _span(points: np.ndarray, shifts: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Whether a line passes between the ends, which `shifts` would take to the nearest one."""
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    gaps = np.linalg.norm(shifts[edges], axis=2).sum(axis=1)
    return (dots(*shifts[edges.T]) < 0) & (gaps <= _DETOUR * lengths)


def _moved(
    points: np.ndarray, faces: np.ndarray, shifts: np.ndarray, edges: np.ndarray, slack: float
) -> tuple[np.ndarray, np.ndarray]:
    """One end of each edge, where that spoils no face. Each round bars a vertex, so it ends."""
    gaps, moved = np.linalg.norm(shifts, axis=1), points + shifts
    if np.array_equal(points.astype(np.float32), points):
        moved = moved.astype(np.float32).astype(np.float64)
    edges = edges[np.argsort(gaps[edges[:, 0]], kind="stable")]
    is_barred = np.zeros(len(gaps), bool)
    before = gather(points, faces)
    while True:
        moves = _nearest_ends(edges, is_barred)
        now = np.where(moves[:, None], moved, points)
        spoilt = faces[_are_spoilt(before, now, faces, moves[faces].any(axis=1), slack)]
        if not len(spoilt):
            return now, moves
        # The farthest mover is barred, but not while it is an edge's only end that may move.
        is_needed = np.bincount(edges[:, 0], is_barred[edges[:, 1]], len(points)) > 0
        ranks = np.where(moves, gaps + gaps.max() * ~is_needed, -1)[spoilt]
        is_barred[spoilt[np.arange(len(spoilt)), ranks.argmax(axis=1)]] = True


def _flipped(
    points: np.ndarray,
    faces: np.ndarray,
    shifts: np.ndarray,
    edge: np.ndarray,
    slack: float,
    in_quads: bool,
) -> np.ndarray:
    """With the edge's other diagonal, if that spans no line. Of quads, only diagonals may flip."""
    (tail, head), following, far = edge, np.roll(faces, -1, axis=1), np.roll(faces, 1, axis=1)
    here, there = (faces == tail) & (following == head), (faces == head) & (following == tail)
    if not (here.any() and there.any()):
        return faces
    first, second = here.argmax() // 3, there.argmax() // 3
    left, right = far[here][0], far[there][0]
    if in_quads and not (first % 2 == 0 and second == first + 1):
        return faces
    is_taken = ((faces == left) & (following == right)).any()
    if is_taken or _span(points, shifts, np.array([[left, right]]))[0]:
        return faces
    flipped, pair = faces.copy(), (here | there).any(axis=1)
    flipped[[first, second]] = (left, tail, right), (left, right, head)
    slack = np.inf if in_quads else slack  # a quad is the same with either diagonal
    is_spoilt = _are_spoilt(gather(points, faces), points, flipped, pair, slack).any()
    return faces if is_spoilt else flipped


def _are_spoilt(
    before: np.ndarray, points: np.ndarray, faces: np.ndarray, changed: np.ndarray, slack: float
) -> np.ndarray:
    (areas, normals), now = areas_and_normals(before), areas_and_normals(gather(points, faces))
    is_spoilt = changed & ((dots(normals, now[1]) < 0.5) | (now[0] < 0.02 * areas))
    if changed.any() and not is_spoilt.any():
        old, new = before[changed], gather(points, faces[changed])
        is_spoilt[changed] = np.maximum(_gaps(old, new), _gaps(new, old)) > slack
    if changed.any() and not is_spoilt.any():
        is_spoilt[touching_pairs(points, faces, np.flatnonzero(changed), 0.0)] = True
    return is_spoilt & changed


def _gaps(triangles: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each triangle, the largest at its corners and the middles of its edges."""
    probes = np.hstack([triangles, (triangles + np.roll(triangles, 1, axis=1)) / 2])
    distances = TriangleTree(others).closest(probes.reshape(-1, 3)).distances
    return distances.reshape(len(triangles), -1).max(axis=1)


@kernel
def _nearest_ends(edges: np.ndarray, is_barred: np.ndarray) -> np.ndarray:
    """One end of each edge. They come both ways round, in the order of their first ends' gaps."""
    moves = np.zeros(len(is_barred), np.bool_)
    for edge in range(len(edges)):
        if not (is_barred[edges[edge, 0]] or moves[edges[edge, 1]]):
            moves[edges[edge, 0]] = True
    return moves
