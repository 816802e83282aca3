"""From a point of the light mesh to the spot of the source that a viewer would have seen there.

It takes two steps along the shading normal, so no cage is needed. The first finds the solid: the
nearest place where the line leaves the exact mesh, which has no buried faces, and whose sides are
known. The second finds the source's outermost face within the fit's error of that place.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.baking.canvas import Canvas
from tetrasdf.core.compiled import kernel
from tetrasdf.geometry.rays import all_hits, room_for_hits
from tetrasdf.geometry.tree import DEPTH, Nodes, nearest_to
from tetrasdf.geometry.vectors import (
    blend,
    corners_of,
    dot,
    put,
    row,
    step,
    unit,
    unit_normal,
    weights_on_triangle,
)

# What may lie beneath a face of the light mesh besides the source.
ON_SOURCE, NEAR_CAP, NEAR_CUT = range(3)
# There, the source counts only within this share of the slack, and at this cosine to the solid.
# More lets the rim streak the cap; less leaves bare spots on the source beside it.
_CLOSE, _PARALLEL = 0.25, 0.7
_BACK = 1e-7  # of two faces at one place, the one that is seen from its front wins


class Target(NamedTuple):
    solid: Nodes
    source: Nodes
    source_order: np.ndarray
    slack: float  # how far the solid may lie from where the source puts it
    offset: float
    reach: np.ndarray  # for each face of the light mesh, how far the solid may lie from it
    beneath: np.ndarray


class Sights(NamedTuple):
    """Lines of sight, each through the place where the source is expected."""

    faces: np.ndarray
    points: np.ndarray
    rays: np.ndarray  # towards the viewer
    normals: np.ndarray  # the solid's
    ceilings: np.ndarray  # how far along its ray each begins


@kernel
def sights_at(target: Target, canvas: Canvas, faces: np.ndarray, weights: np.ndarray) -> Sights:
    count, hits, gaps = len(faces), room_for_hits(target.solid), np.empty(DEPTH)
    points, rays, normals = np.empty((count, 3)), np.empty((count, 3)), np.empty((count, 3))
    ceilings = np.full(count, target.slack)
    for sample in range(count):
        face, shares = faces[sample], row(weights, sample)
        point, ray = (
            blend(canvas.triangles, face, shares),
            unit(blend(canvas.normals, face, shares)),
        )
        reach, t, height = target.reach[face], -1, np.inf
        found = all_hits(target.solid, point, ray, (-reach, reach + 2 * target.slack), hits)
        for hit in range(found):
            if hits.sides[hit] > 0 and abs(hits.lengths[hit]) < min(abs(height), reach):
                t, height = hits.triangles[hit], hits.lengths[hit]
        for hit in range(found):  # half of a gap belongs to its other side
            if hits.sides[hit] < 0 and hits.lengths[hit] > height:
                ceilings[sample] = min(ceilings[sample], (hits.lengths[hit] - height) / 2)
        if t >= 0:
            point = step(point, height, ray)
        else:
            _, t, point, _ = nearest_to(target.solid, point, np.inf, hits.waiting, gaps)
        a, b, c = corners_of(target.solid.triangles, t)
        normal = unit_normal(a, b, c)
        if height == np.inf and dot(normal, ray) > 0:
            ray = normal
        put(points, sample, step(point, -target.offset / max(dot(normal, ray), _PARALLEL), ray))
        put(rays, sample, ray)
        put(normals, sample, normal)
    return Sights(faces, points, rays, normals, ceilings)


@kernel
def spots_on(
    target: Target, sights: Sights, is_outermost: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The source's triangles or -1, the weights on them, and the ceilings for what lies beneath.

    Beneath the outermost layer only faces that look at the viewer count, and none need be found.
    """
    count, hits, gaps = len(sights.faces), room_for_hits(target.source), np.empty(DEPTH)
    triangles, weights, floors = np.full(count, -1), np.empty((count, 3)), np.empty(count)
    for sample in range(count):
        point, ray = row(sights.points, sample), row(sights.rays, sample)
        may_be_bare = target.beneath[sights.faces[sample]] != ON_SOURCE
        ends = -target.slack, sights.ceilings[sample]
        t, height, rank = -1, -np.inf, -np.inf
        for hit in range(all_hits(target.source, point, ray, ends, hits)):
            own = hits.lengths[hit] - _BACK * (hits.sides[hit] < 0)
            if own > rank and (is_outermost or hits.sides[hit] > 0):
                t, height, rank = hits.triangles[hit], hits.lengths[hit], own
        floors[sample] = height - _BACK
        if t >= 0:
            point = step(point, height, ray)
        elif is_outermost and not may_be_bare:
            _, t, point, _ = nearest_to(target.source, point, np.inf, hits.waiting, gaps)
        if t < 0:
            continue
        a, b, c = corners_of(target.source.triangles, t)
        if may_be_bare and height < -_CLOSE * target.slack:
            continue
        if may_be_bare and abs(dot(unit_normal(a, b, c), row(sights.normals, sample))) < _PARALLEL:
            continue
        triangles[sample] = target.source_order[t]
        put(weights, sample, weights_on_triangle(point, a, b, c))
    return triangles, weights, floors
