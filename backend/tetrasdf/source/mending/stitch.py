"""Stitching faces together: equal vertices, doubled faces, cracks and T-junctions."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import kernel
from tetrasdf.core.grouping import connect, group_by
from tetrasdf.core.key_table import number_keys, number_rows
from tetrasdf.core.lengths import THINNEST
from tetrasdf.geometry.tree import DEPTH, Nodes, tree_of_points, triangles_in_box
from tetrasdf.geometry.triangles import dots
from tetrasdf.geometry.vectors import box_around, closest_on_segment, gap_squared, row
from tetrasdf.mesh.topology import twins
from tetrasdf.source.surface import Faces, Log

# A border vertex joins another within this share of its shortest border edge, and at most this far.
CRACK_SHARE, WIDEST_CRACK = 0.2, 2e-3


class Stitched(NamedTuple):
    """Faces in *patches*: the largest sets that edges of two faces join, each wound one way."""

    mesh: Faces
    patches: np.ndarray  # (faces,)
    authored: np.ndarray  # (faces,) 1 if wound as in the source, -1 if against, 0 if it had both
    opposite: np.ndarray  # (half-edges,) the twin within the patch, or -1
    uses: np.ndarray  # (half-edges,) how many faces the edge has


def stitch(mesh: Faces, log: Log) -> Stitched:
    vertices, faces, authored = mesh.vertices, mesh.faces, np.ones(len(mesh))
    if closed := _if_closed(mesh):
        return closed
    faces = weld(vertices, 2.0**-36)[faces]
    faces = faces[_has_three_corners(faces)]
    if closed := _if_closed(Faces(vertices, faces)):
        return closed
    given = len(faces)
    faces, authored = _without_doubled_quads(vertices, *without_doubles(faces, np.ones(given)))
    if len(faces) < given:
        log.notes.append(f"Ignored doubled faces ({given - len(faces):,}).")
    faces, authored = _close_cracks(vertices, faces, authored, log)
    faces, authored = _split_at_junctions(vertices, faces, authored, log)
    return into_patches(Faces(vertices, faces), authored)


def into_patches(mesh: Faces, authored: np.ndarray) -> Stitched:
    faces = mesh.faces
    edges, uses = number_edges(faces)
    starts, by_edge = group_by(edges, len(uses))
    one, other = by_edge[starts[:-1][uses == 2]], by_edge[starts[:-1][uses == 2] + 1]
    clash = faces.ravel()[one] == faces.ravel()[other]
    # Each face is two nodes, one for either winding; a patch is then two mirrored components.
    first, second = one // 3 * 2, other // 3 * 2 + clash
    sides = connect(np.r_[first, first ^ 1], np.r_[second, second ^ 1], 2 * len(faces))[0]
    flipped, uses = sides[::2] > sides[1::2], uses[edges].reshape(-1, 3)
    uses[flipped] = uses[flipped][:, [1, 0, 2]]
    mesh = mesh.turned(flipped)
    opposite = np.maximum(twins(mesh.faces), -1)
    # A band with one side only, as Möbius's, is cut where its windings clash.
    patches = connect(np.flatnonzero(opposite >= 0) // 3, opposite[opposite >= 0] // 3, len(faces))
    return Stitched(
        mesh, patches[0], np.where(flipped, -authored, authored), opposite, uses.ravel()
    )


def cut_apart(mesh: Faces, least_cosine: float | None = None) -> Faces:
    """With a vertex for each fan of faces, so that only edges of two faces still join them, and
    of those only the ones that bend no further than the cosine."""
    opposite, corners = twins(mesh.faces), np.arange(mesh.faces.size)
    if least_cosine is not None:
        opposite[dots(mesh.normals[corners // 3], mesh.normals[opposite // 3]) < least_cosine] = -1
    inner, across = corners[opposite >= 0], opposite[opposite >= 0]
    fans, count = connect(inner, across - across % 3 + (across + 1) % 3, len(corners))
    originals = np.empty(count, np.int64)
    originals[fans] = mesh.faces.ravel()
    return Faces(mesh.vertices[originals], fans.reshape(-1, 3))


def weld(vertices: np.ndarray, grain: float) -> np.ndarray:
    """For each vertex, the first at its place. The shift keeps round numbers off the grid."""
    steps = (vertices / grain + (2.0**44 + 0.381966)).astype(np.int64)
    numbers, firsts = number_rows(steps)
    return firsts[numbers]


def edge_ends(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return faces.ravel(), faces[:, [1, 2, 0]].ravel()


def number_edges(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edge of each half-edge, and how many faces each edge has."""
    tails, heads = edge_ends(faces)
    edges = number_keys(np.minimum(tails, heads) << 31 | np.maximum(tails, heads))[0]
    return edges, np.bincount(edges)


