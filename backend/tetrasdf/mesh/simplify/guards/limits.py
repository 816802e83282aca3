"""What every edit must keep: its zone, its side of a mirror, the tolerance, and off other faces."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf
from tetrasdf.geometry.vectors import Vector, cross, dot, is_lower, minus, put, row
from tetrasdf.mesh.half_edges import GONE, head, triangle_at
from tetrasdf.mesh.simplify.guards.obstacles import (
    Edit,
    Obstacles,
    in_zone,
    measure_new,
    stays_clear,
    take_in,
)
from tetrasdf.mesh.simplify.guards.symmetry import Midlines, keeps_side
from tetrasdf.mesh.simplify.guards.tolerance import Envelope, hand_over, is_within
from tetrasdf.mesh.simplify.table import Table
from tetrasdf.mesh.topology import before

IN_PLACE = 3e-8  # of the size: the noise of a flat face in an exact mesh


class Limits(NamedTuple):
    within: Envelope
    room: Obstacles
    midlines: Midlines


@inlined_leaf
def starts_in_zone(table: Table, room: Obstacles, h: int) -> bool:
    return table.corners[h] != GONE and in_zone(room.zone, row(table.points, table.corners[h]))


@inlined_leaf
def ring_in_zone(table: Table, room: Obstacles, count: int) -> bool:
    """Until this is known, no face beyond the one-ring may be read: another thread may own it."""
    inside = count > 0
    for edge in table.one_ring[:count]:
        inside &= starts_in_zone(table, room, edge)
    return inside


@inner_leaf
def _accept(table: Table, limits: Limits, edit: Edit) -> bool:
    within, room, _ = limits
    old, limited = room.old[: edit.old], within.reach < np.inf
    for index in range(edit.new if limited else 0):
        for corner in range(3):
            u = room.new[index, corner]
            put(within.new[index], corner, edit.place if u == edit.kept else row(table.points, u))
    if limited and not is_within(within, old, edit.new, edit.place, edit.in_place):
        return False
    measure_new(table, room, edit)
    if not (edit.in_place or stays_clear(table, room, edit)):
        return False
    take_in(room, edit.new)
    if limited:
        hand_over(within, old)
    return True


@inlined_leaf
def slides(a: Vector, b: Vector, old: Vector, new: Vector) -> bool:
    """Whether a triangle on the edge ab stays in its plane, and on its side of that edge."""
    along = minus(b, a)
    same_side = dot(cross(along, minus(old, a)), cross(along, minus(new, a))) > 0
    return same_side & is_lower(a, b, old, new, IN_PLACE)


@inner_leaf
def may_fan(table: Table, limits: Limits, h: int, count: int, p: Vector, collapsing: bool) -> bool:
    """For the fan from the tail of h, moved to p, to its one-ring. If so, the edit must follow."""
    corners, room, a = table.corners, limits.room, table.corners[h]
    b, in_place = head(table, h) if collapsing else a, True
    if not (in_zone(room.zone, p) and keeps_side(table, limits.midlines, a, b, p)):
        return False
    for index in range(count):
        edge = table.one_ring[index]
        room.old[index] = edge // 3
        put(room.new, index, (a, corners[edge], head(table, edge)))
        if in_place:
            u, v, w = triangle_at(table, edge)
            in_place = slides(u, v, w, p)
    for side in (h, table.opposite[h]):
        u, v, w = triangle_at(table, side)
        in_place &= not collapsing or is_lower(u, v, w, p, IN_PLACE)
    room.old[count], room.old[count + 1] = h // 3, table.opposite[h] // 3
    return _accept(table, limits, Edit(count + 2 * collapsing, count, a, b, p, in_place))


@inlined_leaf
def may_turn(table: Table, limits: Limits, h: int) -> bool:
    """For the flip of h. If it may, the flip must follow."""
    corners, room, twin = table.corners, limits.room, table.opposite[h]
    near, far = corners[before(h)], corners[before(twin)]
    room.old[0], room.old[1] = h // 3, twin // 3
    put(room.new, 0, (far, near, corners[h]))
    put(room.new, 1, (near, far, corners[twin]))
    (a, b, c), d = triangle_at(table, h), row(table.points, far)
    in_place = slides(c, a, b, d) & slides(b, c, a, d) & slides(a, d, b, c)
    return _accept(table, limits, Edit(2, 2, near, near, c, in_place))
