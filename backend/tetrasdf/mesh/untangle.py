"""Rounding a mesh to float32 so that no two faces cross.

Rounding can turn over a face that is narrower than a step of float32. The corners of such faces
then take other places nearby, for as long as that lessens the crossings.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inner_leaf, kernel
from tetrasdf.core.grouping import group_by
from tetrasdf.core.notes import warning
from tetrasdf.geometry.touching import boxes_meet, faces_touch, triangle_of
from tetrasdf.geometry.tree import DEPTH, Nodes, TriangleTree, triangles_in_box
from tetrasdf.geometry.triangles import gather
from tetrasdf.geometry.vectors import (
    box_around,
    corners_of,
    cross,
    dot,
    gap_squared,
    minus,
    put,
    row,
)

# In steps of float32: how far a corner may go in each round, the width under which a face is
# checked, and the gap that counts as touching.
REACHES = (1, 2, 2, 4, 4, 8, 8, 16, 16, 32, 32, 64, 64, 64, 96, 96, 96, 96, 96, 96)
NARROW, TOUCH = 128, 1e-4
TRIES = 24
MANY = 20  # with more narrow faces tangled, sheets lie so close that wide ones may be too
MOST_TANGLED = 20_000  # with more, float32 is too coarse for the mesh as a whole


class Tangle(NamedTuple):
    points: np.ndarray
    faces: np.ndarray
    nodes: Nodes  # of the faces before any corner moved
    order: np.ndarray
    step: float


class Untangled(NamedTuple):
    vertices: np.ndarray  # float32
    warnings: tuple[str, ...]  # of the faces that could not be parted


def untangled(vertices: np.ndarray, faces: np.ndarray, every_face: bool = False) -> Untangled:
    """The vertices as float32. Checking `every_face` takes about as long as the fit."""
    rounded = vertices.astype(np.float32)
    if not every_face and np.array_equal(rounded, vertices):
        return Untangled(rounded, ())  # as a light mesh is, which was untangled when it was made
    return after_rounding(rounded, faces, every_face)


def after_rounding(rounded: np.ndarray, faces: np.ndarray, every_face: bool = False) -> Untangled:
    """`untangled`, for vertices that the caller has put on steps of float32."""
    points = rounded.astype(np.float64)
    step = float(np.spacing(np.float32(np.abs(points).max())))
    triangles = gather(points, faces)
    checked = _narrower(triangles, NARROW * step) | every_face
    if not checked.any():
        return Untangled(points.astype(np.float32), ())
    tree, stars, moved = TriangleTree(triangles), None, 0
    tangle, rng = Tangle(points, faces, tree.nodes, tree.order, step), np.random.default_rng(0)
    tangled = _touching(tangle, np.flatnonzero(checked), 0.0)
    if MANY < len(tangled) < MOST_TANGLED:
        tangled = np.union1d(tangled, _touching(tangle, np.flatnonzero(~checked), 0.0))
    for reach in REACHES:
        if not 0 < len(tangled) < MOST_TANGLED:
            break
        stars, moved = stars or group_by(faces.ravel(), len(points)), moved + reach
        shifts = rng.uniform(-reach, reach, (TRIES, 3)) * step
        chosen = np.unique(faces[tangled])
        _shift(tangle, stars, chosen, shifts, (moved + reach) * step)
        tangled = _touching(tangle, _faces_at(stars, chosen), moved * step)
    if len(tangled) == 0:
        return Untangled(points.astype(np.float32), ())
    fault = f"Rounding to float32 makes {len(tangled):,} narrow faces touch or cross"
    remedy = "A light mesh, or an OBJ or PLY file, has no such faces."
    left = warning(fault, remedy, points[faces[tangled, 0]], float(np.ptp(points, axis=0).max()))
    return Untangled(points.astype(np.float32), (left,))


def touching_pairs(
    points: np.ndarray, faces: np.ndarray, suspects: np.ndarray, margin: float
) -> np.ndarray:
    """(n, 2): the faces that cross or come within `margin`, of which the first is a suspect."""
    tree = TriangleTree(gather(points, faces))
    tangle = Tangle(points, faces, tree.nodes, tree.order, margin / TOUCH)
    return _pairs(tangle, suspects, float(margin))


def _faces_at(stars: tuple[np.ndarray, np.ndarray], vertices: np.ndarray) -> np.ndarray:
    starts, corners = stars
    return np.unique(np.concatenate([corners[starts[v] : starts[v + 1]] for v in vertices]) // 3)


def _touching(tangle: Tangle, suspects: np.ndarray, slack: float) -> np.ndarray:
    """Both faces of every touching pair that has a suspect."""
    return np.unique(_pairs(tangle, suspects, slack))


def _pairs(tangle: Tangle, suspects: np.ndarray, slack: float) -> np.ndarray:
    is_suspect = np.zeros(len(tangle.faces), bool)
    is_suspect[suspects] = True

    def work(start: int, stop: int) -> np.ndarray:
        return _find_pairs(tangle, suspects[start:stop], is_suspect, slack)

    return np.concatenate(in_chunks(work, len(suspects), 1024))


@kernel
def _narrower(triangles: np.ndarray, width: float) -> np.ndarray:
    found = np.empty(len(triangles), np.bool_)
    for t in range(len(triangles)):
        a, b, c = corners_of(triangles, t)
        normal = cross(minus(b, a), minus(c, a))
        longest = max(gap_squared(a, b), gap_squared(b, c), gap_squared(c, a))
        found[t] = dot(normal, normal) <= width * width * longest
    return found


@inner_leaf
def _add_near(
    tangle: Tangle, t: int, slack: float, waiting: np.ndarray, near: np.ndarray, count: int
) -> int:
    """Add the other faces whose boxes come within `slack` of face t's."""
    a, b, c = triangle_of(tangle.points, row(tangle.faces, t))
    box, first = box_around(a, b, c, slack), count
    for index in range(triangles_in_box(tangle.nodes, box[0], box[1], waiting, near[first:])):
        a, b, c = corners_of(tangle.nodes.triangles, near[first + index])
        near[count] = tangle.order[near[first + index]]
        count += near[count] != t and boxes_meet(box, box_around(a, b, c, 0.0))
    return count


