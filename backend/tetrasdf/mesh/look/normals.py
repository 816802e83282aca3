"""Shading normals for the result: the source's where the result follows it, and elsewhere its own.

Caps, cuts and the rounded edges of an offset have no source beneath them. They are shaded by their
own faces, with a crease wherever those meet steeply. All corners between two creases at a vertex
get the very same normal, so an exporter splits vertices at creases only.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, kernel, leaf
from tetrasdf.core.grouping import connect
from tetrasdf.field.places import in_places
from tetrasdf.geometry.vectors import (
    Vector,
    corners_of,
    cross,
    dot,
    gap_squared,
    minus,
    put,
    row,
    step,
    times,
    unit,
    unit_normal,
)
from tetrasdf.mesh.look.edges import Edges
from tetrasdf.mesh.look.matching import Matching, Spots
from tetrasdf.mesh.model import MeshData, Polygons

# About three degrees. Split vertices and stored normals are never exactly equal.
_SAME_NORMAL = 0.05
# Cosines. A smooth cube's normals lean by 55°, and the wall of a drilled hole by 90°.
_MOST_LEAN = 0.5
_STRAIGHT_ABOVE = 0.94
_CREASE = 0.77
_FLUSH = (
    0.985  # a cap that meets the source more steeply would spread that lean over its wide faces
)
# A face's distance from the source, over its radius, if it is near it and if it lies on it.
_NEAR, _ON = 0.5, 0.15


class Shading(NamedTuple):
    normals: np.ndarray  # (f, 3) float32 unit vectors, one for each fan of corners round a vertex
    fans: np.ndarray  # (c,): the row of `normals` that each corner has
    sharp: np.ndarray  # (e,) bool: the creases between smooth faces


class _Faces(NamedTuple):
    centres: np.ndarray
    planes: np.ndarray  # their unit normals
    surroundings: np.ndarray  # the mean normal of the faces within two rings of each


class _Wishes(NamedTuple):
    """What each corner would have by itself."""

    normals: np.ndarray  # (c, 3): the source's, or else its face's
    borrowed: np.ndarray  # (c,) bool: whether it is the source's
    angles: np.ndarray  # (c,)
    planes: np.ndarray  # (faces, 3): the faces' own normals


def added_faces(matching: Matching, mesh: MeshData, centres: np.ndarray) -> np.ndarray:
    """Those of caps and cuts: in such a place, and further from the source than from the solid.
    Their `centres` are in the field's coordinates."""
    added = in_places(centres, mesh.field, ("cap", "added"), abs(mesh.offset))
    if mesh.field and len(faces := np.flatnonzero(added)):
        anchors = matching.anchors.take(faces).read(matching.points)
        gaps = np.linalg.norm(matching.centres[faces] - anchors, axis=1) - abs(mesh.offset)
        errors = np.abs(mesh.field(centres[faces]) - mesh.offset)
        added[faces] = np.abs(gaps) > errors + mesh.field.cell_size / 8
    return added


def transfer_normals(
    matching: Matching,
    normals: np.ndarray,
    edges: Edges,
    smooth: np.ndarray | None = None,
    added: np.ndarray | None = None,
) -> Shading:
    """From (m, 3, 3) unit normals on the source's corners, which are zero where it has none.

    A face of the result that is not `smooth` gets its own normal on all its corners. One that
    is `added` has no source, however near that lies.
    """
    faces, corners = len(matching.sides), len(edges.following)
    smooth = np.ones(faces, bool) if smooth is None else smooth
    added = np.zeros(faces, bool) if added is None else added
    normals = np.ascontiguousarray(normals, np.float32)
    spots = matching.corner_spots(normals, _SAME_NORMAL)
    own = _own_normals(matching.vertices, matching.polygons, matching.centres)
    wishes = _Wishes(np.empty((corners, 3)), np.empty(corners, bool), np.empty(corners), own.planes)
    source, result = (matching.points, normals), (matching.vertices, matching.polygons)

    def work(start: int, stop: int) -> None:
        _wish(source, result, own, matching.anchors, spots, smooth, added, wishes, start, stop)

    in_chunks(work, faces, 1 << 14)
    owners = np.arange(faces).repeat(matching.sides)
    sharp, first, second = _creases(wishes, edges, owners, smooth, added)
    fans, count = connect(first, second, corners)
    return Shading(_fan_means(wishes, fans, count), fans, sharp)


@kernel
def _own_normals(vertices: np.ndarray, polygons: Polygons, centres: np.ndarray) -> _Faces:
    corners, starts = polygons
    areas, at_vertices = np.empty_like(centres), np.zeros_like(vertices)
    for face in range(len(centres)):
        area, centre = (0.0, 0.0, 0.0), row(centres, face)
        spoke = minus(row(vertices, corners[starts[face + 1] - 1]), centre)
        for vertex in corners[starts[face] : starts[face + 1]]:
            previous, spoke = spoke, minus(row(vertices, vertex), centre)
            area = step(area, 1.0, cross(previous, spoke))
        put(areas, face, area)
        for vertex in corners[starts[face] : starts[face + 1]]:
            put(at_vertices, vertex, step(row(at_vertices, vertex), 1.0, area))
    faces = _Faces(centres, np.empty_like(areas), np.empty_like(areas))
    further = np.zeros_like(vertices)  # margins can leave all faces of one ring within a pleat
    for face in range(len(centres)):
        before = corners[starts[face + 1] - 1]
        for vertex in corners[starts[face] : starts[face + 1]]:
            put(further, vertex, step(row(further, vertex), 1.0, row(at_vertices, before)))
            before = vertex
    for face in range(len(centres)):
        area = row(areas, face)
        put(faces.planes, face, unit(area))
        for vertex in corners[starts[face] : starts[face + 1]]:
            area = step(area, 1.0, row(further, vertex))
        put(faces.surroundings, face, unit(area))
    return faces


