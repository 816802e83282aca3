"""What the tangent planes at a cell's crossings say of it: its verdict, error and next folds.

A cell passes if all those planes face the way that its polygon does, which is the test of Plantinga
and Vegter (2004) on samples. Otherwise it is tangled if the solid that the planes bound reaches the
hull of its outer corners, or their outside that of its inner ones. `tears.py` asks the function.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel, leaf
from tetrasdf.core.lengths import PLANE_TOLERANCE
from tetrasdf.field.lattice import EDGES, SECTIONS
from tetrasdf.fitting.cells import DEGENERATE_HEIGHT, FLAT, PLAIN, STUCK, TANGLED, Cells, Vertices
from tetrasdf.fitting.certify.fragments import Four, Tetrahedron, case_at, tetrahedron_at
from tetrasdf.fitting.certify.hinges import BETWEEN, along_hinge, halve_longest, longest_edge
from tetrasdf.fitting.certify.inspection import END_CLEARANCE, TURN_WEIGHT
from tetrasdf.fitting.implicit.tangents import (
    SHARP,
    Plane,
    bend_of,
    drops_of,
    has_normal,
    heights_on,
    hinge_of,
    plane_at,
    rank_of,
    straying,
)
from tetrasdf.geometry.vectors import Vector, cross, dot, gap_squared, is_lower, minus, row, unit
from tetrasdf.source.implicit.probe import Hermite

# The least cosine between a polygon's normal and the surface's. At zero, the tip of a slender cone
# would pass.
UPHILL = 0.3


class Scales(NamedTuple):
    cell: float
    tolerance: float  # planes that differ by less are one
    noise: float  # of the normals


@kernel
def crossed_edges(corners: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(n, 4) keys of the edges at each cell's polygon, the outer end first; -1 pads them."""
    keys = np.full((len(corners), 4), -1, np.int64)
    for t in range(len(corners)):
        case = case_at(corners[t], values)
        for index in range(4):
            if SECTIONS[case, index, 0] >= 0:
                outer, inner = SECTIONS[case, index, 0], SECTIONS[case, index, 1]
                keys[t, index] = np.int64(corners[t, outer]) << 31 | corners[t, inner]
    return keys


@leaf
def inspect(
    vertices: Vertices,
    found: Hermite,
    polygons: np.ndarray,
    scales: Scales,
    cells: Cells,
    downhill: np.ndarray,
) -> None:
    """Writes all but the corners of `cells`, whose (n, 4) polygons number the crossings; and which
    of them have a plane that faces another way. Where the function jumps, nothing is known."""
    for t in range(len(polygons)):
        parameters, polygon = cells.parameters[t], polygons[t]
        polygon = polygon[: 3 + (polygon[3] >= 0)]
        known, verdict, error, depth, rank = True, PLAIN, 0.0, 0.0, 0.0
        cells.spans[t, 0], cells.spans[t, 1], downhill[t] = 0, 0, False
        for edge in range(6):
            parameters[edge] = 0.0
        for crossing in polygon:
            known &= has_normal(found, crossing)
        if known:
            x, values = tetrahedron_at(vertices, cells.corners[t])
            area = _area_vector(found.points, polygon)
            for crossing in polygon:
                downhill[t] |= dot(row(found.normals, crossing), unit(area)) <= UPHILL
            if downhill[t]:
                verdict, rank = _untangle(found, polygon, x, values, scales.tolerance, parameters)
            if verdict == PLAIN:
                verdict, error, depth, rank = _weigh(found, polygon, x, scales, parameters)
                error *= np.sqrt(dot(area, area)) / scales.cell**3
        cells.verdicts[t], cells.errors[t] = verdict, error
        cells.depths[t], cells.ranks[t] = depth, rank


@inlined_leaf
def _area_vector(points: np.ndarray, polygon: np.ndarray) -> Vector:
    one = minus(row(points, polygon[2]), row(points, polygon[0]))
    x, y, z = cross(one, minus(row(points, polygon[-1]), row(points, polygon[1])))
    return x / 2, y / 2, z / 2


@inlined_leaf
def has_fold(parameters: np.ndarray) -> bool:
    found = False
    for parameter in parameters:
        found |= parameter > 0
    return found


@inner_leaf
def _pairs(found: Hermite, polygon: np.ndarray) -> tuple[Plane, Plane, float]:
    """The two planes between which the surface strays most, and the sharpest bend of any two."""
    most, sharpest, one, other = -1.0, 0.0, polygon[0], polygon[1]
    for i in range(len(polygon)):
        for j in range(i):
            p, q = plane_at(found, polygon[i]), plane_at(found, polygon[j])
            sharpest = max(sharpest, bend_of(p, q))
            if straying(p, q) > most:
                most, one, other = straying(p, q), polygon[i], polygon[j]
    return plane_at(found, one), plane_at(found, other), sharpest


@inner_leaf
def _weigh(
    found: Hermite, polygon: np.ndarray, x: Tetrahedron, scales: Scales, parameters: np.ndarray
) -> tuple[int, float, float, float]:
    """The verdict, the error over the area, the depth and the rank. It writes the folds."""
    p, q, _ = _pairs(found, polygon)
    if straying(p, q) < scales.tolerance:
        return FLAT if _is_flat(found, polygon, scales.noise) else PLAIN, 0.0, 0.0, 0.0
    if is_lower(x[0], x[1], x[2], x[3], PLANE_TOLERANCE):
        return PLAIN, 0.0, 0.0, 0.0
    crease = _is_crease(found, polygon, p, q)
    rank = _cut(p, q, x, 0.0 if crease else END_CLEARANCE, scales.tolerance, parameters)
    depth = min(straying(p, q) * (1.0 if crease else 0.5), np.sqrt(longest_edge(x)[1]))
    turn = min(2 * depth / np.sqrt(gap_squared(p.point, q.point)), 1.0)
    error = depth / 4 + TURN_WEIGHT * scales.cell * turn
    return PLAIN, error, depth if has_fold(parameters) else 0.0, rank if crease else 0.0