def _if_closed(mesh: Faces) -> Stitched | None:
    opposite, faces = twins(mesh.faces), mesh.faces
    if (opposite < 0).any():
        return None
    patches, count = connect(np.arange(faces.size) // 3, opposite // 3, len(faces))
    if (
        np.abs(mesh.volumes(patches, count)) < 1e-6 * THINNEST * np.bincount(patches, mesh.areas)
    ).any():
        return None  # a sheet with two sides
    return Stitched(mesh, patches, np.ones(len(faces)), opposite, np.full(faces.size, 2, np.int8))


def _has_three_corners(faces: np.ndarray) -> np.ndarray:
    a, b, c = faces.T
    return (a != b) & (b != c) & (c != a)


def without_doubles(faces: np.ndarray, authored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    numbers, firsts = number_rows(np.sort(faces, axis=1))
    a, b, c = faces.T
    turn = np.where((a < b) ^ (b < c) ^ (c < a), 1.0, -1.0)
    return faces[firsts], np.sign(np.bincount(numbers, turn * authored)) * turn[firsts]


def _without_doubled_quads(
    vertices: np.ndarray, faces: np.ndarray, authored: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The two sides of a two-sided sheet can split a quad along different diagonals. That makes a
    flat tetrahedron, joined to the next along a crowded edge. One of its sides is kept."""
    edges, uses = number_edges(faces)
    starts, by_edge = group_by(edges, len(uses))
    crowded = (uses[edges] > 2).reshape(-1, 3).any(axis=1)
    pairs = by_edge[starts[:-1][uses == 2, None] + [0, 1]]
    pairs = pairs[crowded[pairs // 3].any(axis=1)]
    ends = faces[pairs[:, :1] // 3, (pairs[:, :1] + [0, 1]) % 3]
    apexes = faces[pairs // 3, (pairs + 2) % 3]
    tails, heads = vertices[ends.T]
    one, other = np.cross(heads - tails, vertices[apexes.T] - tails)
    flat = dots(one, other) < 0
    if not flat.any():
        return faces, authored
    quads, firsts = number_rows(np.sort(np.c_[ends, apexes][flat], axis=1))
    sides = pairs[flat] // 3
    second = (sides[:, :, None] != sides[firsts[quads], None, :]).all(axis=(1, 2))
    kept, authored = np.ones(len(faces), bool), authored.copy()
    kept[sides[second]], authored[sides[firsts[quads[second]]]] = False, 0
    return faces[kept], authored[kept]


def _border(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The half-edges that have no other face, their tails and their heads."""
    edges, uses = number_edges(faces)
    border, (tails, heads) = np.flatnonzero(uses[edges] == 1), edge_ends(faces)
    return border, tails[border], heads[border]


def near_segments(
    vertices: np.ndarray, points: np.ndarray, ends: tuple[np.ndarray, np.ndarray], reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a segment between the vertices `ends`, and one of `points` within its reach."""
    tree = tree_of_points(vertices[points])
    segments, found = _pairs(tree.nodes, vertices[ends[0]], vertices[ends[1]], reach).T
    return segments, points[tree.order[found]]


@kernel
def _pairs(nodes: Nodes, tails: np.ndarray, heads: np.ndarray, reach: np.ndarray) -> np.ndarray:
    waiting, near = np.empty(DEPTH, np.int64), np.empty(len(nodes.triangles), np.int64)
    pairs, count = np.empty((64, 2), np.int64), 0
    for segment in range(len(tails)):
        a, b = row(tails, segment), row(heads, segment)
        low, high = box_around(a, b, b, reach[segment])
        for index in range(triangles_in_box(nodes, low, high, waiting, near)):
            p = row(nodes.triangles[near[index]], 0)
            if gap_squared(p, closest_on_segment(p, a, b)) <= reach[segment] ** 2:
                if count == len(pairs):
                    pairs = np.concatenate((pairs, pairs))
                pairs[count, 0], pairs[count, 1] = segment, near[index]
                count += 1
    return pairs[:count]


def _close_cracks(
    vertices: np.ndarray, faces: np.ndarray, authored: np.ndarray, log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """A crack has two lips that run side by side, so both ends of an edge must find a partner."""
    _, tails, heads = _border(faces)
    if len(tails) == 0:
        return faces, authored
    lengths = np.linalg.norm(vertices[heads] - vertices[tails], axis=1)
    reach = np.full(len(vertices), WIDEST_CRACK)
    np.minimum.at(reach, np.r_[tails, heads], np.tile(CRACK_SHARE * lengths, 2))
    points = np.unique(np.r_[tails, heads])
    one, other = near_segments(
        vertices, points, (points, points), np.maximum(reach[points], THINNEST)
    )
    gaps = np.linalg.norm(vertices[points[one]] - vertices[other], axis=1)
    mutual = gaps <= np.maximum(reach[other], THINNEST)
    groups = connect(points[one[mutual]], other[mutual], len(vertices))[0]
    lips = number_keys(
        np.minimum(groups[tails], groups[heads]) << 31 | np.maximum(groups[tails], groups[heads])
    )[0]
    paired = np.bincount(lips)[lips] > 1
    cracked = np.zeros(len(vertices), bool)
    cracked[tails[paired]] = cracked[heads[paired]] = True
    joined = mutual & (cracked[other] & cracked[points[one]] | (gaps <= THINNEST))
    groups, count = connect(points[one[joined]], other[joined], len(vertices))
    welded = number_keys(groups)[1][groups][faces]
    kept = _has_three_corners(welded)
    if count == len(vertices) or not kept.any():
        return faces, authored
    log.notes.append(f"Closed cracks by joining vertices ({len(vertices) - count:,}).")
    return without_doubles(welded[kept], authored[kept])


def _split_at_junctions(
    vertices: np.ndarray, faces: np.ndarray, authored: np.ndarray, log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """Give each border edge the border vertices that lie on it, one edge of a face at a time."""
    total = 0
    for _ in range(3):
        border, tails, heads = _border(faces)
        if len(border) == 0:
            break
        points = np.unique(np.r_[tails, heads])
        edge, point = near_segments(
            vertices, points, (tails, heads), np.full(len(border), THINNEST)
        )
        foreign = (faces[border[edge] // 3] != point[:, None]).all(axis=1)
        edge, point = border[edge[foreign]], point[foreign]
        chosen = np.full(len(faces), -1)
        chosen[edge // 3] = edge
        edge, point = edge[chosen[edge // 3] == edge], point[chosen[edge // 3] == edge]
        if len(edge) == 0:
            break
        along = np.linalg.norm(vertices[point] - vertices[faces.ravel()[edge]], axis=1)
        order = np.lexsort((along, edge))
        edge, point, total = edge[order], point[order], total + len(edge)
        face, last = edge // 3, np.diff(edge, append=-1) != 0
        tail, head, apex = (faces[face, (edge + turn) % 3] for turn in range(3))
        previous = np.where(np.roll(last, 1), tail, np.roll(point, 1))
        fans = np.c_[previous, point, apex], np.c_[point, head, apex][last]
        faces = np.concatenate([faces[chosen < 0], *fans])
        authored = np.r_[authored[chosen < 0], authored[face], authored[face[last]]]
    if total:
        log.notes.append(f"Joined faces at T-junctions ({total:,}).")
    return faces, authored
