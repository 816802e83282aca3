"""How a mesh is connected. Half-edge c runs from corner c to the next corner of its polygon."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel, leaf
from tetrasdf.core.grouping import connect, group_by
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
    return Polygons(np.require(faces, np.int64, ["C", "W"]).ravel(), np.arange(len(faces) + 1) * 3)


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
    tails = polygons.corners
    starts, leaving = group_by(tails, int(tails.max(initial=-1)) + 1)
    targets = tails.astype(np.int32)[next_corners(polygons)][leaving]
    opposite = np.empty_like(tails)

    def work(start: int, stop: int) -> None:
        _find_twins(starts, leaving, targets, start, stop, opposite)

    in_chunks(work, len(starts) - 1, 1 << 14)
    return opposite


def closed_and_manifold(faces: np.ndarray | Polygons, vertices: int) -> tuple[bool, bool]:
    """See `Topology`. `vertices` is how many the faces use."""
    polygons = as_polygons(faces)
    opposite = twins(polygons)
    closed = bool((opposite >= 0).all())
    return closed, closed and number_fans(next_corners(polygons), opposite)[1] == vertices


def topology(faces: np.ndarray | Polygons) -> Topology:
    polygons = as_polygons(faces)
    corners, used = polygons.corners, np.bincount(polygons.corners) > 0
    vertices = int(used.sum())
    closed, manifold = closed_and_manifold(polygons, vertices)
    parts = connect(corners, corners[next_corners(polygons)], len(used))[1] - int((~used).sum())
    euler = vertices - len(corners) // 2 + len(polygons.starts) - 1
    return Topology(closed, manifold, parts, parts - euler // 2 if manifold else None)


@leaf
def _find_twins(
    starts: np.ndarray,
    leaving: np.ndarray,
    targets: np.ndarray,
    start: int,
    stop: int,
    opposite: np.ndarray,
) -> None:
    for tail in range(start, stop):
        for edge in range(starts[tail], starts[tail + 1]):
            head, alike, against, found = targets[edge], 0, 0, 0
            for other in range(starts[tail], starts[tail + 1]):
                alike += targets[other] == head
            for other in range(starts[head], starts[head + 1]):
                against += targets[other] == tail
                found += other * (targets[other] == tail)
            if alike > 1 or against > 1 or head == tail:
                opposite[leaving[edge]] = CROWDED
            else:
                opposite[leaving[edge]] = leaving[found] if against else OPEN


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
