"""What the tangent planes at a cell's crossings say of it: its verdict, error and next folds.

Between two planes the surface is taken to follow both to where they meet, as in dual contouring
(Ju and others, 2002). That is exact at a crease, and twice too far on a curve.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel, leaf
from tetrasdf.core.lengths import PLANE_TOLERANCE
from tetrasdf.field.lattice import EDGES, SECTIONS
from tetrasdf.fitting.cells import DEGENERATE_HEIGHT, FLAT, PLAIN, STUCK, TANGLED, Cells, Vertices
from tetrasdf.fitting.certify.fragments import (
    Four,
    Tetrahedron,
    case_at,
    four,
    heights_over,
    less,
    tetrahedron_at,
)
from tetrasdf.fitting.certify.hinges import ASKEW, BETWEEN, along_hinge, halve_longest, longest_edge
from tetrasdf.fitting.certify.inspection import END_CLEARANCE, TURN_WEIGHT
from tetrasdf.fitting.surface.regress import Heights
from tetrasdf.geometry.vectors import (
    Vector,
    cross,
    dot,
    gap_squared,
    is_lower,
    minus,
    put,
    row,
    step,
    unit,
)
from tetrasdf.source.implicit.probe import Hermite

# The least cosine between a polygon's normal and the surface's. At zero, the tip of a slender cone
# would pass.
UPHILL = 0.3
SHARP = 0.1  # the squared distance of two unit normals 18° apart; no curve turns so within a cell


class Scales(NamedTuple):
    cell: float
    step: float  # of the differences that gave the normals, which mix a crease's sides within it


class Planes(NamedTuple):
    """Scratch for one cell: its crossings that have a normal."""

    points: np.ndarray  # (4, 3)
    normals: np.ndarray  # (4, 3)
    heights: np.ndarray  # (4, 4) of the cell's corners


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


@kernel
def judge(
    vertices: Vertices, found: Hermite, polygons: np.ndarray, scales: Scales, cells: Cells
) -> None:
    """Writes all but the corners of `cells`, whose (n, 4) polygons number the crossings."""
    planes = Planes(np.empty((4, 3)), np.empty((4, 3)), np.empty((4, 4)))
    _judge_all(vertices, found, polygons, scales, cells, planes)


@leaf
def _judge_all(
    vertices: Vertices,
    found: Hermite,
    polygons: np.ndarray,
    scales: Scales,
    cells: Cells,
    planes: Planes,
) -> None:
    for t in range(len(polygons)):
        parameters, polygon = cells.parameters[t], polygons[t]
        cells.spans[t, 0] = cells.spans[t, 1] = 0
        for edge in range(6):
            parameters[edge] = 0.0
        verdict, error, depth, rank = PLAIN, 0.0, 0.0, 0.0
        if polygon[0] >= 0:
            x, values = tetrahedron_at(vertices, cells.corners[t])
            count = _gather(found, polygon, x, planes)
            area = _area_vector(found.points, polygon)
            verdict, error, depth, rank = _weigh(planes, count, x, values, area, scales, parameters)
        cells.verdicts[t], cells.errors[t] = verdict, error / scales.cell**3
        cells.depths[t], cells.ranks[t] = depth, rank


@inlined_leaf
def _gather(found: Hermite, polygon: np.ndarray, x: Tetrahedron, planes: Planes) -> int:
    count = 0
    for crossing in polygon:
        if crossing >= 0 and row(found.normals, crossing) != (0.0, 0.0, 0.0):
            point, normal = row(found.points, crossing), row(found.normals, crossing)
            put(planes.points, count, point)
            put(planes.normals, count, normal)
            for corner, height in enumerate(heights_over(x, point, normal)):
                planes.heights[count, corner] = height
            count += 1
    return count


@inlined_leaf
def _area_vector(points: np.ndarray, polygon: np.ndarray) -> Vector:
    """Twice that."""
    one = minus(row(points, polygon[2]), row(points, polygon[0]))
    return cross(one, minus(row(points, polygon[2 + (polygon[3] >= 0)]), row(points, polygon[1])))


@inlined_leaf
def roof_height(a: Vector, m: Vector, b: Vector, n: Vector) -> float:
    """How far out from the chord ab the planes with the normals m and n meet. Zero where the
    surface twists between them, and so lies on both sides of it."""
    one, other = dot(m, minus(a, b)), dot(n, minus(b, a))
    if one * other <= 0:
        return 0.0
    squared = one**2 + other**2 + 2 * one * other * dot(m, n)
    return one * abs(other) / np.sqrt(max(squared, 1e-6 * one * other))


@inlined_leaf
def _straying(planes: Planes, p: int, q: int) -> float:
    a, m = row(planes.points, p), row(planes.normals, p)
    b, n = row(planes.points, q), row(planes.normals, q)
    twist = min(abs(dot(m, minus(a, b))), abs(dot(n, minus(a, b)))) / 2
    return max(abs(roof_height(a, m, b, n)), twist)


@inner_leaf
def _weigh(
    planes: Planes,
    count: int,
    x: Tetrahedron,
    values: Four,
    area: Vector,
    scales: Scales,
    parameters: np.ndarray,
) -> tuple[int, float, float, float]:
    """The verdict, the error, the depth and the rank. It writes the folds."""
    tolerance, facing = max(PLANE_TOLERANCE, 4 * scales.step), unit(area)
    depth, sharpest, farthest, widest, flat, uphill = 0.0, -1.0, (0, 0), (0, 0), count > 2, True
    for p in range(count):
        uphill &= dot(row(planes.normals, p), facing) > UPHILL
        for q in range(p):
            bend = gap_squared(row(planes.normals, p), row(planes.normals, q))
            flat &= not (300 * scales.step) ** 2 < bend < SHARP
            if _straying(planes, p, q) > depth:
                depth, farthest = _straying(planes, p, q), (p, q)
            if bend > sharpest:
                sharpest, widest = bend, (p, q)
    if count > 2 and not uphill and _reaches_corners(planes, count, values, tolerance):
        if is_lower(x[0], x[1], x[2], x[3], DEGENERATE_HEIGHT):
            return STUCK, 0.0, 0.0, 0.0
        p, q = farthest if depth > tolerance else widest
        rank = _cut(planes, p, q, x, 0.0, tolerance, parameters)
        return TANGLED if _has_fold(parameters) else STUCK, 0.0, 0.0, rank
    if depth < tolerance or is_lower(x[0], x[1], x[2], x[3], PLANE_TOLERANCE):
        return FLAT if flat and depth < tolerance else PLAIN, 0.0, 0.0, 0.0
    (p, q), length = farthest, np.sqrt(longest_edge(x)[1])
    crease = _is_crease(planes, count, p, q)
    rank = _cut(planes, p, q, x, 0.0 if crease else END_CLEARANCE, tolerance, parameters)
    depth = min(depth if crease else depth / 2, length)
    turn = min(2 * depth / np.sqrt(gap_squared(row(planes.points, p), row(planes.points, q))), 1.0)
    error = np.sqrt(dot(area, area)) / 2 * (depth / 4 + TURN_WEIGHT * scales.cell * turn)
    return PLAIN, error, depth if _has_fold(parameters) else 0.0, rank if crease else 0.0


@inlined_leaf
def _has_fold(parameters: np.ndarray) -> bool:
    found = False
    for parameter in parameters:
        found |= parameter > 0
    return found


@inlined_leaf
def _is_crease(planes: Planes, count: int, p: int, q: int) -> bool:
    """Whether each other plane is one of these two, or no step between them. The gentler they meet,
    the nearer it must be, or a curve would often seem so."""
    one, other = row(planes.normals, p), row(planes.normals, q)
    bend, between = gap_squared(one, other), 0.0
    for index in range(count):
        normal = row(planes.normals, index)
        apart = min(gap_squared(normal, one), gap_squared(normal, other))
        if apart < SHARP or gap_squared(normal, one) + gap_squared(normal, other) < bend:
            between = max(between, apart)
    return between < BETWEEN * bend * min(bend / SHARP, 1.0)


@inner_leaf
def _cut(
    planes: Planes,
    p: int,
    q: int,
    x: Tetrahedron,
    clearance: float,
    tolerance: float,
    parameters: np.ndarray,
) -> float:
    """Write the folds along the two planes' hinge if that parts their crossings, or else halve the
    cell; and return the rank. The hinge passes just beside a crease, where normals are clean."""
    m, n = row(planes.normals, p), row(planes.normals, q)
    apart, chord = minus(m, n), minus(row(planes.points, p), row(planes.points, q))
    length, (a, b, c, d) = np.sqrt(dot(apart, apart)), four(planes.heights, p)
    shift = np.copysign(length * tolerance / 3, dot(apart, ASKEW))
    hinge = less((a + shift, b + shift, c + shift, d + shift), four(planes.heights, q))
    if dot(m, chord) * dot(n, chord) < 0 and along_hinge(hinge, clearance, parameters):
        return length + abs(dot(apart, ASKEW))
    halve_longest(x, parameters)
    return 0.0


@inner_leaf
def _reaches_corners(planes: Planes, count: int, values: Four, tolerance: float) -> bool:
    """Whether what lies under all planes meets the hull of the outer corners, or what lies over all
    of them that of the inner ones. The surface may then leave through a face that shows none."""
    for edge in range(6):
        u, v = EDGES[edge, 0], EDGES[edge, 1]
        sign = -1.0 if values[u] < 0 else 1.0
        if (values[u] < 0) == (values[v] < 0) and _dips(planes, count, u, v, sign, tolerance):
            return True
    if count == 3 and (values[0] < 0) ^ (values[1] < 0) ^ (values[2] < 0) ^ (values[3] < 0):
        inner = (values[0] < 0) + (values[1] < 0) + (values[2] < 0) + (values[3] < 0) == 1
        lone = 0
        while (values[lone] < 0) != inner:
            lone += 1
        return (1.0 if inner else -1.0) * _height_of_apex(planes, lone) < -tolerance
    return False


@inlined_leaf
def _dips(planes: Planes, count: int, u: int, v: int, sign: float, tolerance: float) -> bool:
    """Whether some stretch of the edge is under all planes, or with a negative sign over them."""
    start, stop = 0.0, 1.0
    for p in range(count):
        one, two = sign * planes.heights[p, u] + tolerance, sign * planes.heights[p, v] + tolerance
        if one >= 0 and two >= 0:
            return False
        if one >= 0:
            start = max(start, one / (one - two))
        elif two >= 0:
            stop = min(stop, one / (one - two))
    return start < stop


@inlined_leaf
def _height_of_apex(planes: Planes, lone: int) -> float:
    """That of the point on the face across from a corner which is equally high over three planes;
    or zero if the face has none."""
    i, j, k, heights = (lone + 1) & 3, (lone + 2) & 3, (lone + 3) & 3, planes.heights
    first = heights[0, i], heights[0, j], heights[0, k]
    second = heights[1, i], heights[1, j], heights[1, k]
    weights = cross(
        minus(second, first), minus((heights[2, i], heights[2, j], heights[2, k]), first)
    )
    if not (min(weights) > 0 or max(weights) < 0):
        return 0.0
    return dot(weights, first) / (weights[0] + weights[1] + weights[2])


@kernel
def over_tangents(found: Hermite, faces: np.ndarray) -> Heights:
    """The `Measure` of the regression. A curve lies half as far out as its tangents meet."""
    heights, normals = np.empty((len(faces), 3)), np.empty((len(faces), 3, 3))
    for half in range(len(faces)):
        blind = False
        for side in range(3):
            p, q = faces[half, side], faces[half, (side + 1) % 3]
            m, n = row(found.normals, p), row(found.normals, q)
            height = roof_height(row(found.points, p), m, row(found.points, q), n)
            heights[half, side] = -height / 2 if dot(m, n) > 0.5 else 0.0
            put(normals[half], side, unit(step(m, 1.0, n)))
            blind |= m == (0.0, 0.0, 0.0)
        if blind:
            heights[half, 0] = np.nan
    return Heights(heights, normals)
