"""Tears: edges whose ends are on one side, but which pass through the other.

A cell's planes suspect one, and the function confirms it. All cells round it are then cut by the
two planes' hinge, or their new edges would be torn in turn.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel, leaf
from tetrasdf.core.key_table import build_key_table, find_key, number_keys
from tetrasdf.core.lengths import PLANE_TOLERANCE
from tetrasdf.field.lattice import EDGES
from tetrasdf.fitting.cells import DEGENERATE_HEIGHT, TANGLED, Cells, Vertices
from tetrasdf.fitting.certify.fragments import Tetrahedron, tetrahedron_at
from tetrasdf.fitting.certify.hinges import along_hinge
from tetrasdf.fitting.implicit.inspection import reached_at
from tetrasdf.fitting.implicit.tangents import (
    SHARP,
    WALL,
    Plane,
    bend_of,
    heights_on,
    hinge_of,
    plane_at,
    rank_of,
)
from tetrasdf.geometry.vectors import gap_squared, is_lower
from tetrasdf.source.implicit.dips import dips_between
from tetrasdf.source.implicit.probe import Hermite, Probe


class Tears(NamedTuple):
    keys: np.ndarray  # of the edges, the lower end first
    parameters: np.ndarray  # of a place on the other side
    pairs: np.ndarray  # (n, 2) the crossings between whose planes that lies
    alone: np.ndarray  # whether those are a wall's or a gap's, with no third plane in sight


def mend_tears(
    probe: Probe,
    vertices: Vertices,
    found: Hermite,
    polygons: np.ndarray,
    downhill: np.ndarray,
    tolerance: float,
    cells: Cells,
) -> None:
    """The `cells` round each become tangled. Only the `downhill` ones can suspect any."""
    suspects = _suspects(vertices, found, cells.corners[downhill], polygons[downhill], tolerance)
    order = np.argsort(suspects.alone, kind="stable")
    suspects = Tears(*(column[order[number_keys(suspects.keys[order])[1]]] for column in suspects))
    tails, heads = suspects.keys >> 31, suspects.keys & 2**31 - 1
    points, inner = vertices.points, vertices.values[tails] < 0
    # A dip within the tolerance of planes is none, as where two parts touch.
    beyond = np.where(inner, 1, -1) * PLANE_TOLERANCE * found.slopes[suspects.pairs].max(axis=1)
    dips = dips_between(probe, points[tails], points[heads], beyond, suspects.parameters)
    if dips.any():
        tears = Tears(*(column[dips > 0] for column in suspects._replace(parameters=dips)))
        _cut_round(vertices, found, tears, build_key_table(tears.keys), tolerance, cells)


@inlined_leaf
def _key(corners: np.ndarray, edge: int) -> tuple[np.int64, np.bool_]:
    """With whether the cell has that edge from its higher end."""
    a, b = np.int64(corners[EDGES[edge, 0]]), np.int64(corners[EDGES[edge, 1]])
    return min(a, b) << 31 | max(a, b), a > b


@kernel
def _suspects(
    vertices: Vertices, found: Hermite, corners: np.ndarray, polygons: np.ndarray, tolerance: float
) -> Tears:
    """Each with the sharpest two planes that suspect it."""
    most, count = 3 * len(corners), 0
    tears = Tears(
        np.empty(most, np.int64),
        np.empty(most),
        np.empty((most, 2), np.int64),
        np.empty(most, np.bool_),
    )
    for t in range(len(corners)):
        x, values = tetrahedron_at(vertices, corners[t])
        polygon = polygons[t, : 3 + (polygons[t, 3] >= 0)]
        for edge in range(6):
            u, v = EDGES[edge, 0], EDGES[edge, 1]
            if (values[u] < 0) != (values[v] < 0) or gap_squared(x[u], x[v]) < (2 * tolerance) ** 2:
                continue
            start, sharpest = reached_at(found, polygon, x, values, edge, tolerance), SHARP
            one, other, alone = polygon[0], polygon[0], True
            for i in range(len(polygon)):
                for j in range(i):
                    p, q = plane_at(found, polygon[i]), plane_at(found, polygon[j])
                    alone &= not SHARP < bend_of(p, q) < 4 - SHARP
                    at = _between(p, q, x, edge, values[u] < 0, tolerance)
                    if at > 0 and bend_of(p, q) > sharpest:
                        start, sharpest, one, other = at, bend_of(p, q), polygon[i], polygon[j]
            if start > 0:
                tears.keys[count], turned = _key(corners[t], edge)
                tears.parameters[count], tears.alone[count] = 1 - start if turned else start, alone
                tears.pairs[count, 0], tears.pairs[count, 1], count = one, other, count + 1
    return Tears(
        tears.keys[:count], tears.parameters[:count], tears.pairs[:count], tears.alone[:count]
    )


@inner_leaf
def _between(p: Plane, q: Plane, x: Tetrahedron, edge: int, inner: bool, tolerance: float) -> float:
    """Where the edge may pass between the planes, or 0. A curved wall may leave its tangents within
    a cell, so beside one every edge may."""
    u, v, over_p, over_q = EDGES[edge, 0], EDGES[edge, 1], heights_on(p, x), heights_on(q, x)
    one, two = over_p[u] - over_q[u], over_p[v] - over_q[v]
    parameter = one / (one - two) if one != two else 0.5
    if bend_of(p, q) > WALL:
        return min(max(parameter, 0.01), 0.99)
    height = over_p[u] + parameter * (over_p[v] - over_p[u])
    return parameter if one * two < 0 and (height if inner else -height) > tolerance else 0.0


@leaf
def _cut_round(
    vertices: Vertices,
    found: Hermite,
    tears: Tears,
    slots: np.ndarray,
    tolerance: float,
    cells: Cells,
) -> None:
    for t in range(len(cells.corners)):
        corners, parameters, sharpest, rank = cells.corners[t], cells.parameters[t], -1, -1.0
        for edge in range(6):
            tear = find_key(slots, _key(corners, edge)[0])
            if tear >= 0 and _rank(found, tears, tear) > rank:
                sharpest, rank = tear, _rank(found, tears, tear)
        if sharpest < 0:
            continue
        p, q = plane_at(found, tears.pairs[sharpest, 0]), plane_at(found, tears.pairs[sharpest, 1])
        _along(
            p, q, tetrahedron_at(vertices, corners)[0], tears.alone[sharpest], tolerance, parameters
        )
        for edge in range(6):
            key, turned = _key(corners, edge)
            tear = find_key(slots, key)
            # A wall's middle is where the function says. A crease's hinge is only right as a whole.
            is_own = tear == sharpest and parameters[edge] == 0
            if is_own or (tear >= 0 and _rank(found, tears, tear) ** 2 > WALL):
                parameters[edge] = 1 - tears.parameters[tear] if turned else tears.parameters[tear]
        cells.verdicts[t], cells.ranks[t] = TANGLED, rank


@inlined_leaf
def _rank(found: Hermite, tears: Tears, tear: int) -> float:
    return rank_of(plane_at(found, tears.pairs[tear, 0]), plane_at(found, tears.pairs[tear, 1]))


@inner_leaf
def _along(
    p: Plane, q: Plane, x: Tetrahedron, alone: bool, tolerance: float, parameters: np.ndarray
) -> None:
    """A lone wall needs folds only on the edges through both its sides. A degenerate cell gets
    none: its parts would lie on each other, and be torn alike."""
    for edge in range(6):
        parameters[edge] = 0.0
    if is_lower(x[0], x[1], x[2], x[3], DEGENERATE_HEIGHT):
        return
    along_hinge(hinge_of(p, q, x, tolerance), 0.0, parameters)
    over_p, over_q = heights_on(p, x), heights_on(q, x)
    for edge in range(6 if alone else 0):
        u, v = EDGES[edge, 0], EDGES[edge, 1]
        if max(over_p[u] * over_p[v], over_q[u] * over_q[v]) >= 0:
            parameters[edge] = 0.0
