"""Symmetric meshes, and their kept sides. See `field/mirrors.py` for the planes.

A kept side's `midlines` have a uint8 for each vertex, with bit i set if it lies on plane i.
"""

from typing import Any, NamedTuple

import numpy as np

from tetrasdf.core.grouping import connect, renumbered
from tetrasdf.field.mirrors import heights_above, reflected
from tetrasdf.geometry.triangles import spans_by_label
from tetrasdf.mesh.clip import Clipped, clip
from tetrasdf.mesh.model import MeshData, Polygons, Surface
from tetrasdf.mesh.topology import as_polygons, twins
from tetrasdf.mesh.triangulate import triangulate

# Of the largest coordinate. A vertex this near to a plane lies on it, but for rounding.
ON_PLANE = 2.0**-36
CRUMB = 0.02  # of the longest piece that the plane leaves of the same surface


class Side(NamedTuple):
    """The kept side of a closed mesh."""

    mesh: MeshData
    midlines: np.ndarray
    steps: tuple[Clipped, ...]  # how each plane cut it


def symmetric(mesh: MeshData, mirrors: np.ndarray) -> MeshData:
    """The kept side of a closed, manifold mesh of convex polygons, and its images: a closed,
    manifold mesh whose vertices, polygons and triangles all mirror."""
    return whole(cut_to_side(mesh, mirrors), mirrors) if len(mirrors) else mesh


def cut_to_side(mesh: MeshData, mirrors: np.ndarray) -> Side:
    side = Side(mesh, np.zeros(len(mesh.vertices), np.uint8), ())
    near = ON_PLANE * np.abs(mesh.vertices).max(initial=0)
    for bit, plane in enumerate(mirrors):
        side = _cut(side, plane, bit, near)
    return side


def whole(side: Side, mirrors: np.ndarray) -> MeshData:
    half = side.mesh
    assert half.polygons
    vertices, polygons = mirrored(half.vertices, half.polygons, side.midlines, mirrors)
    faces = mirrored(half.vertices, half.faces, side.midlines, mirrors).polygons.corners
    return MeshData(vertices, faces.reshape(-1, 3), polygons)


def sides_of(vertices: np.ndarray, faces: np.ndarray, mirrors: np.ndarray) -> np.ndarray:
    """For each face, a bit for each plane that it lies behind."""
    sides = np.zeros(len(faces), np.uint8)
    for bit, plane in enumerate(mirrors):
        sides[heights_above(vertices, plane)[faces].sum(axis=1) <= 0] |= 1 << bit
    return sides


def on_planes(vertices: np.ndarray, faces: np.ndarray, mirrors: np.ndarray) -> np.ndarray:
    """The midlines of a symmetric mesh whose edges run along the planes: a vertex lies on a plane
    if it has faces on both sides."""
    sides = sides_of(vertices, faces, mirrors)
    behind, ahead = np.zeros((2, len(vertices)), np.uint8)
    for bit in range(len(mirrors)):
        is_behind = sides >> bit & 1 == 1
        behind[faces[is_behind]] |= 1 << bit
        ahead[faces[~is_behind]] |= 1 << bit
    return behind & ahead


