"""Quadrics: each vertex's summed squared distance to the planes of the faces that it replaces."""

import numpy as np

from tetrasdf.compiled import kernel, vector_leaf
from tetrasdf.geometry.vectors import Vector, cross, dot, minus, row, step, times

# The weight of the distance to the faces' vertices, beside that to their planes. It makes triangles
# even where the surface is flat. More takes faces from curved parts and rounds creases.
EVENNESS = 1e-7
XX, XY, XZ, YY, YZ, ZZ, X, Y, Z, CONSTANT = range(10)


@kernel
def vertex_quadrics(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """(n, 10). Each is held about its own vertex, so that small errors are not rounded away."""
    quadrics = np.zeros((len(points), 10))
    for h in range(0, len(corners), 3):
        a = row(points, corners[h])
        normal = cross(minus(row(points, corners[h + 1]), a), minus(row(points, corners[h + 2]), a))
        area = np.sqrt(dot(normal, normal)) + 1e-100
        x, y, z = times(normal, area**-0.5)
        even = EVENNESS * area
        for v in corners[h : h + 3]:
            for entry, value in enumerate(
                (x * x + even, x * y, x * z, y * y + even, y * z, z * z + even)
            ):
                quadrics[v, entry] += value
    return quadrics


@vector_leaf
def _apply(q: np.ndarray, v: int, p: Vector) -> Vector:
    return (
        q[v, XX] * p[0] + q[v, XY] * p[1] + q[v, XZ] * p[2],
        q[v, XY] * p[0] + q[v, YY] * p[1] + q[v, YZ] * p[2],
        q[v, XZ] * p[0] + q[v, YZ] * p[1] + q[v, ZZ] * p[2],
    )


@vector_leaf
def error_at(q: np.ndarray, points: np.ndarray, v: int, p: Vector) -> float:
    away = minus(p, row(points, v))
    return dot(away, step(_apply(q, v, away), 2.0, (q[v, X], q[v, Y], q[v, Z]))) + q[v, CONSTANT]


@vector_leaf
def _slope_at(q: np.ndarray, points: np.ndarray, v: int, p: Vector) -> Vector:
    return step(_apply(q, v, minus(p, row(points, v))), 1.0, (q[v, X], q[v, Y], q[v, Z]))


@vector_leaf
def best_place(q: np.ndarray, points: np.ndarray, a: int, b: int, restraint: float) -> Vector:
    """Where two vertices' summed error is least. `restraint` pulls toward their midpoint."""
    middle = times(step(row(points, a), 1.0, row(points, b)), 0.5)
    slope = step(_slope_at(q, points, a, middle), 1.0, _slope_at(q, points, b, middle))
    xx, yy, zz = q[a, XX] + q[b, XX], q[a, YY] + q[b, YY], q[a, ZZ] + q[b, ZZ]
    xy, xz, yz = q[a, XY] + q[b, XY], q[a, XZ] + q[b, XZ], q[a, YZ] + q[b, YZ]
    pull = restraint * (xx + yy + zz)
    u, v, w = (xx + pull, xy, xz), (xy, yy + pull, yz), (xz, yz, zz + pull)
    determinant = dot(u, cross(v, w))
    if not determinant > 1e-290:
        return middle
    move = (dot(slope, cross(v, w)), dot(slope, cross(w, u)), dot(slope, cross(u, v)))
    return step(middle, -1 / determinant, move)


@vector_leaf
def merge(q: np.ndarray, points: np.ndarray, a: int, b: int, p: Vector) -> None:
    """Give vertex a both quadrics, and move it to p."""
    error = error_at(q, points, a, p) + error_at(q, points, b, p)
    slope = step(_slope_at(q, points, a, p), 1.0, _slope_at(q, points, b, p))
    for entry in range(X):
        q[a, entry] += q[b, entry]
    q[a, X], q[a, Y], q[a, Z] = slope
    q[a, CONSTANT] = error
    points[a, 0], points[a, 1], points[a, 2] = p
