"""A closed, manifold triangle mesh under four edits, none of which can open or pinch it.

It is a half-edge mesh that carries the sizes, the creases and the mirrors' sides along. A *midline*
edge lies between two sides of a mirror, and a *held* edge is that or a crease. A guide is a crease
of another kind.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel, leaf
from tetrasdf.core.grouping import connect, renumbered
from tetrasdf.geometry.vectors import Vector, minus, put, row, step
from tetrasdf.mesh.half_edges import (
    GONE,
    compacted,
    edge_to,
    flip_diagonal,
    head,
    make_twins,
    remove_triangle,
    turned,
)
from tetrasdf.mesh.topology import after, before, twins

VERTICES, TRIANGLES = 0, 1
SHARP, GUIDE = 1, 2  # the kinds of crease


class Editable(NamedTuple):
    points: np.ndarray
    sizes: np.ndarray  # (vertices,): the quads' side there, over that of even quads
    origins: np.ndarray  # (vertices,): the part that each belonged to at first
    pinned: np.ndarray  # (vertices,) bool: where a crease turns a corner
    leaving: np.ndarray  # (vertices,): a half-edge from each, or GONE
    corners: np.ndarray  # GONE in removed triangles
    opposite: np.ndarray
    creases: np.ndarray  # (half-edges,) uint8: the bits of their kinds, or 0
    sides: np.ndarray  # (triangles,) uint8: bit i is set behind mirror plane i
    used: np.ndarray  # how many VERTICES and TRIANGLES; the rest of the arrays is room for more

    @property
    def faces(self) -> np.ndarray:
        return self.corners.reshape(-1, 3)


def table_of(points: np.ndarray, faces: np.ndarray, sides: np.ndarray) -> Editable:
    corners, leaving = faces.astype(np.int64).ravel(), np.full(len(points), GONE)
    leaving[corners] = np.arange(len(corners))
    pinned, creases = np.zeros(len(points), bool), np.zeros(len(corners), np.uint8)
    used, opposite = np.array([len(points), len(faces)]), twins(faces)
    sizes, origins = np.ones(len(points)), connect(corners, corners[opposite], len(points))[0]
    return Editable(
        points, sizes, origins, pinned, leaving, corners, opposite, creases, sides, used
    )


def packed(table: Editable, room: int = 0) -> Editable:
    """A copy without what was removed, and with room for that many more vertices."""
    live = table.corners != GONE
    corners, opposite = compacted(table.corners, table.opposite, live[::3].copy())
    kept, corners = renumbered(corners, len(table.points))
    leaving = np.empty(len(kept), np.int64)
    leaving[corners] = np.arange(len(corners))

    def padded(array: np.ndarray, each: int, value: int) -> np.ndarray:
        return np.concatenate([array, np.full((each * room, *array.shape[1:]), value, array.dtype)])

    return Editable(
        padded(table.points[kept], 1, 0),
        padded(table.sizes[kept], 1, 1),
        padded(table.origins[kept], 1, 0),
        padded(table.pinned[kept], 1, 0),
        padded(leaving, 1, GONE),
        padded(corners, 6, GONE),
        padded(opposite, 6, 0),
        padded(table.creases[live], 6, 0),
        padded(table.sides[live[::3]], 2, 0),
        np.array([len(kept), len(corners) // 3]),
    )


@kernel
def edge_lengths(table: Editable) -> np.ndarray:
    """Over the local size, at one half-edge of each edge; NaN at the others."""
    lengths = np.full(len(table.corners), np.nan)
    for h in range(len(lengths)):
        if table.corners[h] != GONE and h < table.opposite[h]:
            lengths[h] = length_of(table, h)
    return lengths


def midlines_of(table: Editable) -> np.ndarray:
    """For each half-edge, the bits of the mirror planes that it lies on."""
    return table.sides.repeat(3) ^ table.sides[table.opposite // 3]


@inlined_leaf
def tail_point(table: Editable, h: int) -> Vector:
    return row(table.points, table.corners[h])


@inlined_leaf
def vector_of(table: Editable, h: int) -> Vector:
    return minus(tail_point(table, after(h)), tail_point(table, h))


@inlined_leaf
def length_of(table: Editable, h: int) -> float:
    x, y, z = vector_of(table, h)
    size = (table.sizes[table.corners[h]] + table.sizes[head(table, h)]) / 2
    return np.sqrt(x * x + y * y + z * z) / size


@inlined_leaf
def is_midline(table: Editable, h: int) -> bool:
    return table.sides[h // 3] != table.sides[table.opposite[h] // 3]


@inlined_leaf
def is_held(table: Editable, h: int) -> bool:
    return table.creases[h] != 0 or is_midline(table, h)


@inlined_leaf
def _join(table: Editable, one: int, other: int, crease: int) -> None:
    make_twins(table, one, other)
    table.creases[one] = table.creases[other] = crease


@inner_leaf
def held_at(table: Editable, h: int) -> tuple[int, int]:
    """How many held edges, and how many midlines, meet at the tail of h."""
    held, midlines, spoke = 0, 0, h
    while True:
        held, midlines = held + is_held(table, spoke), midlines + is_midline(table, spoke)
        spoke = turned(table, spoke)
        if spoke == h:
            return held, midlines


@inner_leaf
def keeps_midlines(table: Editable, h: int) -> bool:
    """Whether the midlines stay whole loops on their planes when the tail of h goes to its head."""
    midlines, twin = held_at(table, h)[1], table.opposite[h]
    if midlines != 2 or not is_midline(table, h):
        return midlines == 0
    return not (is_midline(table, before(h)) or is_midline(table, after(twin)))


@inner_leaf
def neck_at(table: Editable, h: int) -> int:
    """A half-edge from the head of h that begins a loop of three edges round no triangle, or GONE.

    Collapsing h would pinch the mesh there.
    """
    twin = table.opposite[h]
    spoke = turned(table, turned(table, twin))
    while spoke != after(h) and spoke != twin:
        if edge_to(table, h, head(table, spoke)) != GONE:
            return spoke
        spoke = turned(table, spoke)
    return GONE


@inner_leaf
def may_collapse(table: Editable, h: int) -> bool:
    """The link condition: no neck, and the part is more than a tetrahedron."""
    twin = table.opposite[h]
    three_here = turned(table, turned(table, h)) == after(twin)
    three_there = turned(table, turned(table, twin)) == after(h)
    return not (three_here and three_there) and neck_at(table, h) == GONE


@inner_leaf
def _rename(table: Editable, h: int, vertex: int) -> None:
    """Give the fan at the tail of h to another vertex."""
    while table.corners[h] != vertex:
        table.corners[h], h = vertex, turned(table, h)


@inner_leaf
def collapse(table: Editable, h: int) -> None:
    """Merge the tail of h into its head, after `may_collapse`."""
    corners, opposite = table.corners, table.opposite
    table.leaving[corners[h]] = GONE
    _rename(table, h, head(table, h))
    for side in (h, opposite[h]):
        one, other = remove_triangle(table, side)
        table.creases[one] = table.creases[other] = table.creases[one] | table.creases[other]
        table.leaving[corners[one]], table.leaving[corners[other]] = one, other


@leaf
def flip(table: Editable, h: int) -> None:
    """For an edge that is not held, after `may_flip`."""
    ad, bc, dc, cd = flip_diagonal(table, h)
    for outer in (ad, bc):
        table.creases[outer] = table.creases[table.opposite[outer]]
    table.creases[dc] = table.creases[cd] = 0
    for edge in (ad, bc, dc, cd):
        table.leaving[table.corners[edge]] = edge


@inner_leaf
def _new_vertex(table: Editable, h: int, parameter: float) -> int:
    """That far along h."""
    vertex, one, other = table.used[VERTICES], table.corners[h], head(table, h)
    table.used[VERTICES] += 1
    put(table.points, vertex, step(tail_point(table, h), parameter, vector_of(table, h)))
    table.sizes[vertex] = (1 - parameter) * table.sizes[one] + parameter * table.sizes[other]
    table.origins[vertex] = table.origins[one]
    return vertex


@leaf
def split(table: Editable, h: int) -> None:
    """Put a vertex at the middle of h. Takes room for one."""
    corners, twin, crease = table.corners, table.opposite[h], table.creases[h]
    middle, first = _new_vertex(table, h, 0.5), 3 * table.used[TRIANGLES]
    table.used[TRIANGLES] += 2
    for old, new in ((h, first), (twin, first + 3)):
        outer = table.opposite[after(old)]
        corners[new], corners[new + 1] = middle, corners[after(old)]
        corners[new + 2], corners[after(old)] = corners[before(old)], middle
        table.sides[new // 3] = table.sides[old // 3]
        _join(table, new + 1, outer, table.creases[outer])
        _join(table, new + 2, after(old), 0)
        table.leaving[middle], table.leaving[corners[new + 1]] = new, new + 1
    _join(table, h, first + 3, crease)
    _join(table, twin, first, crease)


@inner_leaf
def sever(table: Editable, loop: tuple[int, int, int]) -> None:
    """Cut the mesh along a neck and cap both ends: a handle less, or a part more.

    Takes room for three vertices.
    """
    corners, opposite, first = table.corners, table.opposite, 3 * table.used[TRIANGLES]
    table.used[TRIANGLES] += 2
    backwards = opposite[loop[2]], opposite[loop[1]], opposite[loop[0]]
    for cap, border in ((first, loop), (first + 3, backwards)):
        a = table.sides[border[0] // 3]
        b = table.sides[border[1] // 3]
        c = table.sides[border[2] // 3]
        table.sides[cap // 3] = a & b | a & c | b & c  # the majority's: the midlines stay loops
        for index in range(3):
            corners[cap + 2 - index] = head(table, border[index])
            _join(table, cap + 2 - index, border[index], 0)
    for index in range(3):
        table.leaving[corners[loop[index]]] = loop[index]
        copy = _new_vertex(table, backwards[index], 0.0)
        _rename(table, backwards[index], copy)
        table.leaving[copy] = backwards[index]
