"""What every edit must keep: its zone, its side of a seam, the tolerance, and off other faces."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf
from tetrasdf.geometry.vectors import Vector, put, row
from tetrasdf.mesh.simplify.obstacles import Obstacles, in_zone, stays_clear
from tetrasdf.mesh.simplify.seams import Seams, keeps_side
from tetrasdf.mesh.simplify.table import GONE, Table
from tetrasdf.mesh.simplify.tolerance import Envelope, hand_over, is_within
from tetrasdf.mesh.topology import after, before


class Limits(NamedTuple):
    within: Envelope
    room: Obstacles
    seams: Seams


@inlined_leaf
def starts_in_zone(table: Table, room: Obstacles, h: int) -> bool:
    return table.corners[h] != GONE and in_zone(room.zone, row(table.points, table.corners[h]))


@inlined_leaf
def rim_in_zone(table: Table, room: Obstacles, count: int) -> bool:
    """Until this is known, no face beyond the rim may be read: another thread may own it."""
    inside = count > 0
    for edge in table.rim[:count]:
        inside &= starts_in_zone(table, room, edge)
    return inside


@inner_leaf
def _accept(table: Table, limits: Limits, old: int, new: int, moved: tuple, p: Vector) -> bool:
    within, room, _ = limits
    if within.reach == np.inf:
        return stays_clear(table, room, old, new, moved, p)
    for index in range(new):
        for corner in range(3):
            u = room.new[index, corner]
            put(within.new[index], corner, p if u == moved[0] else row(table.points, u))
    if is_within(within, room.old[:old], new, p) and stays_clear(table, room, old, new, moved, p):
        hand_over(within, room.old[:old])
        return True
    return False


@inner_leaf
def may_fan(table: Table, limits: Limits, h: int, count: int, p: Vector, collapsing: bool) -> bool:
    """For the fan from the tail of h, moved to p, to the rim. If it may, the edit must follow."""
    corners, room, a = table.corners, limits.room, table.corners[h]
    b = corners[after(h)] if collapsing else a
    if not (in_zone(room.zone, p) and keeps_side(table, limits.seams, a, b, p)):
        return False
    for index in range(count):
        edge = table.rim[index]
        room.old[index] = edge // 3
        put(room.new, index, (a, corners[edge], corners[after(edge)]))
    room.old[count], room.old[count + 1] = h // 3, table.opposite[h] // 3
    return _accept(table, limits, count + 2 * collapsing, count, (a, b), p)


@inlined_leaf
def may_turn(table: Table, limits: Limits, h: int) -> bool:
    """For the flip of h. If it may, the flip must follow."""
    corners, room, twin = table.corners, limits.room, table.opposite[h]
    near, far = corners[before(h)], corners[before(twin)]
    room.old[0], room.old[1] = h // 3, twin // 3
    put(room.new, 0, (far, near, corners[h]))
    put(room.new, 1, (near, far, corners[twin]))
    return _accept(table, limits, np.int64(2), np.int64(2), (near, near), row(table.points, near))
