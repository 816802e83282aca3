"""Which spot of the source each corner of the result reads its values from.

A face is anchored at the spot nearest its centre. Its corners read from the nearest spots that can
be reached from the anchor without crossing a seam, which is any edge at which the values jump. So
no face mixes the two sides of a seam, and away from seams neighbouring faces agree exactly.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, inner_leaf, kernel, leaf, together
from tetrasdf.core.grouping import connect, group_by
from tetrasdf.geometry.signed import signed_distances
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import areas_and_normals, gather, weights_at
from tetrasdf.geometry.vectors import (
    closest_on_triangle,
    gap_squared,
    put,
    row,
    step,
    times,
    weights_on_triangle,
)
from tetrasdf.mesh.model import Polygons
from tetrasdf.mesh.shading import welded

# Values may change this many times faster between two spots than on the first one's triangle and
# still count as continuous. Lower only costs walks; higher lets faces span narrow seams.
_SLACK = 2.0
_CHUNK = 1 << 15


class Spots(NamedTuple):
    """Points on the source."""

    triangles: np.ndarray  # (k,) int64
    weights: np.ndarray  # (k, 3) barycentric

    def read(self, values: np.ndarray) -> np.ndarray:
        """Interpolate (m, 3, channels) values on the triangles' corners to (k, channels)."""

        def work(start: int, stop: int) -> np.ndarray:
            corners = np.take(values, self.triangles[start:stop], axis=0)
            return np.einsum("kc,kcv->kv", self.weights[start:stop].astype(values.dtype), corners)

        return np.concatenate(in_chunks(work, len(self.triangles), _CHUNK))

    def take(self, rows: np.ndarray) -> "Spots":
        return Spots(*(np.take(part, rows, axis=0) for part in self))


class _Fans(NamedTuple):
    """The source's corners by position, so that vertices which a file has split still touch."""

    places: np.ndarray  # (3m,) the position number of each corner
    corners: np.ndarray  # position p has corners[starts[p]:starts[p + 1]]
    starts: np.ndarray


class _Atlas(NamedTuple):
    points: np.ndarray  # (m, 3, 3)
    values: np.ndarray  # (m, 3, channels) float32
    fans: _Fans
    wedges: np.ndarray  # (3m,) equal for corners with one position and one value
    charts: np.ndarray  # (m,) equal for triangles that are joined through wedges


class Matching:
    """The correspondence between source triangles, none of zero area, and a polygon mesh."""

    def __init__(
        self,
        source: tuple[np.ndarray, np.ndarray],
        vertices: np.ndarray,
        polygons: Polygons,
        tree: TriangleTree | None = None,
    ) -> None:
        """The source's `tree` is built unless it is given."""
        self.points = gather(np.asarray(source[0], np.float64), source[1])
        self.vertices = np.array(vertices, np.float64, order="C")
        self.polygons = Polygons(*(np.array(part, np.int64) for part in polygons))
        self.sides = np.diff(polygons.starts)
        self.centres = _centres(self.vertices, self.polygons)
        spots, self._fans = together(lambda: self._nearest_spots(tree), lambda: _fans(*source))
        self.anchors, self.vertex_spots = spots

    def corner_spots(self, values: np.ndarray, tolerance: float) -> Spots:
        """A spot for each corner, for (m, 3, channels) values that jump by more than `tolerance`
        at their seams."""
        values = np.ascontiguousarray(values, np.float32)
        wedges = _wedges(self._fans, values.reshape(-1, values.shape[2]), tolerance)
        atlas = _Atlas(self.points, values, self._fans, wedges, _charts(wedges))
        count, nearest = len(self.polygons.corners), (self.anchors, self.vertex_spots)
        spots = Spots(np.empty(count, np.int64), np.empty((count, 3)))

        def work(start: int, stop: int) -> None:
            _keep_to_sides(atlas, self.vertices, self.polygons, nearest, spots, start, stop)

        in_chunks(work, len(self.sides), _CHUNK)
        return spots

    def _nearest_spots(self, tree: TriangleTree | None) -> tuple[Spots, Spots]:
        tree = tree or TriangleTree(self.points)
        return self._nearest(tree, self.centres), self._nearest(tree, self.vertices)

    def _nearest(self, tree: TriangleTree, targets: np.ndarray) -> Spots:
        nearest = tree.closest(targets)
        # Beyond an edge two triangles are as near. Chance would scatter faces across a seam.
        tied = np.flatnonzero((nearest.sides == 0) & (nearest.distances > 0))
        nearest.faces[tied] = tree.order[signed_distances(tree, targets[tied]).faces]

        def work(start: int, stop: int) -> np.ndarray:
            triangles = self.points.take(nearest.faces[start:stop], axis=0)
            return weights_at(nearest.points[start:stop], triangles)

        return Spots(nearest.faces, np.concatenate(in_chunks(work, len(targets), _CHUNK)))