def kept_side(
    vertices: np.ndarray, faces: np.ndarray, mirrors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The vertices, faces and midlines, of a symmetric mesh whose edges run along the planes."""
    used, kept = renumbered(faces[sides_of(vertices, faces, mirrors) == 0], len(vertices))
    return vertices[used], kept, on_planes(vertices, faces, mirrors)[used]


def mirrored(
    vertices: np.ndarray, polygons: Polygons | np.ndarray, midlines: np.ndarray, mirrors: np.ndarray
) -> Surface:
    """A kept side with its images, which follow it in its own order. Each image of a polygon
    starts at the same corner. In place of `polygons`, an array may have one in each row."""
    if isinstance(polygons, np.ndarray):
        polygons = Polygons(polygons.ravel(), np.arange(len(polygons) + 1) * polygons.shape[1])
    for bit, plane in enumerate(mirrors):
        copied, (corners, starts) = midlines >> bit & 1 == 0, polygons
        partners = np.where(copied, len(midlines) + np.cumsum(copied) - 1, np.arange(len(midlines)))
        backward = (starts[:-1] + starts[1:]).repeat(np.diff(starts)) - np.arange(len(corners))
        backward[starts[:-1]] = starts[:-1]
        polygons = Polygons(
            np.r_[corners, partners[corners[backward]]], np.r_[starts, starts[1:] + len(corners)]
        )
        vertices = np.r_[vertices, reflected(vertices[copied], plane)]
        midlines = np.r_[midlines, midlines[copied]]
    return Surface(vertices, polygons)


def onto(points: Any, plane: Any, chosen: Any, height: Any = 0.0) -> Any:
    """The points, with the chosen ones moved straight to a height above the plane."""
    return points - ((heights_above(points, plane) - height) * chosen)[:, None] * plane[:3]


def _cut(side: Side, plane: np.ndarray, bit: int, near: float) -> Side:
    """A vertex at which the surface would touch its image is lifted off the plane, by `near`.
    Each round lifts at least one, and with none left on the plane nothing touches."""
    points, polygons = side.mesh.vertices, side.mesh.polygons or as_polygons(side.mesh.faces)
    heights = heights_above(points, plane)
    close = np.abs(heights) < near
    heights[close] = 0.0
    heights[_in_crumbs(points, polygons, heights)] *= -1
    while True:
        clipped = clip(polygons, heights)
        (upper, lower), on_plane = clipped.ends.T, clipped.on_plane(heights)
        vertices = clipped.interpolated(onto(points, plane, close, heights), heights)
        vertices = onto(vertices, plane, on_plane)
        midlines = side.midlines[upper] & side.midlines[lower] | on_plane.astype(np.uint8) << bit
        faces = triangulate(Surface(vertices, clipped.polygons))
        lifted = upper[_touching(faces, midlines) & (heights[upper] == 0)]
        if len(lifted) == 0:
            return Side(
                MeshData(vertices, faces, clipped.polygons), midlines, (*side.steps, clipped)
            )
        heights[lifted] = near


def _in_crumbs(points: np.ndarray, polygons: Polygons, heights: np.ndarray) -> np.ndarray:
    """The vertices of the bumps that reach over the plane from behind. A symmetric surface would
    keep one piece, so those are the fit's own error, and would become parts."""
    (corners, starts), above = polygons, heights > 0
    owners = np.arange(len(starts) - 1).repeat(np.diff(starts))
    surfaces, count = connect(corners, corners[starts[owners]], len(points))
    kept, nodes = above[corners], len(points) + len(starts)  # the vertices, and then the polygons
    pieces, piece_count = connect(corners[kept], len(points) + owners[kept], nodes)
    pieces = pieces[: len(points)]
    spans, longest = spans_by_label(points, pieces, piece_count), np.zeros(count)
    np.maximum.at(spans, pieces, heights)
    np.maximum.at(longest, surfaces, spans[pieces])
    return above & (spans[pieces] < CRUMB * longest[surfaces])


def _touching(faces: np.ndarray, midlines: np.ndarray) -> np.ndarray:
    """The vertices at which the mirrored mesh would not be manifold. At any other on a midline,
    just two edges lie in planes: both on the border, each in one plane, together in all of its
    own."""
    faces = faces[midlines[faces].any(axis=1)]
    tails, heads = faces.ravel(), faces[:, [1, 2, 0]].ravel()
    planes = midlines[tails] & midlines[heads]
    sound = (twins(faces) < 0) & (planes & planes - 1 == 0)
    ends, planes, sound = np.r_[tails, heads], np.tile(planes, 2), np.tile(sound, 2)
    counts = np.bincount(ends, (planes > 0) * np.where(sound, 1, 3), len(midlines))
    reached = np.zeros_like(midlines)
    np.bitwise_or.at(reached, ends, planes)
    return (midlines > 0) & ((counts != 2) | (reached != midlines))
