"""Keeping an edited mesh within a distance of the exact one, both ways.

The gap between two triangle meshes peaks at a vertex of one, or where their edges cross. So the
exact mesh's vertices and ridges stay assigned to triangles within reach, and new vertices are
probed, as are new creases. Where any of those comes near the limit, so are all new edges.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel
from tetrasdf.geometry.tree import DEPTH, Nodes, TriangleTree, nearest_to
from tetrasdf.geometry.triangles import gather
from tetrasdf.geometry.vectors import (
    Vector,
    closest_on_triangle,
    corners_of,
    dot,
    gap_squared,
    minus,
    row,
    step,
    times,
    unit_normal,
)
from tetrasdf.mesh.simplify.guards.ridges import vertices_and_ridges
from tetrasdf.mesh.simplify.table import LONGEST_RING

SAFETY = 0.77  # leaves room for a peak between two probes
CLOSE, DOUBTFUL = 0.25, 0.5  # of the reach
LEAST_PROBES, SMOOTH_PROBES = 10.0, 4.0  # on a crease, and on another edge
CREASE = 0.9  # a cosine
NEXT, HOLDER = range(2)


class Envelope(NamedTuple):
    reach: float  # infinite if there is no tolerance
    spacing: float
    nodes: Nodes
    points: np.ndarray  # on the exact mesh
    first: np.ndarray  # (triangles,) the start of a linked list of them, or -1
    links: np.ndarray  # (points, 2): the next; and scratch, the new triangle that would hold it
    new: np.ndarray  # (LONGEST_RING, 3, 3) scratch: an edit's triangles, each from its new edge on
    waiting: np.ndarray
    gaps: np.ndarray

    def for_a_thread(self) -> "Envelope":
        return self._replace(
            new=self.new.copy(), waiting=self.waiting.copy(), gaps=self.gaps.copy()
        )


def envelope(points: np.ndarray, faces: np.ndarray, tolerance: float | None) -> Envelope:
    reach, triangles = (
        SAFETY * (tolerance or np.inf),
        gather(points, faces if tolerance else faces[:0]),
    )
    held, holders, spacing = points[:0], np.zeros(0, np.int64), 0.0
    if tolerance:
        held, holders = vertices_and_ridges(points, faces, reach)
        spacing = np.linalg.norm(triangles[:, 0] - triangles[:, 1], axis=1).mean() / 4
    first, links = _as_lists(holders, len(faces))
    scratch = np.empty((LONGEST_RING, 3, 3)), np.empty(DEPTH, np.int64), np.empty(DEPTH)
    return Envelope(
        reach, float(spacing), TriangleTree(triangles).nodes, held, first, links, *scratch
    )


@kernel
def _as_lists(holders: np.ndarray, faces: int) -> tuple[np.ndarray, np.ndarray]:
    first, links = np.full(faces, -1, np.int32), np.empty((len(holders), 2), np.int32)
    for v, t in enumerate(holders):
        links[v, NEXT], first[t] = first[t], v
    return first, links


@inlined_leaf
def _holder(within: Envelope, p: Vector, count: int, guess: int) -> tuple[int, float]:
    """A new triangle that is close to p, or right under it and within reach, or else the nearest;
    and the squared gap."""
    best, least = guess, np.inf
    for turn in range(count):
        index = (guess + (turn + 1) // 2 * (1 if turn & 1 else count - 1)) % count
        a, b, c = corners_of(within.new, index)
        place, under = closest_on_triangle(p, a, b, c)
        gap = gap_squared(p, place)
        best, least = (index, gap) if gap < least else (best, least)
        if least < (within.reach if under else CLOSE * within.reach) ** 2:
            break
    return best, least


@inner_leaf
def _gap(within: Envelope, p: Vector) -> float:
    """The distance to the exact mesh, as a share of the reach; at least 1 beyond that."""
    least, face, _, _ = nearest_to(within.nodes, p, within.reach, within.waiting, within.gaps)
    return np.sqrt(least) / within.reach if face >= 0 else 1.0


@inner_leaf
def is_within(within: Envelope, old: np.ndarray, new: int, p: Vector, in_place: bool) -> bool:
    """Whether `within.new[:new]`, whose moved vertex is at p, may replace the `old` triangles."""
    worst, own = 0.0, 0.0 if in_place else _gap(within, p)
    if own >= 1:
        return False
    for index in range(len(old)):
        v = within.first[old[index]]
        while v >= 0:
            within.links[v, HOLDER], gap = _holder(within, row(within.points, v), new, index % new)
            if gap > within.reach**2:
                return False
            v, worst = within.links[v, NEXT], max(worst, gap)
    if in_place:
        return True
    doubtful = max(own, np.sqrt(worst) / within.reach) >= DOUBTFUL
    a, b, c = corners_of(within.new, new - 1)
    normal = unit_normal(a, b, c)
    for index in range(new):
        a, b, c = corners_of(within.new, index)
        last, normal = normal, unit_normal(a, b, c)
        probes = max(gap_squared(a, b) ** 0.5 / within.spacing, LEAST_PROBES)
        # A crease may pass over a nick in the exact one, whose corners all lie on its faces.
        if dot(last, normal) > CREASE:
            probes = min(probes, SMOOTH_PROBES) if doubtful else 0.0
        if doubtful and _gap(within, times(step(step(a, 1.0, b), 1.0, c), 1 / 3)) >= 1:
            return False
        parameter = (1.2 - own) / probes
        while parameter < 1:  # in shorter steps, the less room there is
            gap = _gap(within, step(a, parameter, minus(b, a)))
            if gap >= 1:
                return False
            parameter += (1.2 - gap) / probes
    return True


@inlined_leaf
def hand_over(within: Envelope, old: np.ndarray) -> None:
    """After `is_within`: the new triangles take over the points of the old."""
    links, loose = within.links, -1
    for t in old:
        while within.first[t] >= 0:
            v = within.first[t]
            within.first[t], links[v, NEXT], loose = links[v, NEXT], loose, v
    while loose >= 0:
        v, t = loose, old[links[loose, HOLDER]]
        loose, links[v, NEXT], within.first[t] = links[v, NEXT], within.first[t], v