def has_area(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    return areas_and_normals(gather(np.asarray(vertices, np.float64), faces))[0] > 0


@kernel
def _centres(vertices: np.ndarray, polygons: Polygons) -> np.ndarray:
    corners, starts = polygons
    centres = np.empty((len(starts) - 1, 3))
    for face in range(len(centres)):
        total = (0.0, 0.0, 0.0)
        for corner in range(starts[face], starts[face + 1]):
            total = step(total, 1.0, row(vertices, corners[corner]))
        put(centres, face, times(total, 1 / (starts[face + 1] - starts[face])))
    return centres


def _fans(vertices: np.ndarray, faces: np.ndarray) -> _Fans:
    places = welded(vertices, faces).ravel()
    starts, corners = group_by(places, len(vertices))
    return _Fans(places, corners, starts)


def _charts(wedges: np.ndarray) -> np.ndarray:
    return connect(np.arange(len(wedges)) // 3, wedges // 3, len(wedges) // 3)[0]


@kernel
def _wedges(fans: _Fans, values: np.ndarray, tolerance: float) -> np.ndarray:
    """For each corner, the first corner at its position with the same value."""
    wedges = np.arange(len(values))
    for place in range(len(fans.starts) - 1):
        for slot in range(fans.starts[place], fans.starts[place + 1]):
            corner = fans.corners[slot]
            for earlier in fans.corners[fans.starts[place] : slot]:
                if _separation(values[corner], values[earlier]) <= tolerance:
                    wedges[corner] = wedges[earlier]
                    break
    return wedges


@leaf
def _keep_to_sides(
    atlas: _Atlas,
    vertices: np.ndarray,
    polygons: Polygons,
    nearest: tuple[Spots, Spots],
    spots: Spots,
    start: int,
    stop: int,
) -> None:
    """Each corner gets its vertex's spot, unless that lies across a seam from its face's anchor.
    The `nearest` are those of the faces and of the vertices."""
    for face in range(start, stop):
        anchor = _spot(nearest[0], face)
        for corner in range(polygons.starts[face], polygons.starts[face + 1]):
            spot = _spot(nearest[1], polygons.corners[corner])
            if not (_are_joined(atlas, anchor[0], spot[0]) or _continues(atlas, anchor, spot)):
                reached = _walk(atlas, anchor[0], vertices[polygons.corners[corner]])
                # A walk can also stop at a bump, from which the nearest spot is plainly continuous.
                spot = spot if _continues(atlas, reached, spot) else reached
            spots.triangles[corner] = spot[0]
            put(spots.weights, corner, spot[1])


@inlined_leaf
def _spot(spots: Spots, index: int) -> tuple:
    return spots.triangles[index], row(spots.weights, index)


@inlined_leaf
def _are_joined(atlas: _Atlas, one: int, other: int) -> bool:
    """Whether two triangles have a corner in common, and the same values at all such."""
    places, wedges, shared, agreeing = atlas.fans.places, atlas.wedges, 0, 0
    for a in range(3 * one, 3 * one + 3):
        for b in range(3 * other, 3 * other + 3):
            shared, agreeing = (
                shared + (places[a] == places[b]),
                agreeing + (wedges[a] == wedges[b]),
            )
    return 0 < shared == agreeing


@inner_leaf
def _continues(atlas: _Atlas, first: tuple, second: tuple) -> bool:
    """Whether the values at two spots differ no more than their distance explains."""
    if first[0] == second[0]:
        return True
    if atlas.charts[first[0]] != atlas.charts[second[0]]:
        return False
    points, values = atlas.points[first[0]], atlas.values[first[0]]
    slope = 0.0
    for corner in range(3):
        change = _separation(values[corner], values[corner - 1])
        slope = max(slope, change / _separation(points[corner], points[corner - 1]))
    return _change(atlas.values, first, second) <= (
        _SLACK * slope * _change(atlas.points, first, second)
    )


@leaf
def _walk(atlas: _Atlas, triangle: int, target: np.ndarray) -> tuple:
    """Step from triangle to triangle towards `target`, never across a seam, while that helps."""
    fans = atlas.fans
    least, weights = _closest(atlas.points[triangle], target)
    here = -1
    while here != triangle:
        here = triangle
        for corner in range(3 * here, 3 * here + 3):
            place = fans.places[corner]
            for other in fans.corners[fans.starts[place] : fans.starts[place + 1]]:
                if atlas.wedges[other] == atlas.wedges[corner]:
                    distance, candidate = _closest(atlas.points[other // 3], target)
                    if distance < least:
                        least, weights, triangle = distance, candidate, other // 3
    return triangle, weights


@inner_leaf
def _closest(points: np.ndarray, target: np.ndarray) -> tuple:
    """The squared distance from a (3, 3) triangle to `target`, and the nearest spot's weights."""
    a, b, c, p = row(points, 0), row(points, 1), row(points, 2), (target[0], target[1], target[2])
    spot = closest_on_triangle(p, a, b, c)[0]
    return gap_squared(p, spot), weights_on_triangle(spot, a, b, c)


@inner_leaf
def _change(values: np.ndarray, first: tuple, second: tuple) -> float:
    total = 0.0
    for channel in range(values.shape[2]):
        here = _blend(values[first[0]], first[1], channel)
        total += (here - _blend(values[second[0]], second[1], channel)) ** 2
    return total**0.5


@inner_leaf
def _blend(values: np.ndarray, weights: tuple, channel: int) -> float:
    column = values[:, channel]
    return weights[0] * column[0] + weights[1] * column[1] + weights[2] * column[2]


@inner_leaf
def _separation(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for channel in range(len(first)):
        total += (first[channel] - second[channel]) ** 2
    return total**0.5
