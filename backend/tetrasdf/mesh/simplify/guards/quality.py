"""What an edit would do to the triangles round it: how thin they get, and how sharply they meet."""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf
from tetrasdf.geometry.vectors import (
    Vector,
    cross,
    dot,
    minus,
    row,
    smallest_sine_squared,
    unit_normal,
)
from tetrasdf.mesh.half_edges import SLIVER, normal_at, triangle_at
from tetrasdf.mesh.simplify.table import Table
from tetrasdf.mesh.topology import after, before

# Cosines between a triangle's normals before and after an edit.
GOOD_ALIGNMENT, LEAST_ALIGNMENT = 0.9, 0.2
NEGLIGIBLE = 0.05  # a triangle with this share of its new area may turn: its normal was noise
COLLAPSE_BEND, LEAST_BEND = 0.3, 1e-2  # more lets small triangles pleat a smooth surface
SHARPEST_EDGE = -0.5  # cosine between neighbours, unless they were sharper already


@inlined_leaf
def thinness(shape: float) -> float:
    return 2 - np.sqrt(shape / SLIVER) if shape < SLIVER else 0.0


@inner_leaf
def edges_allow(old: float, new: float, bend: float) -> bool:
    """For the least cosines between neighbours before and after; `bend` is how far it may fall."""
    return new >= min(SHARPEST_EDGE, old) and new >= min(GOOD_ALIGNMENT, old - bend)


@inner_leaf
def thinning(table: Table, count: int, p: Vector) -> float:
    """How much thinner the fan from p to the one-ring is than today's."""
    change = 0.0
    for edge in table.one_ring[:count]:
        a, b, c = triangle_at(table, edge)
        change += thinness(smallest_sine_squared(a, b, p))
        change -= thinness(smallest_sine_squared(a, b, c))
    return change


@inlined_leaf
def worsening(table: Table, count: int, p: Vector, bend: float) -> float:
    """The thinning, but infinite if the fan would pleat."""
    return np.inf if pleats(table, count, p, bend) else thinning(table, count, p)


@inner_leaf
def pleats(table: Table, count: int, p: Vector, bend: float) -> bool:
    old_cosine, new_cosine = 1.0, 1.0
    a, b, c = triangle_at(table, table.one_ring[count - 1])
    old_before, new_before = unit_normal(a, b, c), unit_normal(a, b, p)
    for edge in table.one_ring[:count]:
        a, b, c = triangle_at(table, edge)
        old, new = unit_normal(a, b, c), unit_normal(a, b, p)
        if dot(old, new) < (GOOD_ALIGNMENT if bend < np.inf else LEAST_ALIGNMENT):
            before_it, after_it = cross(minus(b, a), minus(c, a)), cross(minus(b, a), minus(p, a))
            if dot(before_it, before_it) > NEGLIGIBLE**2 * dot(after_it, after_it):
                return True
        outer = normal_at(table, table.opposite[edge])
        old_cosine = min(old_cosine, dot(old, outer), dot(old, old_before))
        new_cosine = min(new_cosine, dot(new, outer), dot(new, new_before))
        old_before, new_before = old, new
    if edges_allow(old_cosine, new_cosine, bend):
        return False
    return not (bend > LEAST_BEND and _has_two_sides(table, count))


@inlined_leaf
def _has_two_sides(table: Table, count: int) -> bool:
    """As at the rim of a thin wall, which may become a knife's edge."""
    largest = (0.0, 0.0, 0.0)
    for edge in table.one_ring[:count]:
        a, b, c = triangle_at(table, edge)
        normal = cross(minus(b, a), minus(c, a))
        largest = normal if dot(normal, normal) > dot(largest, largest) else largest
    least = 0.0
    for edge in table.one_ring[:count]:
        least = min(least, dot(normal_at(table, edge), largest))
    return least < -0.9 * np.sqrt(dot(largest, largest))


@inner_leaf
def _sharpness(table: Table, h: int) -> float:
    return (1 - dot(normal_at(table, h), normal_at(table, table.opposite[h]))) ** 2


@inner_leaf
def smoothing(table: Table, h: int, count: int, p: Vector) -> float:
    """By how much a collapse lessens the summed sharpness of the edges round it."""
    total = _sharpness(table, h) + _sharpness(table, before(h))
    total += _sharpness(table, before(table.opposite[h]))
    a, b, _ = triangle_at(table, table.one_ring[count - 1])
    last = unit_normal(a, b, p)
    for edge in table.one_ring[:count]:
        a, b, _ = triangle_at(table, edge)
        new, outer = unit_normal(a, b, p), normal_at(table, table.opposite[edge])
        total += _sharpness(table, edge) + _sharpness(table, after(edge))
        total -= (1 - dot(new, outer)) ** 2 + (1 - dot(new, last)) ** 2
        last = new
    return total


@inner_leaf
def retracts(table: Table, h: int, count: int, p: Vector) -> bool:
    """Whether a collapse draws in a spike or a pit: no face takes over its triangles' area."""
    gained = 0.0
    for edge in table.one_ring[:count]:
        a, b, c = triangle_at(table, edge)
        gained += _area(a, b, p) - _area(a, b, c)
    a, b, c = triangle_at(table, h)
    far = row(table.points, table.corners[before(table.opposite[h])])
    return gained < (_area(a, b, c) + _area(a, b, far)) / 4


@inlined_leaf
def _area(a: Vector, b: Vector, c: Vector) -> float:
    normal = cross(minus(b, a), minus(c, a))
    return np.sqrt(dot(normal, normal)) / 2