@kernel
def _find_pairs(
    tangle: Tangle, suspects: np.ndarray, is_suspect: np.ndarray, slack: float
) -> np.ndarray:
    """Each once."""
    points, faces = tangle.points, tangle.faces
    waiting, near = np.empty(DEPTH, np.int64), np.empty(len(faces), np.int64)
    pairs, count = np.empty((64, 2), np.int64), 0
    for t in suspects:
        for other in near[: _add_near(tangle, t, slack, waiting, near, np.int64(0))]:
            new = other > t or not is_suspect[other]
            if new and faces_touch(points, row(faces, t), row(faces, other), TOUCH * tangle.step):
                if count == len(pairs):
                    pairs = np.concatenate((pairs, pairs))
                pairs[count, 0], pairs[count, 1], count = t, other, count + 1
    return pairs[:count]


@inner_leaf
def _touches(
    tangle: Tangle, star: np.ndarray, near: np.ndarray, ends: np.ndarray, most: int
) -> int:
    """How often the faces at a vertex touch those near them, counted up to `most`."""
    count, faces = 0, tangle.faces
    for index in range(len(star)):
        face = row(faces, star[index] // 3)
        for other in near[ends[index] : ends[index + 1]]:
            count += faces_touch(tangle.points, face, row(faces, other), TOUCH * tangle.step)
            if count == most:
                return count
    return count


@kernel
def _shift(
    tangle: Tangle, stars: tuple, chosen: np.ndarray, shifts: np.ndarray, slack: float
) -> None:
    points, (starts, corners), total = tangle.points, stars, len(tangle.faces)
    waiting, near = np.empty(DEPTH, np.int64), np.empty(2 * total, np.int64)
    ends = np.zeros(total + 1, np.int64)
    for v in chosen:
        star = corners[starts[v] : starts[v + 1]]
        for index in range(len(star)):
            if ends[index] + total > len(near):
                near = np.concatenate((near, near))
            ends[index + 1] = _add_near(tangle, star[index] // 3, slack, waiting, near, ends[index])
        best = start = row(points, v)
        least = _touches(tangle, star, near, ends, total)
        for attempt in range(len(shifts)):
            if least == 0:
                break
            for axis in range(3):
                points[v, axis] = np.float32(start[axis] + shifts[attempt, axis])
            count = _touches(tangle, star, near, ends, least)
            if count < least:
                best, least = row(points, v), count
        put(points, v, best)
