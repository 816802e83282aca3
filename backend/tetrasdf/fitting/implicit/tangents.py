"""The tangent planes at a cell's crossings, and the surface that they stand for.

Between two planes the surface is taken to follow both to where they meet, as in dual contouring
(Ju and others, 2002). That is exact at a crease, and twice too far on a curve.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, kernel
from tetrasdf.fitting.certify.fragments import Four, Tetrahedron, heights_over, less
from tetrasdf.fitting.certify.hinges import ASKEW, rank_between
from tetrasdf.fitting.surface.regress import Heights
from tetrasdf.geometry.triangles import OPPOSED
from tetrasdf.geometry.vectors import Vector, dot, gap_squared, minus, put, row, step, unit
from tetrasdf.source.implicit.probe import Hermite

# A bend is the squared distance of two unit normals. A curve that turns by more than the first,
# 18°, within a cell counts as a crease. Beyond the second, planes are a wall's or a gap's sides.
SHARP, WALL = 0.1, 2 - 2 * OPPOSED


class Plane(NamedTuple):
    point: Vector
    normal: Vector


@inlined_leaf
def plane_at(found: Hermite, crossing: int) -> Plane:
    return Plane(row(found.points, crossing), row(found.normals, crossing))


@inlined_leaf
def has_normal(found: Hermite, crossing: int) -> bool:
    return crossing >= 0 and row(found.normals, crossing) != (0.0, 0.0, 0.0)


@inlined_leaf
def bend_of(p: Plane, q: Plane) -> float:
    return gap_squared(p.normal, q.normal)


@inlined_leaf
def rank_of(p: Plane, q: Plane) -> float:
    return rank_between(p.normal, q.normal)


@inlined_leaf
def heights_on(p: Plane, x: Tetrahedron) -> Four:
    return heights_over(x, p.point, p.normal)


@inlined_leaf
def hinge_of(p: Plane, q: Plane, x: Tetrahedron, tolerance: float) -> Four:
    """It passes just beside a crease, where the normals are clean."""
    apart, (a, b, c, d) = minus(p.normal, q.normal), heights_on(p, x)
    shift = np.copysign(np.sqrt(dot(apart, apart)) * tolerance / 3, dot(apart, ASKEW))
    return less((a + shift, b + shift, c + shift, d + shift), heights_on(q, x))


@inlined_leaf
def drops_of(p: Plane, q: Plane) -> tuple[float, float]:
    """How far each one's point lies under the other plane."""
    chord = minus(p.point, q.point)
    return dot(p.normal, chord), -dot(q.normal, chord)


@inlined_leaf
def roof_height(p: Plane, q: Plane) -> float:
    """How far out from the chord of their points the planes meet. Zero where the surface twists
    between them, and so lies on both sides of it."""
    one, other = drops_of(p, q)
    if one * other <= 0:
        return 0.0
    squared = one**2 + other**2 + 2 * one * other * dot(p.normal, q.normal)
    return one * abs(other) / np.sqrt(max(squared, 1e-6 * one * other))


@inlined_leaf
def straying(p: Plane, q: Plane) -> float:
    one, other = drops_of(p, q)
    return max(abs(roof_height(p, q)), min(abs(one), abs(other)) / 2)


@kernel
def over_tangents(found: Hermite, faces: np.ndarray) -> Heights:
    """The `Measure` of the regression. A curve lies half as far out as its tangents meet."""
    heights, normals = np.full((len(faces), 3), np.nan), np.empty((len(faces), 3, 3))
    for half, (a, b, c) in enumerate(faces):
        known = has_normal(found, a) and has_normal(found, b) and has_normal(found, c)
        for side in range(3 if known else 0):
            p, q = plane_at(found, faces[half, side]), plane_at(found, faces[half, (side + 1) % 3])
            heights[half, side] = -roof_height(p, q) / 2 if bend_of(p, q) < 1 else 0.0
            put(normals[half], side, unit(step(p.normal, 1.0, q.normal)))
    return Heights(heights, normals)
