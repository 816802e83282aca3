"""Margins: a row of narrow faces where a smooth face meets a crease.

Under smooth shading a crease bends the normals of the faces that touch it, and a groove too fine
to see would be drawn a face wide. So the edges that lead away from it are cut close to it, and a
corner between two creases gets a vertex within its face. That moves nothing.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, inner_leaf, leaf
from tetrasdf.geometry.vectors import Vector, dot, minus, put, row, step, times, unit, unit_normal
from tetrasdf.mesh.half_edges import head, triangle_at
from tetrasdf.mesh.model import MeshData, Polygons, Surface
from tetrasdf.mesh.topology import after, before
from tetrasdf.mesh.triangulate import triangulate

# For flat and for curved faces: the least bend of a vertex's normal from a face's, and how many
# margins the face must reach from there. With less, a rough scan would get them everywhere.
FLAT, CURVED = range(2)
LEAST_BENDS, LEAST_WIDTHS = np.sin(np.radians([12, 28])), np.array([4.0, 8.0])
PARALLEL = 1 - 1e-9  # the cosine between a flat face and a neighbour
CREASE = np.cos(np.radians(24))  # a vertex on a sharper edge would be bent itself
MOST_POLYGONS = 7  # of one face: see `_split_face`
CHUNK = 1 << 14


class _Shaded(NamedTuple):
    points: np.ndarray
    corners: np.ndarray
    opposite: np.ndarray
    normals: np.ndarray  # of the faces
    smooth: np.ndarray  # of the vertices


def with_margins(
    points: np.ndarray, corners: np.ndarray, opposite: np.ndarray, width: float
) -> MeshData:
    """From a closed half-edge mesh. The new vertices come last."""
    count, angles = len(corners) // 3, np.empty(len(corners))
    mesh = _Shaded(points, corners, opposite, np.empty((count, 3)), np.zeros_like(points))
    in_chunks(lambda *span: _face_normals(mesh, angles, *span), count, CHUNK)
    _vertex_normals(mesh, angles)
    # For each half-edge, how far from its tail a vertex goes: along it, or along the median.
    cuts, insets = np.zeros((2, len(corners)))
    in_chunks(lambda *span: _plan(mesh, width, cuts, insets, *span), len(corners), 3 * CHUNK)
    return _split(mesh, cuts, insets)


@leaf
def _face_normals(mesh: _Shaded, angles: np.ndarray, start: int, stop: int) -> None:
    for t in range(start, stop):
        a, b, c = triangle_at(mesh, 3 * t)
        put(mesh.normals, t, unit_normal(a, b, c))
        u, v, w = unit(minus(b, a)), unit(minus(c, b)), unit(minus(a, c))
        at_a, at_b = _angle(-dot(w, u)), _angle(-dot(u, v))
        angles[3 * t], angles[3 * t + 1], angles[3 * t + 2] = at_a, at_b, np.pi - at_a - at_b


@inlined_leaf
def _angle(cosine: float) -> float:
    return np.arccos(min(max(cosine, -1.0), 1.0))


@leaf
def _vertex_normals(mesh: _Shaded, angles: np.ndarray) -> None:
    """Weighted by the corners' angles, as Blender's are."""
    for h, v in enumerate(mesh.corners):
        put(mesh.smooth, v, step(row(mesh.smooth, v), angles[h], row(mesh.normals, h // 3)))
    for v in range(len(mesh.smooth)):
        put(mesh.smooth, v, unit(row(mesh.smooth, v)))


@leaf
def _plan(
    mesh: _Shaded, width: float, cuts: np.ndarray, insets: np.ndarray, start: int, stop: int
) -> None:
    for h in range(start, stop):
        across = _bend(mesh, mesh.corners[h], row(mesh.normals, h // 3))
        if dot(across, across) < LEAST_BENDS[FLAT] ** 2:
            continue
        a, b, c = triangle_at(mesh, h)
        if _cosine_at(mesh, h) > CREASE:
            cuts[h] = _parameter(mesh, h, across, minus(b, a), width)
        elif _cosine_at(mesh, before(h)) <= CREASE:
            median = times(step(minus(b, a), 1.0, minus(c, a)), 0.5)
            insets[h] = _parameter(mesh, h, across, median, width)


@inlined_leaf
def _cosine_at(mesh: _Shaded, h: int) -> float:
    return dot(row(mesh.normals, h // 3), row(mesh.normals, mesh.opposite[h] // 3))


@inlined_leaf
def _bend(mesh: _Shaded, v: int, normal: Vector) -> Vector:
    """The part of a vertex's normal that lies across a face's."""
    bent = row(mesh.smooth, v)
    return step(bent, -dot(bent, normal), normal)


@inlined_leaf
def _parameter(mesh: _Shaded, h: int, across: Vector, way: Vector, width: float) -> float:
    """How far along this `way` from the tail of h the margin ends, or 0 if it needs none."""
    nearest = max(_cosine_at(mesh, h), _cosine_at(mesh, after(h)), _cosine_at(mesh, before(h)))
    kind = FLAT if nearest > PARALLEL else CURVED
    beyond = _bend(mesh, head(mesh, h), row(mesh.normals, h // 3))
    is_smooth = kind == FLAT or dot(beyond, beyond) < LEAST_BENDS[FLAT] ** 2
    reach = abs(dot(way, unit(across)))
    shows = dot(across, across) >= LEAST_BENDS[kind] ** 2 and reach > LEAST_WIDTHS[kind] * width
    return width / reach if is_smooth and shows else 0.0


def _split(mesh: _Shaded, cuts: np.ndarray, insets: np.ndarray) -> MeshData:
    marked, old = np.flatnonzero(cuts + insets > 0), len(mesh.points)
    points = np.concatenate([mesh.points, np.empty((len(marked), 3))])
    numbers = mesh.corners.copy()  # of each half-edge's new vertex, or else of its tail
    numbers[marked] = old + np.arange(len(marked))
    _place(mesh, cuts, insets, marked, points[old:])

    def faces_of(start: int, stop: int) -> np.ndarray:
        most = MOST_POLYGONS * (stop - start)
        corners, starts = room = Polygons(
            np.empty(6 * most, np.int64), np.empty(most + 1, np.int64)
        )
        count = _split_faces(mesh, cuts, numbers, room, start, stop)
        return triangulate(Surface(points, Polygons(corners[: starts[count]], starts[: count + 1])))

    return MeshData(points, np.concatenate(in_chunks(faces_of, len(cuts) // 3, CHUNK)))


@leaf
def _place(
    mesh: _Shaded, cuts: np.ndarray, insets: np.ndarray, marked: np.ndarray, points: np.ndarray
) -> None:
    for index, h in enumerate(marked):
        a, b, c = triangle_at(mesh, h)
        along = step(a, cuts[h] + insets[h] / 2, minus(b, a))
        put(points, index, step(along, insets[h] / 2, minus(c, a)))


@leaf
def _split_faces(
    mesh: _Shaded, cuts: np.ndarray, numbers: np.ndarray, polygons: Polygons, start: int, stop: int
) -> int:
    count = polygons.starts[0] = 0
    for t in range(start, stop):
        count = _split_face(mesh, cuts, numbers, t, polygons, count)
    return count


@inlined_leaf
def _split_face(
    mesh: _Shaded, cuts: np.ndarray, numbers: np.ndarray, t: int, polygons: Polygons, count: int
) -> int:
    """Into convex polygons: an ear at each corner, a strip along each side, and the middle."""
    a = _round_corner(mesh, cuts, numbers, 3 * t)
    b = _round_corner(mesh, cuts, numbers, 3 * t + 1)
    c = _round_corner(mesh, cuts, numbers, 3 * t + 2)
    if (a[0] == a[3]) & (b[0] == b[3]) & (c[0] == c[3]):  # as nearly all are: whole
        at = polygons.starts[count]
        polygons.corners[at], polygons.corners[at + 1], polygons.corners[at + 2] = a[0], b[0], c[0]
        polygons.starts[count + 1] = at + 3
        return count + 1
    for one, other in ((a, b), (b, c), (c, a)):
        corner, arrival, departure, first, last = one
        if first != last:
            count = _append(polygons, count, (arrival, corner, departure, last, last, last))
        if last != departure or other[1] != other[3]:
            count = _append(polygons, count, (departure, other[1], other[3], last, last, last))
    return _append(polygons, count, (a[3], a[4], b[3], b[4], c[3], c[4]))


@inlined_leaf
def _round_corner(mesh: _Shaded, cuts: np.ndarray, numbers: np.ndarray, h: int) -> tuple:
    """The tail of h; the cuts on the edges before and after it, or itself where there is none; and
    the first and the last of the middle polygon's vertices there."""
    corner, back = mesh.corners[h], mesh.opposite[before(h)]
    arrival, departure = numbers[back] if cuts[back] else corner, numbers[h] if cuts[h] else corner
    first = arrival if arrival != corner else numbers[h]
    return corner, arrival, departure, first, departure if departure != corner else first


@inner_leaf
def _append(polygons: Polygons, count: int, vertices: tuple) -> int:
    """Without the vertices that repeat the one before."""
    at, previous = polygons.starts[count], vertices[5]
    for v in vertices:
        polygons.corners[at], at, previous = v, at + (v != previous), v
    polygons.starts[count + 1] = at
    return count + 1
