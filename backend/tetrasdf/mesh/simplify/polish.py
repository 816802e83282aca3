"""Moving a simplified mesh's vertices so that its faces, not only they, lie on the exact mesh."""

from functools import partial

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel, leaf
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import areas_and_normals, dots, even_samples, gather
from tetrasdf.geometry.vectors import (
    closest_on_triangle,
    corners_of,
    cross,
    dot,
    gap_squared,
    minus,
    put,
    row,
)
from tetrasdf.mesh.simplify.guards.limits import Limits, may_fan, ring_in_zone, starts_in_zone
from tetrasdf.mesh.simplify.guards.quality import LEAST_BEND, worsening
from tetrasdf.mesh.simplify.guards.symmetry import onto_planes
from tetrasdf.mesh.simplify.quadrics import RESTRAINT, XX, X, settle
from tetrasdf.mesh.simplify.stage import Stage, Zones
from tetrasdf.mesh.simplify.table import Table, vertex_ring

SAMPLES_A_FACE = 12
# Where a face replaces fewer exact ones than this, the quadrics have already done as well.
LEAST_REDUCTION = 4
MATCHES, MOVES_A_MATCH = 3, 3
ALIKE = 0.3  # the least cosine between a sample and the face that it pulls


def polished(stage: Stage, exact: np.ndarray) -> Stage:
    """`exact` are the exact mesh's triangles, in the stage's coordinates."""
    if len(exact) < LEAST_REDUCTION * len(stage.faces):
        return stage
    count = max(SAMPLES_A_FACE * len(stage.faces), min(len(exact), 50_000))
    areas, normals = areas_and_normals(exact)
    samples, owners = even_samples(exact, areas, count)
    triangles = gather(stage.points, stage.faces)
    nearest = TriangleTree(triangles).closest(samples)
    # What was lost, such as the wall of a hole, must not pull the rest after it.
    alike = dots(areas_and_normals(triangles)[1][nearest.faces], normals[owners]) > ALIKE
    samples, matched = samples[alike], nearest.faces[alike]
    # Under a tolerance each move is checked, and the mean error matters less.
    matches, moves = (MATCHES, MOVES_A_MATCH) if stage.within.reach == np.inf else (1, 1)
    for turn in range(matches):
        zones, faces = Zones(stage, turn), stage.faces
        scale = _match_again(stage, samples, matched) + 1e-12
        for _ in range(moves):
            triangles, zones.table.changed[:] = gather(zones.table.points, faces), 0
            pulls = _pulls(triangles, faces, matched, samples, len(stage.points), scale)
            zones.each(partial(_move, quadrics=pulls))
        stage = zones.stage()
    return stage


def _match_again(stage: Stage, samples: np.ndarray, matched: np.ndarray) -> float:
    """Hand each sample to a neighbour of its face, if that is nearer. Returns the mean gap."""
    triangles = gather(stage.points, stage.faces)

    def work(start: int, stop: int) -> float:
        return _step_nearer(triangles, stage.opposite, samples[start:stop], matched[start:stop])

    return sum(in_chunks(work, len(samples), 8192)) / max(len(samples), 1)


@leaf
def _step_nearer(
    triangles: np.ndarray, opposite: np.ndarray, samples: np.ndarray, matched: np.ndarray
) -> float:
    total = 0.0
    for index, own in enumerate(matched):
        p, (a, b, c) = row(samples, index), corners_of(triangles, own)
        place, within = closest_on_triangle(p, a, b, c)
        least = gap_squared(p, place)
        for h in range(3 * own, 3 * own + (0 if within else 3)):
            a, b, c = corners_of(triangles, opposite[h] // 3)
            gap = gap_squared(p, closest_on_triangle(p, a, b, c)[0])
            if gap < least:
                least, matched[index] = gap, opposite[h] // 3
        total += np.sqrt(least)
    return total


@kernel
def _pulls(
    triangles: np.ndarray,
    faces: np.ndarray,
    owners: np.ndarray,
    samples: np.ndarray,
    vertices: int,
    scale: float,
) -> np.ndarray:
    """A quadric for each vertex, from its share of each sample's error, weighted toward L1."""
    quadrics = np.zeros((vertices, 10))
    for index in range(len(samples)):
        a, b, c = corners_of(triangles, owners[index])
        u, v, w = minus(b, a), minus(c, a), minus(row(samples, index), a)
        normal = cross(u, v)
        area = dot(normal, normal) + 1e-300
        x, y, z = normal[0] / area**0.5, normal[1] / area**0.5, normal[2] / area**0.5
        at_b, at_c = dot(cross(w, v), normal) / area, dot(cross(u, w), normal) / area
        error = dot(w, (x, y, z))
        for corner, barycentric in enumerate((1 - at_b - at_c, at_b, at_c)):
            vertex = faces[owners[index], corner]
            weight = min(max(barycentric, 0.0), 1.0) / max(abs(error), scale)
            for entry, value in enumerate((x * x, x * y, x * z, y * y, y * z, z * z)):
                quadrics[vertex, XX + entry] += 0.6 * weight * value  # a longer step than Jacobi's
            for axis, value in enumerate((x, y, z)):
                quadrics[vertex, X + axis] -= weight * error * value
    return quadrics


@leaf
def _move(table: Table, limits: Limits, quadrics: np.ndarray) -> None:
    points = table.points
    for t in limits.room.faces:
        for h in range(3 * t, 3 * t + 3):
            v = table.corners[h]
            if not starts_in_zone(table, limits.room, h) or table.changed[v]:
                continue
            table.changed[v], count = 1, vertex_ring(table, h)
            p = onto_planes(
                limits.midlines, v, v, settle(quadrics, points, v, v, row(points, v), RESTRAINT)
            )
            well_shaped = (
                ring_in_zone(table, limits.room, count)
                and worsening(table, count, p, LEAST_BEND) <= 0.01
            )
            if well_shaped and may_fan(table, limits, h, count, p, np.bool_(False)):
                put(points, v, p)
