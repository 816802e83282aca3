"""Quadrics: each vertex's summed squared distance to the planes of the faces that it replaces.

After Garland and Heckbert, "Surface simplification using quadric error metrics" (1997).
"""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel
from tetrasdf.geometry.touching import triangle_of
from tetrasdf.geometry.vectors import (
    Vector,
    cross,
    dot,
    gap_squared,
    minus,
    row,
    step,
    times,
    unit_normal,
)
from tetrasdf.mesh.topology import after, before

# The weight of the distance to the faces' vertices, beside that to their planes. It makes triangles
# even where the surface is flat. More takes faces from curved parts and rounds creases.
EVENNESS = 3e-8
# A pull toward where a vertex was. Less lets vertices slide into clumps; more rounds shallow
# creases.
RESTRAINT = 2e-4
# Of the size. Less lets leaves shrink; more takes faces from broad, gentle curves.
EDGE_RADIUS = 0.002
XX, XY, XZ, YY, YZ, ZZ, X, Y, Z, CONSTANT = range(10)


@kernel
def vertex_quadrics(
    points: np.ndarray, corners: np.ndarray, opposite: np.ndarray, faces: int
) -> np.ndarray:
    """(n, 10), from the first `faces`. Each is held about its own vertex, so that small errors are
    not rounded away.

    A convex edge weighs as much as if it were rounded with the radius EDGE_RADIUS. By area alone,
    leaves and wires could shrink along themselves for nearly nothing.
    """
    quadrics = np.zeros((len(points), 10))
    for first in range(0, 3 * faces, 3):
        a, b, c = triangle_of(points, (corners[first], corners[first + 1], corners[first + 2]))
        normal = cross(minus(b, a), minus(c, a))
        area = np.sqrt(dot(normal, normal)) + 1e-100
        normal = times(normal, 1 / area)
        for h in range(first, first + 3):
            _add_plane(quadrics, corners[h], normal, area)
            far = row(points, corners[before(opposite[h])])
            if dot(minus(far, a), normal) < 0:
                arc = np.sqrt(gap_squared(normal, unit_normal(b, a, far)) * gap_squared(a, b))
                _add_plane(quadrics, corners[h], normal, EDGE_RADIUS * arc)
                _add_plane(quadrics, corners[after(h)], normal, EDGE_RADIUS * arc)
            a, b, c = b, c, a
    return quadrics


@inlined_leaf
def _add_plane(q: np.ndarray, v: int, normal: Vector, weight: float) -> None:
    x, y, z = normal
    terms = x * x + EVENNESS, x * y, x * z, y * y + EVENNESS, y * z, z * z + EVENNESS
    for entry, value in enumerate(terms):
        q[v, entry] += weight * value


@inlined_leaf
def _apply(q: np.ndarray, v: int, p: Vector) -> Vector:
    return (
        q[v, XX] * p[0] + q[v, XY] * p[1] + q[v, XZ] * p[2],
        q[v, XY] * p[0] + q[v, YY] * p[1] + q[v, YZ] * p[2],
        q[v, XZ] * p[0] + q[v, YZ] * p[1] + q[v, ZZ] * p[2],
    )


@inner_leaf
def error_at(q: np.ndarray, points: np.ndarray, v: int, p: Vector) -> float:
    away = minus(p, row(points, v))
    return dot(away, step(_apply(q, v, away), 2.0, (q[v, X], q[v, Y], q[v, Z]))) + q[v, CONSTANT]


@inlined_leaf
def _slope_at(q: np.ndarray, points: np.ndarray, v: int, p: Vector) -> Vector:
    return step(_apply(q, v, minus(p, row(points, v))), 1.0, (q[v, X], q[v, Y], q[v, Z]))


def weights_of(q: np.ndarray) -> np.ndarray:
    return q[..., XX] + q[..., YY] + q[..., ZZ]


@inner_leaf
def weight_of(q: np.ndarray, v: int) -> float:
    return q[v, XX] + q[v, YY] + q[v, ZZ]


@inner_leaf
def best_place(q: np.ndarray, points: np.ndarray, a: int, b: int, restraint: float) -> Vector:
    """Where two vertices' summed error is least, starting from the centre of what they replace."""
    parameter = weight_of(q, b) / (weight_of(q, a) + weight_of(q, b))
    start = step(row(points, a), parameter, minus(row(points, b), row(points, a)))
    return settle(q, points, a, b, start, restraint)


@inner_leaf
def settle(
    q: np.ndarray, points: np.ndarray, a: int, b: int, p: Vector, restraint: float
) -> Vector:
    """Move p onto the planes, but hardly along any direction whose weight is below `restraint`."""
    xx, yy, zz = q[a, XX] + q[b, XX], q[a, YY] + q[b, YY], q[a, ZZ] + q[b, ZZ]
    xy, xz, yz = q[a, XY] + q[b, XY], q[a, XZ] + q[b, XZ], q[a, YZ] + q[b, YZ]
    pull = restraint * (xx + yy + zz)
    u, v, w = (xx + pull, xy, xz), (xy, yy + pull, yz), (xz, yz, zz + pull)
    determinant = dot(u, cross(v, w))
    for _ in range(3 if determinant > 1e-290 else 0):
        slope = step(_slope_at(q, points, a, p), 1.0, _slope_at(q, points, b, p))
        move = (dot(slope, cross(v, w)), dot(slope, cross(w, u)), dot(slope, cross(u, v)))
        p = step(p, -1 / determinant, move)
    return p


@inner_leaf
def merge(q: np.ndarray, points: np.ndarray, a: int, b: int, p: Vector) -> None:
    """Give vertex a both quadrics, and move it to p."""
    shift(q, points, a, p)
    shift(q, points, b, p)
    for entry in range(q.shape[1]):
        q[a, entry] += q[b, entry]


@inner_leaf
def shift(q: np.ndarray, points: np.ndarray, v: int, p: Vector) -> None:
    error = error_at(q, points, v, p)
    q[v, X], q[v, Y], q[v, Z] = _slope_at(q, points, v, p)
    q[v, CONSTANT] = error
    points[v, 0], points[v, 1], points[v, 2] = p
