"""Three-vectors as tuples, which kernels keep in registers."""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf

Vector = tuple[float, float, float]


@inlined_leaf
def row(array: np.ndarray, index: int) -> Vector:
    return array[index, 0], array[index, 1], array[index, 2]


@inlined_leaf
def put(array: np.ndarray, index: int, a: Vector) -> None:
    array[index, 0], array[index, 1], array[index, 2] = a


@inlined_leaf
def corners_of(triangles: np.ndarray, t: int) -> tuple[Vector, Vector, Vector]:
    return (
        (triangles[t, 0, 0], triangles[t, 0, 1], triangles[t, 0, 2]),
        (triangles[t, 1, 0], triangles[t, 1, 1], triangles[t, 1, 2]),
        (triangles[t, 2, 0], triangles[t, 2, 1], triangles[t, 2, 2]),
    )


@inlined_leaf
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined_leaf
def step(a: Vector, by: float, b: Vector) -> Vector:
    return a[0] + by * b[0], a[1] + by * b[1], a[2] + by * b[2]


@inlined_leaf
def times(a: Vector, by: float) -> Vector:
    return a[0] * by, a[1] * by, a[2] * by


@inlined_leaf
def blend(triangles: np.ndarray, t: int, weights: Vector) -> Vector:
    """Of the vectors on a triangle's corners."""
    a, b, c = corners_of(triangles, t)
    return step(step(times(a, weights[0]), weights[1], b), weights[2], c)


@inlined_leaf
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined_leaf
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined_leaf
def gap_squared(a: Vector, b: Vector) -> float:
    return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2


@inlined_leaf
def unit(a: Vector) -> Vector:
    return times(a, 1 / np.sqrt(dot(a, a) + 1e-300))


@inlined_leaf
def unit_normal(a: Vector, b: Vector, c: Vector) -> Vector:
    return unit(cross(minus(b, a), minus(c, a)))


@inlined_leaf
def smallest_sine_squared(a: Vector, b: Vector, c: Vector) -> float:
    """Of a triangle's smallest angle, which is at most 60°, so that the two grow together."""
    u, v, w = gap_squared(a, b), gap_squared(a, c), gap_squared(b, c)
    normal, longest_two = cross(minus(b, a), minus(c, a)), max(u * v, u * w, v * w)
    return dot(normal, normal) / longest_two if 0 < longest_two < np.inf else 0.0


@inlined_leaf
def is_lower(p: Vector, a: Vector, b: Vector, c: Vector, height: float) -> bool:
    """Whether a tetrahedron is at most this high, over its largest face."""
    u, v, w = minus(a, p), minus(b, p), minus(c, p)
    x, y, z = cross(v, w), cross(w, u), cross(u, v)
    far = step(step(x, 1.0, y), 1.0, z)
    return dot(u, x) ** 2 <= height**2 * max(dot(x, x), dot(y, y), dot(z, z), dot(far, far))


@inlined_leaf
def closest_on_segment(p: Vector, a: Vector, b: Vector) -> Vector:
    along = minus(b, a)
    length = dot(along, along)
    parameter = min(max(dot(minus(p, a), along) / length, 0.0), 1.0) if length > 0 else 0.0
    return step(a, parameter, along)


@inlined_leaf
def closest_on_triangle(p: Vector, a: Vector, b: Vector, c: Vector) -> tuple[Vector, float]:
    """The closest point, and the signed height above it if it is clear of the edges, else 0."""
    u, v, w = minus(b, a), minus(c, a), minus(p, a)
    normal = cross(u, v)
    area = dot(normal, normal)
    at_b, at_c = dot(cross(w, v), normal), dot(cross(u, w), normal)
    if at_b > 0 and at_c > 0 and at_b + at_c < area:
        height = dot(w, normal)
        return step(p, -height / area, normal), height
    best, least = a, gap_squared(p, a)
    for wanted, tail, head in ((at_c <= 0, a, b), (at_b <= 0, a, c), (at_b + at_c >= area, b, c)):
        if wanted:
            point = closest_on_segment(p, tail, head)
            if gap_squared(p, point) < least:
                best, least = point, gap_squared(p, point)
    return best, 0.0


@inlined_leaf
def lies_beyond(p: Vector, a: Vector, b: Vector, c: Vector, bound: float) -> bool:
    """Whether the triangle's plane and one of its edges show that its squared distance exceeds the
    bound. That takes no division and no branch, and allows for rounding."""
    u, v, w, across = minus(b, a), minus(c, a), minus(p, a), minus(c, b)
    normal = cross(u, v)
    area, at_b, at_c = dot(normal, normal), dot(cross(w, v), normal), dot(cross(u, w), normal)
    room = (bound * (1 + 1e-6) + 1e-12 * dot(w, w)) * area - dot(w, normal) ** 2
    return (area > 1e-12 * dot(u, u) * dot(v, v)) & (
        (min(at_c, 0.0) ** 2 > room * dot(u, u))
        | (min(at_b, 0.0) ** 2 > room * dot(v, v))
        | (min(area - at_b - at_c, 0.0) ** 2 > room * dot(across, across))
    )


@inlined_leaf
def weights_on_triangle(p: Vector, a: Vector, b: Vector, c: Vector) -> Vector:
    """The barycentric weights of a point on a triangle. With no area, its nearest corner."""
    normal = cross(minus(b, a), minus(c, a))
    u, v, w = minus(a, p), minus(b, p), minus(c, p)
    x = max(dot(cross(v, w), normal), 0.0)
    y = max(dot(cross(w, u), normal), 0.0)
    z = max(dot(cross(u, v), normal), 0.0)
    if not x + y + z > 0:
        least = min(dot(u, u), dot(v, v), dot(w, w))
        x, y, z = 1.0 * (dot(u, u) == least), 1.0 * (dot(v, v) == least), 1.0 * (dot(w, w) == least)
    return times((x, y, z), 1 / (x + y + z))


@inlined_leaf
def box_around(a: Vector, b: Vector, c: Vector, margin: float) -> tuple[Vector, Vector]:
    low = min(a[0], b[0], c[0]), min(a[1], b[1], c[1]), min(a[2], b[2], c[2])
    high = max(a[0], b[0], c[0]), max(a[1], b[1], c[1]), max(a[2], b[2], c[2])
    return step(low, -margin, (1.0, 1.0, 1.0)), step(high, margin, (1.0, 1.0, 1.0))
