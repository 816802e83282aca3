"""Editing a manifold triangle mesh through its half-edges, as in Rossignac's corner table.

Half-edge h runs from `corners[h]` to the next corner of triangle h // 3, and `opposite[h]` runs
back. The edits change the connections alone. The simplifier and the quads each hold further
arrays beside those, and keep them up to date.
"""

from typing import Protocol

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel
from tetrasdf.geometry.vectors import (
    Vector,
    cross,
    dot,
    minus,
    row,
    smallest_sine_squared,
    unit_normal,
)
from tetrasdf.mesh.topology import after, before

GONE = -1  # in place of the corners of a triangle that was removed
# The squared sine of a sliver's least angle. A larger one would block more edits.
SLIVER = np.sin(np.radians(6.5)) ** 2


class HalfEdges(Protocol):
    @property
    def points(self) -> np.ndarray: ...

    @property
    def corners(self) -> np.ndarray: ...

    @property
    def opposite(self) -> np.ndarray: ...


@inlined_leaf
def head(mesh: HalfEdges, h: int) -> int:
    return mesh.corners[after(h)]


@inlined_leaf
def turned(mesh: HalfEdges, h: int) -> int:
    """The next half-edge from the same vertex, anticlockwise."""
    return mesh.opposite[before(h)]


@inlined_leaf
def triangle_at(mesh: HalfEdges, h: int) -> tuple[Vector, Vector, Vector]:
    points, corners = mesh.points, mesh.corners
    return row(points, corners[h]), row(points, head(mesh, h)), row(points, corners[before(h)])


@inner_leaf
def normal_at(mesh: HalfEdges, h: int) -> Vector:
    a, b, c = triangle_at(mesh, h)
    return unit_normal(a, b, c)


@inner_leaf
def edge_to(mesh: HalfEdges, h: int, vertex: int) -> int:
    """The half-edge from the tail of h to a vertex, or GONE."""
    spoke = h
    while head(mesh, spoke) != vertex:
        spoke = turned(mesh, spoke)
        if spoke == h:
            return GONE
    return spoke


@inlined_leaf
def make_twins(mesh: HalfEdges, one: int, other: int) -> None:
    mesh.opposite[one], mesh.opposite[other] = other, one


@inlined_leaf
def remove_triangle(mesh: HalfEdges, h: int) -> tuple[int, int]:
    """One side of an edge collapse. The triangle's other two neighbours become twins; these."""
    one, other = mesh.opposite[after(h)], mesh.opposite[before(h)]
    make_twins(mesh, one, other)
    mesh.corners[h] = mesh.corners[after(h)] = mesh.corners[before(h)] = GONE
    return one, other


@inlined_leaf
def keeps_shape(mesh: HalfEdges, h: int, height: float) -> bool:
    """Whether the tail of h can be removed into its head: it then lies within `height` of the new
    faces' planes, none has turned by over 60°, and none is a sliver thinner than was there."""
    here, there, far = triangle_at(mesh, h)
    thinnest_old, thinnest_new = smallest_sine_squared(here, there, far), 1.0
    spoke, last = turned(mesh, h), after(mesh.opposite[h])
    while spoke != last:
        _, a, b = triangle_at(mesh, spoke)
        old, new = cross(minus(a, here), minus(b, here)), cross(minus(a, there), minus(b, there))
        along, size = dot(old, new), dot(new, new)
        if along <= 0 or 4 * along**2 < size * dot(old, old):
            return False
        if dot(minus(here, there), new) ** 2 > height**2 * size:
            return False
        thinnest_old = min(thinnest_old, smallest_sine_squared(a, b, here))
        thinnest_new = min(thinnest_new, smallest_sine_squared(a, b, there))
        spoke = turned(mesh, spoke)
    _, a, b = triangle_at(mesh, last)
    return thinnest_new >= min(thinnest_old, smallest_sine_squared(a, b, here), SLIVER)


@inlined_leaf
def may_flip(mesh: HalfEdges, h: int) -> bool:
    """Whether the other diagonal is not an edge already."""
    near, far = mesh.corners[before(h)], mesh.corners[before(mesh.opposite[h])]
    return near != far and edge_to(mesh, before(h), far) == GONE


@inlined_leaf
def flip_diagonal(mesh: HalfEdges, h: int) -> tuple[int, int, int, int]:
    """The triangles abc and bad become adc and bcd. Returns the half-edges ad, bc, dc and cd."""
    corners, twin = mesh.corners, mesh.opposite[h]
    outer_ad, outer_bc = mesh.opposite[after(twin)], mesh.opposite[after(h)]
    corners[after(h)], corners[after(twin)] = corners[before(twin)], corners[before(h)]
    make_twins(mesh, h, outer_ad)
    make_twins(mesh, twin, outer_bc)
    make_twins(mesh, after(h), after(twin))
    return h, twin, after(h), after(twin)


def compacted(
    corners: np.ndarray, opposite: np.ndarray, kept: np.ndarray, in_place: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The corners and the twins of the `kept` triangles, none of which borders one that is not."""
    count = 3 * np.count_nonzero(kept)
    if in_place:
        result = corners[:count], opposite[:count]
    else:
        result = np.empty(count, np.int64), np.empty(count, np.int64)
    _compact(corners, opposite, kept, *result)
    return result


@kernel
def _compact(
    corners: np.ndarray,
    opposite: np.ndarray,
    kept: np.ndarray,
    new_corners: np.ndarray,
    new_opposite: np.ndarray,
) -> None:
    places, count = np.empty(len(kept), np.int64), 0
    for t in range(len(kept)):
        places[t], count = count, count + 3 * kept[t]
    for t in range(len(kept)):
        for corner in range(3 if kept[t] else 0):
            new, twin = places[t] + corner, opposite[3 * t + corner]
            new_corners[new] = corners[3 * t + corner]
            new_opposite[new] = places[twin // 3] + twin % 3 if twin >= 0 else twin
