"""Giving each guide a path of edges in the working mesh, which is then held as a crease is."""

from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inner_leaf, kernel
from tetrasdf.geometry.triangles import gather
from tetrasdf.geometry.vectors import (
    Vector,
    closest_on_segment,
    cross,
    dot,
    gap_squared,
    minus,
    put,
    row,
    step,
    unit,
)
from tetrasdf.mesh.half_edges import GONE, head, triangle_at, turned
from tetrasdf.mesh.quads.facing import Facing
from tetrasdf.mesh.quads.layout.table import GUIDE, Editable, held_at, is_held

# In lattice steps.
STRAIGHTENING = 0.06  # a guide along a dense mesh's edges has stairs that no quad could show
DETOUR, CORRIDOR = 0.15, 1.0  # off the guide, where an edge costs twice its length; and the most
HELD = 0.5  # of its length, so that a guide along a crease takes the crease's edges
EFFORT = 0.05  # what the cost of reaching a vertex counts against its nearness to a corner


class Line(NamedTuple):
    """A guide on the exact surface."""

    points: np.ndarray
    normals: np.ndarray


def trace(table: Editable, lines: Sequence[Line], lattice_step: float) -> None:
    """Mark the paths in a packed table, and move their vertices onto the guides."""
    surface = Facing(gather(table.points, table.faces))
    costs, arrivals = np.full(len(table.points), np.inf), np.empty(len(table.points), np.int64)
    for points, normals in lines:
        found = surface.closest_of_any(points[:1], normals[:1], lattice_step)[0]
        start = table.faces[surface.tree.order[found[0]], 0]
        corners = _straightened(points, STRAIGHTENING * lattice_step * table.sizes[start])
        _trace(table, start, corners, lattice_step, costs, arrivals)


def _straightened(points: np.ndarray, tolerance: float) -> np.ndarray:
    """After Douglas and Peucker (1973)."""
    kept, spans = [0], [(0, len(points) - 1)]
    while spans:
        first, last = spans.pop()
        offsets, along = points[first : last + 1] - points[first], points[last] - points[first]
        shares = (offsets @ along / (along @ along + 1e-300)).clip(0, 1)
        gaps = np.linalg.norm(offsets - shares[:, None] * along, axis=1)
        if gaps.max() > tolerance:
            farthest = first + int(gaps.argmax())
            spans += [(farthest, last), (first, farthest)]
        else:
            kept.append(last)
    return points[kept]


@kernel
def _trace(
    table: Editable,
    vertex: int,
    corners: np.ndarray,
    lattice_step: float,
    costs: np.ndarray,
    arrivals: np.ndarray,
) -> None:
    """Each leg goes on from where the last one ended, so a path keeps to its side of a wall."""
    for index in range(len(corners)):
        a, b = row(corners, max(index - 1, 0)), row(corners, max(index, 1))
        start, corner = vertex, row(corners, index)
        vertex = _search(table, start, (a, b), corner, lattice_step, costs, arrivals)
        _slide(table, vertex, corner)
        path, reached = [], vertex
        while index > 0 and reached != start:
            path.append(arrivals[reached])
            reached = table.corners[arrivals[reached]]
            if reached != start:
                _slide(table, reached, closest_on_segment(row(table.points, reached), a, b))
        for h in path:
            table.creases[h] = table.creases[table.opposite[h]] = table.creases[h] | GUIDE


@kernel
def _search(
    table: Editable,
    start: int,
    leg: tuple[Vector, Vector],
    corner: Vector,
    lattice_step: float,
    costs: np.ndarray,
    arrivals: np.ndarray,
) -> int:
    """The vertex to stand for the corner. `arrivals` lead back from it by the cheapest way."""
    waiting, reached, best, least = [(0.0, start)], [start], start, np.inf
    costs[start] = 0.0
    while waiting:
        cost, vertex = heappop(waiting)
        if cost > costs[vertex]:
            continue
        here = row(table.points, vertex)
        miss = np.sqrt(gap_squared(here, corner)) + _beside(here, leg) + EFFORT * cost
        if miss < least:
            best, least = vertex, miss
        h = GONE
        while h != table.leaving[vertex]:
            h = table.leaving[vertex] if h == GONE else h
            other = head(table, h)
            there = row(table.points, other)
            off = _beside(there, leg) / (lattice_step * table.sizes[other])
            length = np.sqrt(gap_squared(here, there)) * (HELD if is_held(table, h) else 1.0)
            total = cost + length * (1 + (off / DETOUR) ** 2)
            if off < CORRIDOR and total < costs[other]:
                costs[other], arrivals[other] = total, h
                reached.append(other)
                heappush(waiting, (total, other))
            h = turned(table, h)
    for vertex in reached:
        costs[vertex] = np.inf
    return best


@inner_leaf
def _beside(point: Vector, leg: tuple[Vector, Vector]) -> float:
    return np.sqrt(gap_squared(point, closest_on_segment(point, leg[0], leg[1])))


@inner_leaf
def _slide(table: Editable, vertex: int, goal: Vector) -> None:
    """Along the surface toward the goal, unless it is held, and until a triangle is nearly flat."""
    first = h = table.leaving[vertex]
    if held_at(table, first)[0]:
        return
    here, normal = row(table.points, vertex), (0.0, 0.0, 0.0)
    while True:
        _, a, b = triangle_at(table, h)
        normal, h = step(normal, 1.0, cross(minus(a, here), minus(b, here))), turned(table, h)
        if h == first:
            break
    normal, share = unit(normal), 1.0
    move = step(minus(goal, here), -dot(minus(goal, here), normal), normal)
    while True:
        _, a, b = triangle_at(table, h)
        area = cross(minus(a, here), minus(b, here))
        loss = dot(cross(move, minus(b, a)), area)
        if loss > 0:
            share = min(share, 0.8 * dot(area, area) / loss)
        h = turned(table, h)
        if h == first:
            break
    put(table.points, vertex, step(here, share, move))
