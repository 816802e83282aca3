"""Passes over a whole table: flips, splits of long edges, and collapses of short ones."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, leaf
from tetrasdf.core.grouping import connect
from tetrasdf.geometry.triangles import areas_and_normals, gather, spans_by_label
from tetrasdf.geometry.vectors import Vector, cross, dot, minus, step, times, unit_normal
from tetrasdf.mesh.half_edges import GONE, edge_to, head, may_flip, normal_at
from tetrasdf.mesh.quads.layout.table import (
    VERTICES,
    Editable,
    collapse,
    edge_lengths,
    flip,
    held_at,
    is_held,
    keeps_midlines,
    length_of,
    may_collapse,
    midlines_of,
    neck_at,
    packed,
    sever,
    split,
    tail_point,
    vector_of,
)
from tetrasdf.mesh.topology import before

# The area of a severed piece that goes, in squares of the least part's span. With none, thin parts
# break into dozens of crumbs.
SCRAP = 25
DOUBT = 0.2  # a flat loop could ring a slit or a ribbon, and is taken for the ribbon
FLIP_PASSES = 3  # on a curved surface flips need not come to an end


class Short(NamedTuple):
    """The lengths under which things go."""

    free: float  # an edge whose collapse moves no crease
    held: float  # any edge
    hole: float  # the girth of a hole
    strut: float  # the girth of solid material


def flip_to_delaunay(table: Editable, height: float) -> None:
    """No flip moves the surface by more than `height`, or pleats it."""
    for _ in range(FLIP_PASSES):
        if _flip_pass(table, height) == 0:
            break


def split_long_edges(table: Editable, longest: float, most: int = 1 << 60) -> Editable:
    """One round, the longest first, from a packed table to another."""
    lengths = edge_lengths(table)
    edges = np.flatnonzero(lengths > longest)
    edges = edges[np.argsort(-lengths[edges], kind="stable")][:most]
    table = packed(table, len(edges))
    _split_pass(table, edges, longest)
    return packed(table)


def without_ears(table: Editable) -> Editable:
    """A packed table in which a vertex of a midline has another edge on each side. With none, it
    would have a quad whose diagonal lies in the plane, and which meets its image there."""
    for _ in range(2):  # one split may renumber the edge of another
        midlines = midlines_of(table).reshape(-1, 3)
        ears = (np.roll(midlines, 1, axis=1) & np.roll(midlines, -1, axis=1)).ravel() > 0
        edges = np.unique(np.minimum(np.flatnonzero(ears), table.opposite[ears]))
        if len(edges):
            table = packed(table, len(edges))
            _split_pass(table, edges, 0.0)
            table = packed(table)
    return table


def collapse_short_edges(
    table: Editable, short: Short, most: int = 1 << 60
) -> tuple[Editable, int]:
    """One round, the shortest first. Returns a packed table and the number of edits."""
    table = packed(table, 3 + len(table.points) // 4)
    lengths = edge_lengths(table)
    edges = np.flatnonzero(lengths < max(short.free, short.held))
    edits = _collapse_pass(table, edges[np.argsort(lengths[edges], kind="stable")], short, most)
    return packed(table), edits


def without_small_parts(table: Editable, span: float, most: int | None = None) -> Editable:
    """Packed, without the parts under that span, and without the scraps that severing left.

    At `most` that many go, the smallest first. The largest on the mirrors' kept side always stays.
    """
    table = packed(table)
    labels, count = connect(table.corners, table.corners[table.opposite], len(table.points))
    if count == 1:
        return table
    parts, origins = labels[table.faces[:, 0]], np.empty(count, np.int64)
    origins[labels] = table.origins
    sizes = np.bincount(labels, table.sizes) / np.bincount(labels)
    areas = np.bincount(parts, areas_and_normals(gather(table.points, table.faces))[0]) / sizes**2
    largest = np.zeros(origins.max() + 1)
    np.maximum.at(largest, origins, areas)
    small = (areas < largest[origins]) & (areas < SCRAP * span**2)
    small |= spans_by_label(table.points, labels, count) < span * sizes
    small[np.argmax(np.where(np.bincount(parts, table.sides == 0) > 0, areas, -1))] = False
    if most is not None:
        small[np.argsort(np.where(small, areas, np.inf), kind="stable")[most:]] = False
    table.faces[small[parts]] = GONE
    return packed(table)


@inner_leaf
def keeps_held_edges(table: Editable, h: int) -> bool:
    """Whether the tail of h can go to its head without leaving a crease, a midline or a corner."""
    held = held_at(table, h)[0]
    slides = held <= 2 and is_held(table, h) and not table.pinned[table.corners[h]]
    return held == 0 or (slides and keeps_midlines(table, h))


@inlined_leaf
def _cotangent(apex: Vector, a: Vector, b: Vector) -> float:
    u, v = minus(a, apex), minus(b, apex)
    normal = cross(u, v)
    return dot(u, v) / np.sqrt(dot(normal, normal) + 1e-60)


@leaf
def _flip_pass(table: Editable, height: float) -> int:
    count = 0
    for h in range(len(table.corners)):
        twin = table.opposite[h]
        if table.corners[h] == GONE or twin < h:
            continue
        a, b = tail_point(table, h), tail_point(table, twin)
        c, d = tail_point(table, before(h)), tail_point(table, before(twin))
        if _cotangent(c, a, b) + _cotangent(d, a, b) > -1e-3:
            continue
        across = cross(minus(b, a), minus(d, c))
        if dot(across, minus(c, a)) ** 2 > height**2 * dot(across, across):
            continue
        flatness = dot(unit_normal(a, d, c), unit_normal(b, c, d))
        was = dot(normal_at(table, h), normal_at(table, twin))
        if flatness >= min(was, 0.3) and not is_held(table, h) and may_flip(table, h):
            flip(table, h)
            count += 1
    return count


@leaf
def _split_pass(table: Editable, edges: np.ndarray, longest: float) -> None:
    for h in edges:
        if length_of(table, h) > longest:
            split(table, h)


@leaf
def _collapse_pass(table: Editable, edges: np.ndarray, short: Short, most: int) -> int:
    count = 0
    for edge in edges:
        if table.corners[edge] == GONE or count == most:
            continue
        h, twin, length = edge, table.opposite[edge], length_of(table, edge)
        if _rank(table, h) > _rank(table, twin):
            h, twin = twin, h
        if length >= max(short.free, short.held):
            continue
        if not may_collapse(table, h):
            count += _sever_if_thin(table, h, short)
        elif keeps_held_edges(table, h) or (length < short.held and keeps_midlines(table, h)):
            collapse(table, h)
            count += 1
    return count


@inlined_leaf
def _rank(table: Editable, h: int) -> int:
    """Of an edge's two ends, the one of higher rank stays."""
    held, midlines = held_at(table, h)
    return 1000 * midlines + 2 * held + table.pinned[table.corners[h]]


