"""Smooth normals, and the tangents that normal maps are read in.

The tangents are MikkTSpace's (Mikkelsen, 2008), which Blender and glTF's viewers use.
"""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, kernel
from tetrasdf.core.grouping import connect
from tetrasdf.core.key_table import number_rows
from tetrasdf.geometry.vectors import (
    Vector,
    corners_of,
    cross,
    dot,
    minus,
    put,
    row,
    step,
    times,
    unit,
)
from tetrasdf.mesh.topology import as_polygons, next_corners, twins


def welded(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """The faces, with one number for all vertices at one place."""
    # About one of them, or float32 would merge the vertices of a mesh far from the origin.
    local = vertices - vertices[faces[0, 0]]
    rows = np.ascontiguousarray(local, np.float32) + np.float32(0)  # -0 and 0 are one place
    return number_rows(rows.view(np.uint32).astype(np.int64))[0][faces]


def smooth_normals(
    triangles: np.ndarray, opposite: np.ndarray, is_smooth: np.ndarray
) -> np.ndarray:
    """(m, 3, 3) float32, equal across each half-edge that `is_smooth`. Faces count by angle and
    by area, so that a wide flat face stays flat beside a narrow one."""
    return _fan_normals(triangles, *_fans(opposite, is_smooth))


def tangents_of(
    triangles: np.ndarray, faces: np.ndarray, uvs: np.ndarray, normals: np.ndarray
) -> np.ndarray:
    """(m, 3, 4) float32 for (m, 3, 2) UVs with v upward. The last is the sign of the bitangent,
    `cross(normal, tangent)`, that makes it point along v."""
    sides = uvs[:, 1:].astype(np.float64) - uvs[:, :1]
    is_mirrored = sides[:, 0, 0] * sides[:, 1, 1] < sides[:, 0, 1] * sides[:, 1, 0]
    signs = np.where(is_mirrored, -1.0, 1.0)
    opposite, following = twins(faces), next_corners(as_polygons(faces))
    values = np.c_[uvs.reshape(-1, 2), normals.reshape(-1, 3), signs.repeat(3)]
    agree = (values == values[following[opposite]]).all(axis=1)
    fans = _fans(opposite, (opposite >= 0) & agree & agree[opposite])
    return _fan_tangents(triangles, sides, normals.astype(np.float64), signs, *fans)


def _fans(opposite: np.ndarray, is_joined: np.ndarray) -> tuple[np.ndarray, int]:
    corners = np.flatnonzero(is_joined)
    twin = opposite[corners]
    return connect(corners, twin - twin % 3 + (twin + 1) % 3, len(opposite))


@inlined_leaf
def _angle(one: Vector, other: Vector) -> float:
    return np.arccos(min(max(dot(unit(one), unit(other)), -1.0), 1.0))


@inlined_leaf
def _in_plane(vector: Vector, normal: Vector) -> Vector:
    return step(vector, -dot(vector, normal), normal)


@kernel
def _fan_normals(triangles: np.ndarray, fans: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((count, 3))
    for corner in range(len(fans)):
        points, k = corners_of(triangles, corner // 3), corner % 3
        one, other = minus(points[(k + 1) % 3], points[k]), minus(points[(k + 2) % 3], points[k])
        fan = fans[corner]
        put(sums, fan, step(row(sums, fan), _angle(one, other), cross(one, other)))
    normals = np.empty((len(fans), 3), np.float32)
    for corner in range(len(fans)):
        normal = unit(row(sums, fans[corner]))
        put(normals, corner, normal if dot(normal, normal) > 0.5 else (0.0, 0.0, 1.0))
    return normals.reshape(-1, 3, 3)


@kernel
def _fan_tangents(
    triangles: np.ndarray,
    uv_sides: np.ndarray,
    normals: np.ndarray,
    signs: np.ndarray,
    fans: np.ndarray,
    count: int,
) -> np.ndarray:
    sums = np.zeros((count, 3))
    for t in range(len(triangles)):
        points = corners_of(triangles, t)
        along_u = times(minus(points[1], points[0]), signs[t] * uv_sides[t, 1, 1])
        along_u = step(along_u, -signs[t] * uv_sides[t, 0, 1], minus(points[2], points[0]))
        for k in range(3):
            normal, fan = corners_of(normals, t)[k], fans[3 * t + k]
            one = _in_plane(minus(points[(k + 1) % 3], points[k]), normal)
            other = _in_plane(minus(points[(k + 2) % 3], points[k]), normal)
            tangent = unit(_in_plane(along_u, normal))
            put(sums, fan, step(row(sums, fan), _angle(one, other), tangent))
    tangents = np.empty((len(fans), 4), np.float32)
    for corner in range(len(fans)):
        normal, tangent = corners_of(normals, corner // 3)[corner % 3], row(sums, fans[corner])
        if not dot(tangent, tangent) > 1e-100:  # files must hold a unit vector even so
            tangent = cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.9 else (0.0, 1.0, 0.0))
        put(tangents, corner, unit(tangent))
        tangents[corner, 3] = signs[corner // 3]
    return tangents.reshape(-1, 3, 4)
