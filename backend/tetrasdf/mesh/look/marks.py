"""Marks on the source's edges, such as seams and creases, on the result's edges.

An edge is marked if the way over the source, from one of its faces' anchors to the other's, crosses
a marked edge. Faces keep to their anchors' sides of a UV seam too, so the two kinds of seam agree.
"""

import numpy as np

from tetrasdf.core.compiled import kernel
from tetrasdf.geometry.vectors import corners_of, cross, dot, minus, row, step, unit_normal
from tetrasdf.mesh.look.edges import Edges
from tetrasdf.mesh.look.matching import Matching
from tetrasdf.mesh.topology import twins

# A way that is this many times as long as the straight line leads to another part of the source.
_DETOUR = 2.0
_INWARD = 1e-4  # an anchor on an edge would lie in two triangles at once


def transfer_marks(
    matching: Matching, faces: np.ndarray, marks: np.ndarray, edges: Edges
) -> np.ndarray:
    """From (m, 3) values, each on the edge opposite a corner of `faces` and zero for no mark."""
    triangles, weights = matching.anchors
    inside = weights * (1 - 3 * _INWARD) + _INWARD
    anchors = np.einsum("kc,kca->ka", inside, matching.points[triangles])
    pairs = np.arange(len(triangles)).repeat(matching.sides)[edges.corners]
    leaving = np.roll(marks, 1, axis=1).ravel()  # on the half-edge that leaves each corner
    opposite = twins(faces)
    crossed = _first_crossed(matching.points, opposite, leaving != 0, triangles, anchors, pairs)
    crossed[_round_islands(crossed, opposite, edges, matching.sides)] = -1
    return np.where(crossed >= 0, leaving[crossed], 0).astype(marks.dtype)


def _round_islands(
    crossed: np.ndarray, opposite: np.ndarray, edges: Edges, sides: np.ndarray
) -> np.ndarray:
    """The edges of the faces that a single source edge seems to surround. Only their centres have
    strayed across it."""
    source_edges = np.where(crossed >= 0, np.maximum(crossed, opposite[crossed]), -1)
    around, starts = source_edges[edges.of_corner], sides.cumsum() - sides
    least, most = np.minimum.reduceat(around, starts), np.maximum.reduceat(around, starts)
    return edges.of_corner[((least >= 0) & (least == most)).repeat(sides)]


@kernel
def _first_crossed(
    points: np.ndarray,
    opposite: np.ndarray,
    marked: np.ndarray,
    triangles: np.ndarray,
    anchors: np.ndarray,
    pairs: np.ndarray,
) -> np.ndarray:
    """For each pair of anchors the first marked half-edge on the way between them, or -1.

    The way is the source's cut with the upright plane through both.
    """
    crossed = np.full(len(pairs), -1, np.int64)
    for pair in range(len(pairs)):
        here, goal = triangles[pairs[pair, 0]], triangles[pairs[pair, 1]]
        if here == goal:
            continue
        at = start = row(anchors, pairs[pair, 0])
        line = minus(row(anchors, pairs[pair, 1]), start)
        a, b, c = corners_of(points, here)
        d, e, f = corners_of(points, goal)
        left = cross(step(unit_normal(a, b, c), 1.0, unit_normal(d, e, f)), line)
        allowed = _DETOUR * np.sqrt(dot(line, line))
        for _ in range(len(points)):  # a plane cuts each triangle once
            corners, leaves, reached = corners_of(points, here), -1, at
            for side in range(3):
                tail, head = corners[side], corners[(side + 1) % 3]
                below, above = dot(minus(tail, start), left), dot(minus(head, start), left)
                if below <= 0 < above:
                    leaves = 3 * here + side
                    reached = step(tail, below / (below - above), minus(head, tail))
            allowed -= np.sqrt(dot(minus(reached, at), minus(reached, at)))
            if leaves < 0 or allowed < 0:
                break
            if marked[leaves]:
                crossed[pair] = leaves
            if marked[leaves] or opposite[leaves] < 0 or opposite[leaves] // 3 == goal:
                break
            here, at = opposite[leaves] // 3, reached
    return crossed
