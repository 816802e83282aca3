"""Merging the faces of flat regions, which moves nothing.

A vertex within a flat face, or on a straight crease, goes into a neighbour. That needs no order of
costs and cannot make faces cross, so it is many times quicker than a simplifier's collapses.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, inner_leaf, kernel, leaf
from tetrasdf.geometry.vectors import cross, dot, gap_squared, is_lower, minus, row
from tetrasdf.mesh.half_edges import (
    GONE,
    edge_to,
    head,
    keeps_shape,
    remove_triangle,
    triangle_at,
    turned,
)
from tetrasdf.mesh.model import MeshData, Polygons
from tetrasdf.mesh.topology import after, before, twins

# The longest edge that goes in each pass, as a share of that in the last. Short ones go first, so
# that the triangles stay even.
PASSES = (1 / 4, 1 / 2, 1.0, 1.0)
CHUNK = 1 << 13  # vertices
FIXED, ON_CREASE, IN_PLANE = range(3)


class Flats(NamedTuple):
    """A closed half-edge mesh, whose vertices follow a space-filling curve."""

    points: np.ndarray
    corners: np.ndarray  # GONE in removed triangles
    opposite: np.ndarray
    leaving: np.ndarray  # a half-edge from each vertex
    kinds: np.ndarray  # uint8 for each vertex; one that is gone is FIXED
    height: float  # what lies no further off a plane lies in it


def merge_flats(
    points: np.ndarray,
    corners: np.ndarray,
    opposite: np.ndarray,
    longest: float,
    height: float,
    staying: np.ndarray,
) -> None:
    """Edits the `corners` and the twins. Edges up to `longest` may go, but no `staying` vertex.

    A thread takes a run of vertices, and removes only those whose neighbours are all in that run.
    No other thread then reads what it writes. What lay between the runs waits for longer ones.
    """
    count = len(points)
    leaving, kinds = np.empty(count, np.int64), np.empty(count, np.uint8)
    leaving[corners] = np.arange(len(corners))
    flats = Flats(points, corners, opposite, leaving, kinds, height)
    in_chunks(lambda *span: _classify(flats, *span), count, CHUNK)
    is_waiting = (kinds != FIXED) & ~staying

    def merge(start: int, stop: int) -> None:
        waiting = start + np.flatnonzero(is_waiting[start:stop])
        is_waiting[start:stop] = False
        for share in PASSES:
            waiting = waiting[: _merge(flats, waiting, (start, stop), share * longest, is_waiting)]

    for run in (CHUNK, count // 4 + CHUNK, count):
        in_chunks(merge, count, run)


def in_pairs(points: np.ndarray, faces: np.ndarray, height: float) -> MeshData:
    """With polygons: the flat, convex quadrilaterals that two triangles make, and the rest."""
    flats = Flats(points, faces.ravel(), twins(faces), np.empty(0, int), np.empty(0, "u1"), height)
    order, corners, starts = _pairs(flats)
    return MeshData(points, faces.take(order, axis=0), Polygons(corners, starts))


@kernel
def _pairs(flats: Flats) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The triangles in their polygons' order, and those. Each pairs across its longest edge."""
    count = len(flats.corners) // 3
    order, taken, listed = np.empty(count, np.int64), np.zeros(count, np.bool_), 0
    corners, starts, made = np.empty(3 * count, np.int64), np.zeros(count + 1, np.int64), 0
    for t in range(count):
        if taken[t]:
            continue
        diagonal, longest, is_paired = 3 * t + 2, 0.0, False
        for h in range(3 * t, 3 * t + 3):
            a, b, _ = triangle_at(flats, h)
            is_better = not taken[flats.opposite[h] // 3] and gap_squared(a, b) > longest
            if is_better and not _is_bent(flats, h) and _is_convex(flats, h):
                diagonal, longest, is_paired = h, gap_squared(a, b), True
        at, twin = starts[made], flats.opposite[diagonal]
        for index, h in enumerate((after(diagonal), before(diagonal), diagonal, before(twin))):
            if index < 3 + is_paired:
                corners[at + index] = flats.corners[h]
        for member in (t, twin // 3 if is_paired else t):
            if not taken[member]:
                order[listed], taken[member], listed = member, True, listed + 1
        starts[made + 1], made = at + 3 + is_paired, made + 1
    return order, corners[: starts[made]], starts[: made + 1]


@inlined_leaf
def _is_convex(flats: Flats, h: int) -> bool:
    """Of the two triangles at h: whether the other diagonal gives two that face the same way."""
    (a, b, c), d = triangle_at(flats, h), triangle_at(flats, flats.opposite[h])[2]
    normal, across = cross(minus(b, a), minus(c, a)), minus(c, d)
    at_a, at_b = cross(across, minus(a, d)), cross(minus(b, d), across)
    back = cross(minus(a, b), minus(d, b))
    return min(dot(at_a, normal), dot(at_b, normal), dot(back, normal)) > 0


@inlined_leaf
def _is_bent(flats: Flats, h: int) -> bool:
    a, b, c = triangle_at(flats, h)
    far = row(flats.points, flats.corners[before(flats.opposite[h])])
    return not is_lower(a, b, c, far, flats.height)


@leaf
def _classify(flats: Flats, start: int, stop: int) -> None:
    for v in range(start, stop):
        spoke, bent = flats.leaving[v], 0
        while bent <= 2:
            bent, spoke = bent + _is_bent(flats, spoke), turned(flats, spoke)
            if spoke == flats.leaving[v]:
                break
        flats.kinds[v] = FIXED if bent > 2 else ON_CREASE if bent else IN_PLANE


@leaf
def _merge(
    flats: Flats, waiting: np.ndarray, run: tuple[int, int], longest: float, between: np.ndarray
) -> int:
    """One pass. Moves the vertices that may yet go to the front, and counts them."""
    left = 0
    for v in waiting:
        if not _has_neighbours_in(flats, v, run):
            between[v] = True
            continue
        spoke = _shortest_way_out(flats, v, longest)
        if spoke != GONE:
            _remove_tail(flats, spoke)
        else:
            waiting[left], left = v, left + 1
    return left


@inlined_leaf
def _has_neighbours_in(flats: Flats, v: int, run: tuple[int, int]) -> bool:
    spoke = flats.leaving[v]
    while run[0] <= head(flats, spoke) < run[1]:
        spoke = turned(flats, spoke)
        if spoke == flats.leaving[v]:
            return True
    return False


@inlined_leaf
def _shortest_way_out(flats: Flats, v: int, longest: float) -> int:
    """The edge along which a vertex can go, or GONE. Each try is longer than the last."""
    here, tried = row(flats.points, v), -1.0
    while True:
        spoke, best, least = flats.leaving[v], GONE, longest**2
        while True:
            length = gap_squared(here, row(flats.points, head(flats, spoke)))
            if tried < length < least and (flats.kinds[v] == IN_PLANE or _is_bent(flats, spoke)):
                best, least = spoke, length
            spoke = turned(flats, spoke)
            if spoke == flats.leaving[v]:
                break
        if best == GONE or (
            keeps_shape(flats, best, flats.height) and _stays_manifold(flats, best)
        ):
            return best
        tried = least


@inner_leaf
def _stays_manifold(flats: Flats, h: int) -> bool:
    """Whether the ends of h share no neighbour but the two beside it, and are no tetrahedron's."""
    spoke, last = turned(flats, turned(flats, h)), after(flats.opposite[h])
    if spoke == h:
        return False
    if spoke == last:
        return turned(flats, turned(flats, turned(flats, after(h)))) != after(h)
    while spoke != last:
        if edge_to(flats, after(h), head(flats, spoke)) != GONE:
            return False
        spoke = turned(flats, spoke)
    return True


@inlined_leaf
def _remove_tail(flats: Flats, h: int) -> None:
    gone, kept, twin = flats.corners[h], head(flats, h), flats.opposite[h]
    spoke = turned(flats, h)
    while spoke != h:
        flats.corners[spoke], spoke = kept, turned(flats, spoke)
    for side in (h, twin):
        for edge in remove_triangle(flats, side):
            flats.leaving[flats.corners[edge]] = edge
    flats.kinds[gone] = FIXED