@leaf
def _wish(
    source: tuple[np.ndarray, np.ndarray],
    result: tuple[np.ndarray, Polygons],
    own: _Faces,
    anchors: Spots,
    spots: Spots,
    smooth: np.ndarray,
    added: np.ndarray,
    wishes: _Wishes,
    start: int,
    stop: int,
) -> None:
    (points, normals), (vertices, (corners, starts)) = source, result
    for face in range(start, stop):
        first, last, centre = starts[face], starts[face + 1] - 1, row(own.centres, face)
        radius_squared = 0.0
        for corner in range(first, last + 1):
            here = row(vertices, corners[corner])
            after = row(vertices, corners[corner + 1 if corner < last else first])
            before = row(vertices, corners[corner - 1 if corner > first else last])
            radius_squared = max(radius_squared, gap_squared(here, centre))
            cosine = dot(unit(minus(after, here)), unit(minus(before, here)))
            wishes.angles[corner] = np.arccos(min(max(cosine, -1.0), 1.0)) + 1e-9
        gap = minus(centre, _read(points, anchors, face))
        remoteness = np.sqrt(dot(gap, gap) / radius_squared)
        plane, anchored = row(own.planes, face), unit(_read(normals, anchors, face))
        is_stray = remoteness <= _ON and dot(anchored, plane) < _MOST_LEAN
        facing = row(own.surroundings, face) if is_stray else plane

        a, b, c = corners_of(points, anchors.triangles[face])
        upright = max(abs(dot(unit(gap), anchored)), abs(dot(unit(gap), unit_normal(a, b, c))))
        is_over = remoteness <= _NEAR or upright >= _STRAIGHT_ABOVE
        follows = (
            smooth[face]
            and not added[face]
            and is_over
            and abs(dot(anchored, facing)) >= _MOST_LEAN
        )
        side = 1.0 if dot(anchored, facing) > 0 else -1.0  # a shell's back, or an inverted source
        for corner in range(first, last + 1):
            normal = times(unit(_read(normals, spots, corner)), side)
            wishes.angles[corner] *= radius_squared if added[face] else 1.0  # a lid has slivers
            wishes.borrowed[corner] = follows and dot(normal, facing) > 0
            put(wishes.normals, corner, normal if wishes.borrowed[corner] else plane)


@kernel
def _creases(
    wishes: _Wishes, edges: Edges, owners: np.ndarray, smooth: np.ndarray, added: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which edges are sharp, and the pairs of corners that the smooth ones join."""
    sharp, count = np.zeros(len(edges.corners), np.bool_), 0
    first, second = np.empty(len(owners), np.int64), np.empty(len(owners), np.int64)
    for edge in range(len(sharp)):
        one, other = edges.corners[edge, 0], edges.corners[edge, 1]
        if not (smooth[owners[one]] and smooth[owners[other]]):
            continue
        is_steep = dot(row(wishes.planes, owners[one]), row(wishes.planes, owners[other])) < _CREASE
        ends = (one, edges.following[other]), (other, edges.following[one])
        for here, there in ends:
            if wishes.borrowed[here] and wishes.borrowed[there]:
                jump = gap_squared(row(wishes.normals, here), row(wishes.normals, there))
                sharp[edge] |= jump > _SAME_NORMAL**2
            else:
                sharp[edge] |= is_steep
            if added[owners[one]] != added[owners[other]]:
                sharp[edge] |= dot(row(wishes.normals, here), row(wishes.normals, there)) < _FLUSH
        if not sharp[edge]:
            for here, there in ends:
                first[count], second[count] = here, there
                count += 1
    return sharp, first[:count], second[:count]


@kernel
def _fan_means(wishes: _Wishes, fans: np.ndarray, count: int) -> np.ndarray:
    """By angle, and of the source's normals alone wherever a fan has any."""
    sums, borrows = np.zeros((count, 3)), np.zeros(count, np.bool_)
    for corner in range(len(fans)):
        borrows[fans[corner]] |= wishes.borrowed[corner]
    for corner in range(len(fans)):
        fan = fans[corner]
        if wishes.borrowed[corner] == borrows[fan]:
            put(sums, fan, step(row(sums, fan), wishes.angles[corner], row(wishes.normals, corner)))
    means = np.empty((count, 3), np.float32)
    for fan in range(count):
        mean = unit(row(sums, fan))
        # Files must hold unit vectors, even for a face with no area.
        put(means, fan, mean if dot(mean, mean) > 0.5 else (0.0, 0.0, 1.0))
    return means


@inlined_leaf
def _read(values: np.ndarray, spots: Spots, index: int) -> Vector:
    triangle, total = spots.triangles[index], (0.0, 0.0, 0.0)
    for corner in range(3):
        value = (
            values[triangle, corner, 0],
            values[triangle, corner, 1],
            values[triangle, corner, 2],
        )
        total = step(total, spots.weights[index, corner], value)
    return total
