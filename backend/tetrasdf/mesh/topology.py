"""How a mesh is connected. Half-edge c runs from corner c to the next corner of its polygon."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel, leaf
from tetrasdf.core.grouping import connect, sorting_cursors
from tetrasdf.mesh.model import Polygons

OPEN, CROWDED = -1, -2


class Topology(NamedTuple):
    closed: bool  # every edge has two faces, which run through it in opposite directions
    manifold: bool  # closed, and the faces at each vertex form one fan
    parts: int
    genus: int | None  # summed over the parts; only a manifold has one


def as_polygons(faces: np.ndarray | Polygons) -> Polygons:
    if isinstance(faces, Polygons):
        return faces
    corners = np.require(faces, np.int64, ["C", "W"]).ravel()
    return Polygons(corners, np.arange(0, len(corners) + 1, 3))


@leaf
def after(h: int) -> int:
    """The next half-edge of a triangle."""
    return h - 2 if h % 3 == 2 else h + 1


@leaf
def before(h: int) -> int:
    return h + 2 if h % 3 == 0 else h - 1


def next_corners(polygons: Polygons) -> np.ndarray:
    following = np.arange(1, len(polygons.corners) + 1)
    following[polygons.starts[1:] - 1] = polygons.starts[:-1]
    return following


def twins(faces: np.ndarray | Polygons) -> np.ndarray:
    """Each half-edge's opposite: OPEN where it has none, CROWDED where the edge has too many."""
    polygons = as_polygons(faces)
    starts, leaving = _by_lower_end(polygons, int(polygons.corners.max(initial=-1)) + 1)
    opposite = np.empty_like(polygons.corners)
    in_chunks(lambda *span: _find_twins(starts, leaving, opposite, *span), len(starts) - 1, 1 << 14)
    return opposite


def closed_and_manifold(faces: np.ndarray | Polygons, vertices: int) -> tuple[bool, bool]:
    """See `Topology`. `vertices` is how many the faces use."""
    polygons = as_polygons(faces)
    starts, links = _links(polygons, int(polygons.corners.max(initial=-1)) + 1)
    fans = in_chunks(
        lambda start, stop: _count_fans(starts[start : stop + 1], links, start),
        len(starts) - 1,
        1 << 14,
    )
    closed = OPEN not in fans
    return closed, closed and sum(fans) == vertices


def topology(faces: np.ndarray | Polygons) -> Topology:
    polygons = as_polygons(faces)
    corners, used = polygons.corners, np.bincount(polygons.corners) > 0
    vertices = int(used.sum())
    closed, manifold = closed_and_manifold(polygons, vertices)
    parts = connect(corners, corners[next_corners(polygons)], len(used))[1] - int((~used).sum())
    euler = vertices - len(corners) // 2 + len(polygons.starts) - 1
    return Topology(closed, manifold, parts, parts - euler // 2 if manifold else None)


@kernel
def _by_lower_end(polygons: Polygons, vertices: int) -> tuple[np.ndarray, np.ndarray]:
    """The half-edges whose lower end is v are `listed[starts[v]:starts[v + 1]]`. Each row has twice
    the higher end, plus one if that is the tail; and the half-edge."""
    corners, firsts = polygons
    starts, listed = np.zeros(vertices + 2, np.int64), np.empty((len(corners), 2), np.uint32)
    for writes in (False, True):
        for polygon in range(len(firsts) - 1):
            h = firsts[polygon + 1] - 1
            for following in range(firsts[polygon], firsts[polygon + 1]):
                tail, head = corners[h], corners[following]
                low = min(tail, head)
                if writes:
                    at = starts[low + 1]
                    listed[at, 0], listed[at, 1] = 2 * max(tail, head) + (tail > head), h
                starts[low + 2 - writes], h = starts[low + 2 - writes] + 1, following
        for v in range(0 if writes else vertices):
            starts[v + 2] += starts[v + 1]
    return starts[:-1], listed


@leaf
def _find_twins(
    starts: np.ndarray, listed: np.ndarray, opposite: np.ndarray, start: int, stop: int
) -> None:
    for low in range(start, stop):
        for entry in range(starts[low], starts[low + 1]):
            key, alike, against, found = np.int64(listed[entry, 0]), 0, 0, 0
            for other in range(starts[low], starts[low + 1]):
                difference = key ^ np.int64(listed[other, 0])
                alike, against = alike + (difference == 0), against + (difference == 1)
                found += np.int64(listed[other, 1]) * (difference == 1)
            is_crowded = (alike > 1) | (against > 1) | (key >> 1 == low)
            opposite[listed[entry, 1]] = CROWDED if is_crowded else found if against else OPEN


@kernel
def _links(polygons: Polygons, vertices: int) -> tuple[np.ndarray, np.ndarray]:
    """For the corners at each vertex: the vertices before and after them in their polygons."""
    corners, firsts = polygons
    starts, links = sorting_cursors(corners, vertices), np.empty((len(corners), 2), np.int32)
    for polygon in range(len(firsts) - 1):
        previous, v = corners[firsts[polygon + 1] - 2], corners[firsts[polygon + 1] - 1]
        for corner in range(firsts[polygon], firsts[polygon + 1]):
            links[starts[v + 1], 0], links[starts[v + 1], 1] = previous, corners[corner]
            starts[v + 1] += 1
            previous, v = v, corners[corner]
    return starts[:-1], links


@leaf
def _count_fans(starts: np.ndarray, links: np.ndarray, first_vertex: int) -> int:
    """OPEN, unless the links of each vertex chain into loops that pass no neighbour twice. It puts
    them in that order."""
    fans = 0
    for v in range(len(starts) - 1):
        begun = starts[v]
        for link in range(starts[v], starts[v + 1]):
            head, matches, found = links[link, 1], 0, 0
            for other in range(starts[v], starts[v + 1]):
                matches += links[other, 0] == head
                found += other * (links[other, 0] == head)
            if matches != 1 or head == first_vertex + v or (found <= link and found != begun):
                return OPEN
            if found == begun:
                fans, begun = fans + 1, link + 1
                continue
            for end in range(2):
                links[link + 1, end], links[found, end] = links[found, end], links[link + 1, end]
    return fans


@kernel
def number_fans(following: np.ndarray, opposite: np.ndarray) -> tuple[np.ndarray, int]:
    """For a closed mesh: the fan of each corner, and how many there are."""
    fans, count = np.full(len(following), -1, np.int64), 0
    for first in range(len(fans)):
        if fans[first] < 0:
            corner = first
            while fans[corner] < 0:
                fans[corner], corner = count, following[opposite[corner]]
            count += 1
    return fans, count