@inner_leaf
def _sever_if_thin(table: Editable, h: int, short: Short) -> bool:
    second = neck_at(table, h)
    if second == GONE or table.used[VERTICES] + 3 > len(table.points):
        return False
    loop = h, second, table.opposite[edge_to(table, h, head(table, second))]
    girth = length_of(table, loop[0]) + length_of(table, loop[1]) + length_of(table, loop[2])
    if girth >= (short.hole if _rings_a_hole(table, loop) else short.strut):
        return False
    sever(table, loop)
    return True


@inner_leaf
def _rings_a_hole(table: Editable, loop: tuple[int, int, int]) -> bool:
    """Whether the faces at a loop look inward, or, as in a thin sheet, spread outward from it."""
    solid = 0.0
    for index in range(3):
        h = loop[index]
        along, third = vector_of(table, h), vector_of(table, loop[(index + 1) % 3])
        outward = step(times(third, -1.0), dot(third, along) / (dot(along, along) + 1e-60), along)
        outward = times(outward, 1 / np.sqrt(dot(outward, outward) + 1e-60))
        for side in (h, table.opposite[h]):
            normal, edge = normal_at(table, side), vector_of(table, side)
            solid += (dot(normal, outward) + DOUBT) * np.sqrt(dot(edge, edge))
            solid -= dot(cross(normal, edge), outward) / 2
    return solid < 0
