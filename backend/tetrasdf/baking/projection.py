"""From a point of the light mesh to the spot of the source that a viewer would have seen there.

It takes two steps along the shading normal, so no cage is needed. The first finds the solid: the
place where the line leaves the face's own layer of the exact mesh, which has no buried faces and
known sides. The second finds the source's outermost face within the fit's error of that place.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.baking.beams import all_hits, beam_for
from tetrasdf.baking.canvas import Canvas
from tetrasdf.baking.layers import layers_within, next_layers, own_layer
from tetrasdf.core.compiled import kernel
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

# What lies beneath a face of the light mesh. A crease parts a cut from the source, so a face is
# one or the other; but one flat face may hold both a cap and its surroundings.
ON_SOURCE, NEAR_CAP, NEAR_CUT, ON_CUT = range(4)
# Near either, the source counts only if it is close and parallel to the solid; near a cap also
# if it touches. These are shares of the slack, and a cosine. More streaks a rim; less leaves spots.
_CLOSE, _TOUCHING, _PARALLEL = 0.25, 0.1, 0.7
_BEAM = 3.6  # in widths of a sample: its radius holds a tile of them
_GRAZING = 0.01  # a cosine. At a crease, a ray runs along the other face.
_BACK = 1e-7  # of two faces at one place, the one that is seen from its front wins


class Target(NamedTuple):
    light: Nodes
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
    widths: np.ndarray  # of the patch that each stands for
    points: np.ndarray
    rays: np.ndarray  # towards the viewer
    normals: np.ndarray  # the solid's
    ceilings: np.ndarray  # how far along its ray each begins


@kernel
def sights_at(
    target: Target, canvas: Canvas, faces: np.ndarray, weights: np.ndarray, widths: np.ndarray
) -> Sights:
    count, beam, gaps = len(faces), beam_for(target.solid), np.empty(DEPTH)
    points, rays, normals = np.empty((count, 3)), np.empty((count, 3)), np.empty((count, 3))
    ceilings, light_beam = np.full(count, target.slack), beam_for(target.light)
    for sample in range(count):
        face, barycentric = faces[sample], row(weights, sample)
        point, ray = (
            blend(canvas.triangles, face, barycentric),
            unit(blend(canvas.normals, face, barycentric)),
        )
        reach, radius = target.reach[face], _BEAM * widths[sample]
        found = all_hits(target.solid, beam, point, ray, (-reach, reach + 2 * target.slack), radius)
        neighbours = -np.inf, np.inf
        if layers_within(beam, found, reach) > 1:
            hits = all_hits(target.light, light_beam, point, ray, (-2 * reach, 2 * reach), radius)
            neighbours = next_layers(light_beam, hits)
            ends = -3 * reach, 3 * reach + 2 * target.slack
            found = all_hits(target.solid, beam, point, ray, ends, radius)
        own = own_layer(beam, found, neighbours, reach)
        t, height = (beam.triangles[own], beam.lengths[own]) if own >= 0 else (-1, np.inf)
        for hit in range(found):  # half of a gap belongs to its other side
            if beam.sides[hit] < 0 and beam.lengths[hit] > height:
                ceilings[sample] = min(ceilings[sample], (beam.lengths[hit] - height) / 2)
        if t >= 0:
            point = step(point, height, ray)
        else:
            _, t, point, _ = nearest_to(target.solid, point, np.inf, beam.waiting, gaps)
        a, b, c = corners_of(target.solid.triangles, t)
        normal = unit_normal(a, b, c)
        if height == np.inf and dot(normal, ray) > 0:
            ray = normal
        put(points, sample, step(point, -target.offset / max(dot(normal, ray), _PARALLEL), ray))
        put(rays, sample, ray)
        put(normals, sample, normal)
    return Sights(faces, widths, points, rays, normals, ceilings)


@kernel
def spots_on(
    target: Target, sights: Sights, is_outermost: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The source's triangles or -1, the weights on them, and the ceilings for what lies beneath.

    Beneath the outermost layer only faces that look at the viewer count, and none need be found.
    """
    count, beam, gaps = len(sights.faces), beam_for(target.source), np.empty(DEPTH)
    triangles, weights, floors = np.full(count, -1), np.empty((count, 3)), np.empty(count)
    for sample in range(count):
        point, ray = row(sights.points, sample), row(sights.rays, sample)
        beneath = target.beneath[sights.faces[sample]]
        if beneath == ON_CUT:
            continue
        ends, radius = (-target.slack, sights.ceilings[sample]), _BEAM * sights.widths[sample]
        t, height, rank, normal = -1, -np.inf, -np.inf, ray
        for hit in range(all_hits(target.source, beam, point, ray, ends, radius)):
            own = beam.lengths[hit] - _BACK * (beam.sides[hit] < 0)
            if own > rank and (is_outermost or beam.sides[hit] > 0):
                a, b, c = corners_of(target.source.triangles, beam.triangles[hit])
                facing = unit_normal(a, b, c)
                if abs(dot(facing, ray)) > _GRAZING:
                    t, height, rank, normal = beam.triangles[hit], beam.lengths[hit], own, facing
        floors[sample] = height - _BACK
        if beneath != ON_SOURCE or not is_outermost:
            is_close = height > -_CLOSE * target.slack or not is_outermost
            t = t if is_close and abs(dot(normal, row(sights.normals, sample))) > _PARALLEL else -1
        if t >= 0:
            point = step(point, height, ray)
        elif is_outermost and beneath != NEAR_CUT:
            limit = _TOUCHING * target.slack if beneath == NEAR_CAP else np.inf
            _, t, point, _ = nearest_to(target.source, point, limit, beam.waiting, gaps)
        if t < 0:
            continue
        a, b, c = corners_of(target.source.triangles, t)
        triangles[sample] = target.source_order[t]
        put(weights, sample, weights_on_triangle(point, a, b, c))
    return triangles, weights, floors
