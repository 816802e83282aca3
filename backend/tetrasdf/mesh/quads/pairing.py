"""Joining the coarse triangles into polygons: quads wherever they can be."""

import numpy as np

from tetrasdf.core.compiled import kernel, leaf
from tetrasdf.geometry.vectors import dot
from tetrasdf.mesh.quads.table import (
    Table,
    after,
    before,
    is_held,
    normal_of,
    turned,
    vector_of,
)

WORST = 6.0


def inner_edges(table: Table) -> np.ndarray:
    """(half-edges,) bool: the edges of a packed table that lie inside polygons."""
    costs, inner = _costs(table), np.zeros(len(table.corners), bool)
    _pair(table, costs, np.argsort(costs, kind="stable"), inner)
    return inner


@leaf
def _angle(table: Table, h: int) -> float:
    u, v = vector_of(table, h), vector_of(table, before(h))
    return np.arccos(max(min(-dot(u, v) / np.sqrt(dot(u, u) * dot(v, v) + 1e-300), 1.0), -1.0))


@kernel
def _costs(table: Table) -> np.ndarray:
    costs = np.full(len(table.corners), np.inf)
    for h in range(len(costs)):
        twin = table.opposite[h]
        if is_held(table, h):
            continue
        costs[h] = 1 - dot(normal_of(table, h), normal_of(table, twin))
        for a, b in ((h, twin), (twin, h)):
            costs[h] += (_angle(table, a) + _angle(table, after(b)) - np.pi / 2) ** 2
            costs[h] += (_angle(table, before(a)) - np.pi / 2) ** 2
    return costs


@leaf
def _valence(table: Table, inner: np.ndarray, h: int) -> int:
    count, spoke = 0, h
    while True:
        count, spoke = count + (not inner[spoke]), turned(table, spoke)
        if spoke == h:
            return count


@leaf
def _pair(table: Table, costs: np.ndarray, order: np.ndarray, inner: np.ndarray) -> None:
    for h in order:
        twin = table.opposite[h]
        if costs[h] > 3.0:
            break
        if (
            inner[h]
            or inner[after(h)]
            or inner[before(h)]
            or inner[after(twin)]
            or inner[before(twin)]
        ):
            continue
        if min(_valence(table, inner, h), _valence(table, inner, twin)) > 3:
            inner[h] = inner[twin] = True