@inlined_leaf
def _is_flat(found: Hermite, polygon: np.ndarray, noise: float) -> bool:
    """A crossing on a crease may have the normal of its other side."""
    flat = True
    for i in range(len(polygon)):
        for j in range(i):
            bend = gap_squared(row(found.normals, polygon[i]), row(found.normals, polygon[j]))
            flat &= not noise**2 < bend < SHARP
    return flat


@inlined_leaf
def _is_crease(found: Hermite, polygon: np.ndarray, p: Plane, q: Plane) -> bool:
    """Whether each other plane is one of these two, or no step between them. The gentler they meet,
    the nearer it must be, or a curve would often seem so."""
    bend, between = bend_of(p, q), 0.0
    for crossing in polygon:
        one, other = bend_of(plane_at(found, crossing), p), bend_of(plane_at(found, crossing), q)
        if min(one, other) < SHARP or one + other < bend:
            between = max(between, min(one, other))
    return between < BETWEEN * bend * min(bend / SHARP, 1.0)


@inner_leaf
def _cut(
    p: Plane, q: Plane, x: Tetrahedron, clearance: float, tolerance: float, parameters: np.ndarray
) -> float:
    """Write the folds along the hinge if that parts the two crossings, or else halve the cell; and
    return the rank."""
    one, other = drops_of(p, q)
    if one * other > 0 and along_hinge(hinge_of(p, q, x, tolerance), clearance, parameters):
        return rank_of(p, q)
    halve_longest(x, parameters)
    return 0.0


@inner_leaf
def _untangle(
    found: Hermite,
    polygon: np.ndarray,
    x: Tetrahedron,
    values: Four,
    tolerance: float,
    parameters: np.ndarray,
) -> tuple[int, float]:
    """The verdict and the rank. Where the planes nearly agree, the cell is a sliver that hugs the
    surface. A hinge would make more of those, so it gets only the one fold that it needs."""
    (p, q, sharpest), reaches = _pairs(found, polygon), False
    for edge in range(6 if sharpest > SHARP else 0):
        reaches |= reached_at(found, polygon, x, values, edge, tolerance) > 0
    edge, parameter = _pierced(found, polygon, x, values, tolerance)
    if not reaches and edge < 0:
        return PLAIN, 0.0
    if is_lower(x[0], x[1], x[2], x[3], DEGENERATE_HEIGHT):
        return STUCK, 0.0
    if not reaches:
        parameters[edge] = parameter
        return TANGLED, 0.0
    rank = _cut(p, q, x, 0.0, tolerance, parameters)
    return TANGLED if has_fold(parameters) else STUCK, rank


@inner_leaf
def reached_at(
    found: Hermite, polygon: np.ndarray, x: Tetrahedron, values: Four, edge: int, tolerance: float
) -> float:
    """The middle of the stretch of an outer edge that is under all the planes, or of an inner one
    that is over them; or 0."""
    u, v, start, stop = EDGES[edge, 0], EDGES[edge, 1], 0.0, 1.0
    if (values[u] < 0) != (values[v] < 0):
        return 0.0
    sign = -1.0 if values[u] < 0 else 1.0
    for crossing in polygon:
        heights = heights_on(plane_at(found, crossing), x)
        one, two = sign * heights[u] + tolerance, sign * heights[v] + tolerance
        if one >= 0 and two >= 0:
            return 0.0
        if one >= 0:
            start = max(start, one / (one - two))
        elif two >= 0:
            stop = min(stop, one / (one - two))
    return (start + stop) / 2 if start < stop else 0.0


@inner_leaf
def _pierced(
    found: Hermite, polygon: np.ndarray, x: Tetrahedron, values: Four, tolerance: float
) -> tuple[int, float]:
    """If three planes meet beyond the face across from a lone corner, as round a wire: the fold
    whose new edge passes through that place. Or else -1."""
    if len(polygon) == 4:
        return -1, 0.0
    is_inner, lone = (values[0] < 0) + (values[1] < 0) + (values[2] < 0) + (values[3] < 0) == 1, 0
    while (values[lone] < 0) != is_inner:
        lone += 1
    first, second, third = (
        _on_face(heights_on(plane_at(found, polygon[0]), x), lone),
        _on_face(heights_on(plane_at(found, polygon[1]), x), lone),
        _on_face(heights_on(plane_at(found, polygon[2]), x), lone),
    )
    a, b, c = weights = cross(minus(second, first), minus(third, first))
    if not (min(a, b, c) > 0 or max(a, b, c) < 0):
        return -1, 0.0
    if dot(weights, first) / (a + b + c) * (1.0 if is_inner else -1.0) > -tolerance:
        return -1, 0.0
    best, chosen = 0.0, (-1, 0.0)
    for edge in range(6):
        u, v = EDGES[edge, 0], EDGES[edge, 1]
        if u != lone and v != lone:
            one, two = abs(weights[u - (u > lone)]), abs(weights[v - (v > lone)])
            room = min(one, two) / (one + two) * np.sqrt(gap_squared(x[u], x[v]))
            if room > max(best, tolerance):
                best, chosen = room, (edge, two / (one + two))
    return chosen


@inlined_leaf
def _on_face(heights: Four, lone: int) -> Vector:
    return heights[0 + (lone <= 0)], heights[1 + (lone <= 1)], heights[2 + (lone <= 2)]
