"""Passes of collapses and slides, which avoid slivers and pleats where they can."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, leaf
from tetrasdf.geometry.vectors import (
    Vector,
    cross,
    dot,
    gap_squared,
    minus,
    row,
    smallest_sine_squared,
    step,
    unit,
)
from tetrasdf.mesh.half_edges import GONE, SLIVER, head, triangle_at, turned
from tetrasdf.mesh.simplify.guards.limits import Limits, may_fan, ring_in_zone, starts_in_zone
from tetrasdf.mesh.simplify.guards.quality import (
    COLLAPSE_BEND,
    LEAST_BEND,
    pleats,
    retracts,
    smoothing,
    thinness,
    thinning,
    worsening,
)
from tetrasdf.mesh.simplify.guards.symmetry import midline_may_collapse, onto_planes
from tetrasdf.mesh.simplify.quadrics import RESTRAINT, best_place, error_at, merge, settle, shift
from tetrasdf.mesh.simplify.table import BESIDE, MOVED, Table, collapse, edge_ring, vertex_ring
from tetrasdf.mesh.topology import after

# On the cost of a sliver's shortest edge, so that it goes early. With no discount there are two
# thirds more slivers, though the mesh lies 8% nearer to its source.
SLIVER_DISCOUNT = 0.02
PATIENCE = 30.0  # less leaves slivers; more spends the budget on avoiding them
# A collapse that smooths this much, as an edge of 30° is sharp, is always allowed. Without that,
# pleats block cheap edges, and the error triples.
UNPLEATING = 0.02


class Pace(NamedTuple):
    cutoff: float  # of the collapses that a pass tries
    cost_level: float  # the highest cost so far
    most: int  # collapses
    hasty: bool  # slivers are allowed, as they are either passing or wanted


@inlined_leaf
def _is_slivers_shortest(table: Table, h: int) -> bool:
    a, b, c = triangle_at(table, h)
    shortest = gap_squared(a, b) <= min(gap_squared(b, c), gap_squared(a, c))
    return shortest and smallest_sine_squared(a, b, c) < SLIVER


@inner_leaf
def _spans_a_wall(table: Table, h: int) -> bool:
    """Whether its ends lie on opposed faces, as at the rim of a leaf. Slivers are right there."""
    return dot(_broadest_normal(table, h), _broadest_normal(table, table.opposite[h])) < -0.9


@inlined_leaf
def _broadest_normal(table: Table, h: int) -> Vector:
    """Of the faces at its tail."""
    broadest, spoke = (0.0, 0.0, 0.0), h
    while True:
        a, b, c = triangle_at(table, spoke)
        normal, spoke = cross(minus(b, a), minus(c, a)), turned(table, spoke)
        broadest = normal if dot(normal, normal) > dot(broadest, broadest) else broadest
        if spoke == h:
            return unit(broadest)


@inner_leaf
def _pair_error(quadrics: np.ndarray, points: np.ndarray, a: int, b: int, p: Vector) -> float:
    return abs(error_at(quadrics, points, a, p) + error_at(quadrics, points, b, p))


@leaf
def update_costs(
    table: Table, quadrics: np.ndarray, limits: Limits, costs: np.ndarray, eager: bool
) -> None:
    """An edge's cost is kept at the lower of its half-edges; the other's is infinite. One that was
    refused gets another try when an end has moved, or if `eager`, anything beside it."""
    points, corners, room, midlines = table.points, table.corners, limits.room, limits.midlines
    for t in room.faces:
        for h in range(3 * t, 3 * t + 3):
            a, b = corners[h], head(table, h)
            if a == GONE:
                costs[h] = np.inf
                continue
            change = max(table.changed[a], table.changed[b])
            if not (
                change > (0 if eager else BESIDE)
                and starts_in_zone(table, room, h)
                and starts_in_zone(table, room, after(h))
            ):
                continue
            if table.opposite[h] < h:
                costs[h] = np.inf
            elif change == MOVED or costs[h] == np.inf:
                p = onto_planes(midlines, a, b, best_place(quadrics, points, a, b, RESTRAINT))
                costs[h] = _pair_error(quadrics, points, a, b, p)
                if _is_slivers_shortest(table, h) or _is_slivers_shortest(table, table.opposite[h]):
                    costs[h] *= 1.0 if _spans_a_wall(table, h) else SLIVER_DISCOUNT


@leaf
def collapse_edges(
    table: Table,
    quadrics: np.ndarray,
    limits: Limits,
    costs: np.ndarray,
    pace: Pace,
) -> int:
    """Returns how many. A refused one costs infinity until something moves.

    One that would only make poor triangles is put off instead: its cost turns negative, and stands
    for a multiple of the present level, at which it is allowed after all.
    """
    corners, midlines, done = table.corners, limits.midlines, 0
    cutoff, cost_level, most, hasty = pace
    for t in limits.room.faces:
        for h in range(3 * t, 3 * t + 3):
            if done == most or not abs(costs[h]) <= cutoff:
                continue
            a, b = corners[h], head(table, h)
            if not starts_in_zone(table, limits.room, h):
                continue
            if max(table.changed[a], table.changed[b]) == MOVED:
                continue
            strict = costs[h] >= 0
            costs[h], count = np.inf, edge_ring(table, h)
            if not (
                ring_in_zone(table, limits.room, count)
                and midline_may_collapse(table, midlines, h, count)
            ):
                continue
            put_off, p = _collapse_to(table, quadrics, limits, h, count, strict, hasty)
            if put_off and strict:
                costs[h] = -PATIENCE * cost_level - 1e-300
            elif not np.isnan(p[0]):
                merge(quadrics, table.points, a, b, p)
                midlines.bits[a] |= midlines.bits[b]
                collapse(table, h, count)
                done += 1
    return done


@inlined_leaf
def _collapse_to(
    table: Table,
    quadrics: np.ndarray,
    limits: Limits,
    h: int,
    count: int,
    strict: bool,
    hasty: bool,
) -> tuple[bool, Vector]:
    """Whether every place would leave poor triangles; and the first that is allowed, or NaN. The
    place of least error is tried first, and then those near either end."""
    points = table.points
    a = table.corners[h]
    b = head(table, h)
    midlines = limits.midlines
    gain, bend, any_shape = 1e-9, COLLAPSE_BEND if strict else np.inf, hasty or not strict
    for side in (h, table.opposite[h]):
        u, v, w = triangle_at(table, side)
        gain += thinness(smallest_sine_squared(u, v, w))
    p = onto_planes(midlines, a, b, best_place(quadrics, points, a, b, RESTRAINT))
    allowed, poor = 2 * _pair_error(quadrics, points, a, b, p), True
    for end in (GONE, a, b):
        if end != GONE:
            p = onto_planes(
                midlines, a, b, settle(quadrics, points, a, b, row(points, end), RESTRAINT)
            )
            if _pair_error(quadrics, points, a, b, p) > allowed:
                continue
        well_shaped = not pleats(table, count, p, bend) and (
            any_shape or thinning(table, count, p) <= gain
        )
        well_shaped = well_shaped or (not strict and retracts(table, h, count, p))
        if well_shaped or (end == GONE and smoothing(table, h, count, p) > UNPLEATING):
            poor = False
            if may_fan(table, limits, h, count, p, np.bool_(True)):
                return False, p
    return poor, (np.nan, np.nan, np.nan)


@leaf
def spread_slivers(table: Table, quadrics: np.ndarray, limits: Limits, cost_level: float) -> None:
    """Slide the corners of slivers along the surface, toward the middle of their neighbours."""
    for t in limits.room.faces:
        for h in range(3 * t, 3 * t + 3):
            if starts_in_zone(table, limits.room, h):
                a, b, c = triangle_at(table, h)
                if smallest_sine_squared(a, b, c) < SLIVER:
                    _spread(table, quadrics, limits, h, cost_level)


@inlined_leaf
def _spread(table: Table, quadrics: np.ndarray, limits: Limits, h: int, cost_level: float) -> None:
    points, v, count = table.points, table.corners[h], vertex_ring(table, h)
    here, inward = row(points, v), (0.0, 0.0, 0.0)
    for edge in table.one_ring[:count]:
        inward = step(inward, 1 / count, minus(row(points, table.corners[edge]), here))
    for halvings in range(4 if ring_in_zone(table, limits.room, count) else 0):
        p = settle(quadrics, points, v, v, step(here, 0.5**halvings, inward), 10 * RESTRAINT)
        p = onto_planes(limits.midlines, v, v, p)
        cost = error_at(quadrics, points, v, p) - error_at(quadrics, points, v, here)
        if cost > cost_level or worsening(table, count, p, LEAST_BEND) > -0.01:
            continue
        if may_fan(table, limits, h, count, p, np.bool_(False)):
            shift(quadrics, points, v, p)
            table.changed[v] = MOVED
            return
