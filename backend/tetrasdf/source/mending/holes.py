"""Capping holes, unless the lids would change the surface into another shape."""

import numpy as np

from tetrasdf.core.compiled import kernel
from tetrasdf.core.grouping import connect, group_by
from tetrasdf.core.lengths import THINNEST
from tetrasdf.geometry.rays import around, first_hits
from tetrasdf.geometry.vectors import cross, dot, gap_squared, minus, row
from tetrasdf.source.mending.stitch import Stitched, edge_ends, into_patches
from tetrasdf.source.surface import Faces

# Lids that show, over the area of the surface that they close. A ball with a hole of 30° has 0.07,
# a shirt 0.16, and a bowl 0.5.
SMALL_LIDS = 0.1
# With lids this large, even hidden ones, a surface is too flat to enclose anything.
FLAT_LIDS = 0.9
_MOST_CORNERS = 160  # of a loop that is triangulated at once, in cubic time


def cap_holes(
    stitched: Stitched, choice: str, to_hollow: bool, scene: Faces
) -> tuple[Stitched, np.ndarray]:
    """The faces, and after them the lids; and which faces are lids. Each connected surface gets
    all of its lids or none. What is to be hollowed is meant as a solid, so its lids may show."""
    mesh, border = stitched.mesh, np.flatnonzero(stitched.uses == 1)
    if choice == "keep" or len(border) == 0:
        return stitched, np.zeros(len(mesh), bool)
    tails, heads = edge_ends(mesh.faces)
    loops = _loops(tails[border], heads[border], len(mesh.vertices))
    fillings = [_fill(mesh.vertices, loop) for loop in loops]
    lids = Faces(mesh.vertices, np.concatenate([mesh.faces[:0], *fillings]))
    owners = np.repeat(np.arange(len(loops)), [len(loop) - 2 for loop in loops]).astype(np.int64)

    surfaces, count = connect(tails, heads, len(mesh.vertices))
    closing = surfaces[lids.faces[:, 0]]
    areas = np.bincount(surfaces[mesh.faces[:, 0]], mesh.areas, count)
    lid_areas = np.bincount(closing, lids.areas, count)
    capped = lid_areas < (FLAT_LIDS if choice == "auto" else 1 - 1e-6) * areas
    if choice == "auto" and not to_hollow and (capped & (lid_areas > SMALL_LIDS * areas)).any():
        shown = lids.areas * _showing(scene, lids, owners, len(loops))[owners]
        capped &= np.bincount(closing, shown, count) <= SMALL_LIDS * areas
    lids = lids.where(capped[closing])
    if len(lids) == 0:
        return stitched, np.zeros(len(mesh), bool)
    authored = np.r_[stitched.authored, np.zeros(len(lids))]
    return into_patches(mesh.plus(lids), authored), np.arange(len(authored)) >= len(mesh)


def _showing(mesh: Faces, lids: Faces, owners: np.ndarray, count: int) -> np.ndarray:
    """How much of each lid shows. It shows in full if a fifth of the rays from it get away."""
    probes, free = lids.probes(owners, count, 64), 0.0
    for sign in (1, -1):
        rays = around(sign * probes.normals, 1.0)
        free += probes.mean(first_hits(mesh.tree, probes.points, rays, -THINNEST)[1] < 0)
    return np.minimum(5 * free, 1)


def _loops(tails: np.ndarray, heads: np.ndarray, vertices: int) -> list[np.ndarray]:
    """The simple cycles among border edges, which patches may run through in either direction."""
    ends = np.r_[tails, heads]
    corners, starts = _walk(ends, *group_by(ends, vertices))
    return [loop for loop in np.split(corners, starts[1:]) if len(loop) > 2]


@kernel
def _walk(
    ends: np.ndarray, starts: np.ndarray, leaving: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Follow unused edges. A return to the path closes a loop, and a dead end is backed out of."""
    edges = len(ends) // 2
    used, place = np.zeros(edges, np.bool_), np.full(len(starts), -1, np.int64)
    path, corners = np.empty(edges + 1, np.int64), np.empty(edges, np.int64)
    firsts, loops, total = np.empty(edges, np.int64), 0, 0
    for seed in ends[:edges]:
        path[0], place[seed], length = seed, 0, 1
        while length:
            here, there = path[length - 1], -1
            for end in leaving[starts[here] : starts[here + 1]]:
                if there < 0 and not used[end % edges]:
                    used[end % edges], there = True, ends[(end + edges) % len(ends)]
            if there < 0:
                place[here], length = -1, length - 1
            elif place[there] < 0:
                path[length], place[there], length = there, length, length + 1
            else:
                firsts[loops], loops, first = total, loops + 1, place[there]
                for vertex in path[first:length]:
                    corners[total], place[vertex], total = vertex, -1, total + 1
                place[there], length = first, first + 1
    return corners[:total], firsts[:loops]


def _fill(vertices: np.ndarray, loop: np.ndarray) -> np.ndarray:
    """A long loop is filled between some of its corners, and then along each arc between those."""
    if len(loop) <= _MOST_CORNERS:
        return loop[_least_area(vertices[loop])]
    marks = np.arange(0, len(loop), -(-len(loop) // _MOST_CORNERS))
    ring = np.append(loop, loop[0])
    arcs = [ring[a : b + 1] for a, b in zip(marks, [*marks[1:], len(loop)], strict=True)]
    return np.concatenate([_fill(vertices, arc) for arc in (loop[marks], *arcs) if len(arc) > 2])


@kernel
def _least_area(points: np.ndarray) -> np.ndarray:
    """Dynamic programming over chords. Among equal areas, as in a flat hole, short chords win."""
    size = len(points)
    costs, apexes = np.zeros((size, size)), np.zeros((size, size), np.int64)
    for gap in range(2, size):
        for i in range(size - gap):
            j, least = i + gap, np.inf
            a, c = row(points, i), row(points, j)
            for k in range(i + 1, j):
                normal = cross(minus(row(points, k), a), minus(c, a))
                cost = costs[i, k] + costs[k, j] + np.sqrt(dot(normal, normal))
                if cost < least:
                    least, apexes[i, j] = cost, k
            costs[i, j] = least + 1e-3 * gap_squared(a, c)
    faces, count = np.empty((size - 2, 3), np.int64), 1
    faces[0, 0], faces[0, 2] = 0, size - 1
    for face in range(size - 2):
        i, j = faces[face, 0], faces[face, 2]
        faces[face, 1] = k = apexes[i, j]
        for low, high in ((i, k), (k, j)):
            if high - low > 1:
                faces[count, 0], faces[count, 2], count = low, high, count + 1
    return faces
