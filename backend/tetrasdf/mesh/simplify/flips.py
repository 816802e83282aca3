"""Passes of flips: for better triangles where they add little error, and for less bending."""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, leaf
from tetrasdf.geometry.vectors import (
    cross,
    dot,
    gap_squared,
    minus,
    row,
    smallest_sine_squared,
    unit_normal,
)
from tetrasdf.mesh.half_edges import GONE, SLIVER, head, may_flip, normal_at, triangle_at
from tetrasdf.mesh.simplify.guards.limits import Limits, may_turn, starts_in_zone
from tetrasdf.mesh.simplify.guards.obstacles import face_of
from tetrasdf.mesh.simplify.guards.quality import LEAST_BEND, edges_allow
from tetrasdf.mesh.simplify.guards.ridges import FLAT_BEND
from tetrasdf.mesh.simplify.guards.symmetry import midline_may_flip
from tetrasdf.mesh.simplify.quadrics import weight_of
from tetrasdf.mesh.simplify.table import Table, flip
from tetrasdf.mesh.topology import after, before

WELL_SHAPED = np.sin(np.radians(20)) ** 2  # no flip is tried for the shape of such a triangle
LESS_BENT = 0.98  # a smaller gain is not worth a check of the tolerance


@leaf
def flip_edges(
    table: Table, quadrics: np.ndarray, limits: Limits, cost_level: float, hasty: bool
) -> None:
    """For better triangles. `cost_level` is that of the errors so far."""
    for t in limits.room.faces:
        if table.corners[3 * t] == GONE:
            continue
        first, second, third = face_of(table, t)
        if not table.changed[first] | table.changed[second] | table.changed[third]:
            continue
        a, b, c = triangle_at(table, 3 * t)
        shape = smallest_sine_squared(a, b, c)
        if shape >= (SLIVER if hasty else WELL_SHAPED):
            continue
        u, v, w = gap_squared(a, b), gap_squared(b, c), gap_squared(c, a)
        h = 3 * t + (0 if u >= max(v, w) else 1 if v >= w else 2)
        if not _is_in_zone(table, limits, h):
            continue
        old, new = _shapes(table, h)
        allowed = cost_level * (4.0 if shape < SLIVER else 0.02)
        if new > 1.05 * old and _cost(table, quadrics, h) <= allowed:
            _try_flip(table, limits, h)


@leaf
def straighten_edges(table: Table, limits: Limits) -> None:
    """Turn edges to where the surface is straight, as along a cylinder. Collapses can then make
    long faces there, at little error."""
    corners = table.corners
    for t in limits.room.faces:
        for h in range(3 * t, 3 * t + 3):
            if not (_is_in_zone(table, limits, h) and h < table.opposite[h]):
                continue
            if not table.changed[corners[h]] | table.changed[head(table, h)]:
                continue
            old, new = _bending(table, h)
            if new < LESS_BENT * old:
                _try_flip(table, limits, h)


@inner_leaf
def _try_flip(table: Table, limits: Limits, h: int) -> None:
    old, new = _least_cosines(table, h)
    allowed = edges_allow(old, new, LEAST_BEND) and may_flip(table, h)
    if allowed and midline_may_flip(table, limits.midlines, h) and may_turn(table, limits, h):
        flip(table, h)


@inner_leaf
def _bending(table: Table, h: int) -> tuple[float, float]:
    """The five edges' lengths times their angles, before and after."""
    (a, b, c, d), twin = _corners(table, h), table.opposite[h]
    own, beyond = unit_normal(a, b, c), unit_normal(b, a, d)
    one, other = unit_normal(a, d, c), unit_normal(b, c, d)
    if gap_squared(own, beyond) < FLAT_BEND**2:
        return 0.0, 0.0
    old = np.sqrt(gap_squared(a, b) * gap_squared(own, beyond))
    new = np.sqrt(gap_squared(c, d) * gap_squared(one, other))
    for edge, was, becomes in (
        (after(twin), beyond, one),
        (before(h), own, one),
        (after(h), own, other),
        (before(twin), beyond, other),
    ):
        u, v, w = triangle_at(table, table.opposite[edge])
        outer = unit_normal(u, v, w)
        old += np.sqrt(gap_squared(u, v) * gap_squared(was, outer))
        new += np.sqrt(gap_squared(u, v) * gap_squared(becomes, outer))
    return old, new


@inlined_leaf
def _is_in_zone(table: Table, limits: Limits, h: int) -> bool:
    room = limits.room
    own = starts_in_zone(table, room, h) and starts_in_zone(table, room, after(h))
    own = own and starts_in_zone(table, room, before(h))
    return own and starts_in_zone(table, room, before(table.opposite[h]))


@inlined_leaf
def _corners(table: Table, h: int) -> tuple:
    """The triangles abc and bad would become adc and bcd."""
    a, b, c = triangle_at(table, h)
    return a, b, c, row(table.points, table.corners[before(table.opposite[h])])


@inner_leaf
def _shapes(table: Table, h: int) -> tuple[float, float]:
    """Of the worse triangle, before and after."""
    a, b, c, d = _corners(table, h)
    old = min(smallest_sine_squared(a, b, c), smallest_sine_squared(b, a, d))
    return old, min(smallest_sine_squared(a, d, c), smallest_sine_squared(b, c, d))


@inner_leaf
def _cost(table: Table, quadrics: np.ndarray, h: int) -> float:
    a, b, c, d = _corners(table, h)
    across = cross(minus(b, a), minus(d, c))
    gap = dot(across, minus(c, a)) ** 2 / (dot(across, across) + 1e-300)
    return gap * weight_of(quadrics, table.corners[before(h)])


@inner_leaf
def _least_cosines(table: Table, h: int) -> tuple[float, float]:
    """Between neighbours at the five edges, before and after."""
    (a, b, c, d), twin = _corners(table, h), table.opposite[h]
    one, other = unit_normal(a, d, c), unit_normal(b, c, d)
    old, new = dot(normal_at(table, h), normal_at(table, twin)), dot(one, other)
    for edge, inner in (
        (after(twin), one),
        (before(h), one),
        (after(h), other),
        (before(twin), other),
    ):
        outer = normal_at(table, table.opposite[edge])
        old, new = min(old, dot(normal_at(table, edge), outer)), min(new, dot(inner, outer))
    return old, new
