"""Ridding a simplified mesh of the edges that Blender's QuadriFlow takes for having no length."""

from functools import partial

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, kernel, leaf
from tetrasdf.geometry.vectors import Vector, minus, put, row, step
from tetrasdf.mesh.half_edges import GONE, head
from tetrasdf.mesh.simplify.guards.limits import Limits, may_fan
from tetrasdf.mesh.simplify.guards.quality import worsening
from tetrasdf.mesh.simplify.guards.symmetry import midline_may_collapse, onto_planes
from tetrasdf.mesh.simplify.stage import Stage, Zones
from tetrasdf.mesh.simplify.table import Table, collapse, edge_ring, vertex_ring
from tetrasdf.mesh.topology import after

# In the mesh's own units. QuadriFlow refuses an edge that spans no more along any axis.
QUADRIFLOW_EDGE = 1e-4
ROUNDS, TRIES = 24, 48
PATIENCE = 5  # rounds that gain nothing
MOST_SHARE = 0.02  # of the faces that may go for it


def without_short_edges(stage: Stage, shortest: float) -> Stage:
    """Collapse them where the topology allows, and else pull their ends apart. With many of them,
    the remedy is to scale the mesh."""
    if (
        not 0
        < len(short_edges(stage.points, stage.faces.ravel(), shortest))
        <= MOST_SHARE * len(stage.faces)
    ):
        return stage
    zones = Zones(stage, most=1)
    zones.each(partial(_remove, shortest=shortest))
    return zones.stage()


def _remove(table: Table, limits: Limits, shortest: float) -> None:
    rng, counts = np.random.default_rng(0), []
    for done in range(ROUNDS):
        edges = short_edges(table.points, table.corners, shortest)
        counts.append(len(edges))
        if len(edges) == 0 or counts[-PATIENCE:].count(len(edges)) == PATIENCE:
            return
        _collapse(table, limits, edges, shortest, done > 1)
        # Collapses get the first rounds. With no tries this is still compiled, as set-up needs.
        reaches = np.geomspace(0.1, 1 + done / 8, TRIES if done > 2 else 0)[:, None] * shortest
        shifts = rng.normal(size=(len(reaches), 3)) * reaches
        _pull_apart(table, limits, edges, shortest, shifts)


@inlined_leaf
def _lack(a: Vector, b: Vector, shortest: float) -> float:
    x, y, z = minus(a, b)
    return max(shortest - max(abs(x), abs(y), abs(z)), 0.0)


@inlined_leaf
def _is_short(points: np.ndarray, corners: np.ndarray, h: int, shortest: float) -> bool:
    a, b = corners[h], corners[after(h)]
    return a != GONE and _lack(row(points, a), row(points, b), shortest) > 0


@kernel
def short_edges(points: np.ndarray, corners: np.ndarray, shortest: float) -> np.ndarray:
    found, count = np.empty(len(corners), np.int64), 0
    for h in range(len(corners)):
        found[count] = h
        count += _is_short(points, corners, h, shortest)
    return found[:count]


@leaf
def _collapse(
    table: Table, limits: Limits, edges: np.ndarray, shortest: float, at_any_shape: bool
) -> None:
    points, corners = table.points, table.corners
    for h in edges:
        count = edge_ring(table, h) if _is_short(points, corners, h, shortest) else 0
        if count == 0 or not midline_may_collapse(table, limits.midlines, h, count):
            continue
        a, b = corners[h], head(table, h)
        for parameter in (0.5, 0.0):
            p = onto_planes(
                limits.midlines,
                a,
                b,
                step(row(points, a), parameter, minus(row(points, b), row(points, a))),
            )
            well_shaped = at_any_shape or worsening(table, count, p, np.inf) < np.inf
            if well_shaped and may_fan(table, limits, h, count, p, np.bool_(True)):
                put(points, a, p)
                limits.midlines.bits[a] |= limits.midlines.bits[b]
                collapse(table, h, count)
                break


@inlined_leaf
def _lack_round(table: Table, count: int, p: Vector, shortest: float) -> float:
    total = 0.0
    for edge in table.one_ring[:count]:
        total += _lack(p, row(table.points, table.corners[edge]), shortest)
    return total


@leaf
def _pull_apart(
    table: Table, limits: Limits, edges: np.ndarray, shortest: float, shifts: np.ndarray
) -> None:
    points, corners = table.points, table.corners
    for h in edges:
        count = vertex_ring(table, h) if _is_short(points, corners, h, shortest) else 0
        for attempt in range(len(shifts) if count else 0):
            here = row(points, corners[h])
            p = onto_planes(
                limits.midlines, corners[h], corners[h], step(here, 1.0, row(shifts, attempt))
            )
            gains = _lack_round(table, count, p, shortest) < _lack_round(
                table, count, here, shortest
            )
            if gains and may_fan(table, limits, h, count, p, np.bool_(False)):
                put(points, corners[h], p)
