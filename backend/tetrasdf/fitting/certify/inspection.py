"""What each tetrahedron holds of the solid's surface: its verdict, error and next folds."""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel
from tetrasdf.core.lengths import PLANE_TOLERANCE, WIDEST_HAIRLINE
from tetrasdf.fitting.cells import (
    BLOCKING,
    DEGENERATE_HEIGHT,
    FLAT,
    PLAIN,
    ROUGH,
    STUCK,
    TANGLED,
    TORN,
    Candidates,
    Cells,
    Target,
    Vertices,
)
from tetrasdf.fitting.certify.fragments import (
    Four,
    Fragments,
    Tetrahedron,
    blend,
    case_of,
    clip,
    extent_of,
    four,
    room_for_fragments,
    tetrahedron_at,
    weight_gradients,
)
from tetrasdf.fitting.certify.hairlines import in_hairline
from tetrasdf.fitting.certify.hinges import (
    along_hinge,
    bend_from,
    halve_longest,
    hinge_of,
    is_crease,
    longest_edge,
    rank_of,
    sharpest_pair,
    stubborn_pair,
    weightiest_pair,
)
from tetrasdf.fitting.certify.isotopy import is_plain
from tetrasdf.fitting.certify.stretches import (
    block_edges,
    doubled_edges,
    keep_doubled,
    missed_depth,
    open_gaps,
)
from tetrasdf.geometry.vectors import (
    Vector,
    cross,
    dot,
    gap_squared,
    is_lower,
    minus,
    row,
    step,
    times,
    unit,
)
from tetrasdf.source.surface import IN_HAIRLINE, LOOSE

# A wrong normal counts as lying this many cells away, for each radian. With none, the shading
# is 5% further off, for 6% fewer faces.
TURN_WEIGHT = 0.07
# On a curved surface no fold lies nearer than this share to an edge's end: it would make slivers.
END_CLEARANCE = 0.2
STUBBORN_RANK = 4.0  # above that of any other hinge
# A tangled cell with more fragments, and a longer edge in lattice cells, is halved. A hinge would
# slice it lengthwise, and leave most of the fragments in each of its ever thinner parts.
CROWD, LARGE = 10, 0.4
# A shell or a hairline may stray so many times as far. With less, a rough sheet takes twice the
# faces.
SHELL_SLACK = 4.0
NEEDLE = 2 * PLANE_TOLERANCE  # the width of a degenerate cell that counts as one


@kernel
def empty_cells(count: int, listed: int) -> Cells:
    return Cells(
        np.empty((count, 4), np.int32),
        np.empty((count, 2), np.int32),
        np.empty(listed, np.int32),
        np.empty(count, np.uint8),
        np.empty(count, np.float32),
        np.empty(count, np.float32),
        np.empty((count, 6)),
        np.empty(count, np.float32),
        np.empty((count, 2), np.int32),
    )


@kernel
def inspect(
    target: Target,
    vertices: Vertices,
    candidates: Candidates,
    cell: float,
    cells: Cells,
    used: tuple,
) -> tuple[int, int]:
    """Append those that meet either surface to `cells`, of which `used` cells and triangles are."""
    most = 0
    for index in range(len(candidates.spans)):
        most = max(most, candidates.spans[index, 1] - candidates.spans[index, 0])
    return _inspect_all(target, vertices, candidates, cell, cells, used, room_for_fragments(most))


@inner_leaf
def _inspect_all(
    target: Target,
    vertices: Vertices,
    candidates: Candidates,
    cell: float,
    cells: Cells,
    used: tuple,
    found: Fragments,
) -> tuple[int, int]:
    kept, listed = used
    for index in range(len(candidates.corners)):
        corners, count = candidates.corners[index], np.int64(0)
        x, values = tetrahedron_at(vertices, corners)
        exempt = ROUGH <= candidates.verdicts[index] <= TORN
        near = candidates.triangles[candidates.spans[index, 0] : candidates.spans[index, 1]]
        end, at_hairline, exempt_within_part, mixed, part = listed, False, False, False, -1
        at_shell, gap = False, 0.0
        for t in near:
            at_hairline |= target.kinds[t] == IN_HAIRLINE
        for t in near:
            if not clip(target, t, x, found, count):
                continue
            shut, exempt = target.kinds[t] == IN_HAIRLINE, exempt | target.exempt[t]
            exempt_within_part = exempt_within_part | target.exempt_within_part[t]
            mixed = mixed | (0 <= part != target.parts[t])
            part, at_shell = target.parts[t], at_shell | (target.kinds[t] >= LOOSE)
            if shut or not (at_hairline and in_hairline(target, found, count, x, near)):
                cells.triangles[end], end, count = t, end + 1, count + (not shut)
        if count == 0 and case_of(values) % 15 == 0:
            continue
        exempt |= exempt_within_part and not mixed
        for corner in range(4):
            cells.corners[kept, corner] = corners[corner]
        for edge in range(6):
            cells.parameters[kept, edge] = 0.0
        cells.spans[kept, 0], cells.spans[kept, 1] = listed, end
        parameters, verdict, error, depth, rank = cells.parameters[kept], STUCK, 0.0, 0.0, 0.0
        if count == 1 and case_of(four(found.heights, 0)) == case_of(values):
            verdict = FLAT
        elif count == 1 and not (exempt or target.is_offset):
            error = _weigh_at_crack(four(found.heights, 0), x, values, parameters)
        elif count > 1:
            plain = is_plain(found, count, x, values)
            if not exempt and not _is_degenerate(found, count, x):
                rank = _part(target, found, count, x, cell, plain, parameters, cells.pairs[kept])
            if rank:
                verdict = TANGLED
            elif plain:
                verdict, error, depth, rank = _weigh_plain(found, count, x, cell, parameters)
            elif exempt and block_edges(found, count, values, parameters):
                verdict, rank = TORN, BLOCKING
            elif exempt:
                verdict = ROUGH
                gap = open_gaps(found, count, values, parameters)
                error, depth, rank = _weigh_rough(found, count, x, values, (cell, gap), parameters)
            else:
                depth = missed_depth(found, count, parameters)
        cells.verdicts[kept], cells.errors[kept], cells.ranks[kept] = verdict, error / cell**3, rank
        if at_shell or (exempt and not exempt_within_part):
            depth = depth / SHELL_SLACK if verdict == PLAIN else 0.0
        if gap > target.least_gap:
            depth = cell  # a gap that closes in part may be filled for all the cell's length
        # A degenerate cell's edges are its neighbours', and its parts would be no shallower.
        cells.depths[kept] = (
            0.0 if depth and is_lower(x[0], x[1], x[2], x[3], PLANE_TOLERANCE) else depth
        )
        kept, listed = kept + 1, end
    return kept, listed


@inlined_leaf
def _is_degenerate(found: Fragments, count: int, x: Tetrahedron) -> bool:
    """However low, a cell counts if it has an edge through a wall or across a gap. But a needle
    does not: its parts would be the same needle again."""
    if not is_lower(x[0], x[1], x[2], x[3], DEGENERATE_HEIGHT):
        return False
    return _is_needle(x) or doubled_edges(found, count, np.int64(0b111111)) == 0


@inlined_leaf
def _is_needle(x: Tetrahedron) -> bool:
    largest = 0.0
    for corner in range(4):
        a, b, c = x[corner], x[(corner + 1) & 3], x[(corner + 2) & 3]
        normal = cross(minus(b, a), minus(c, a))
        largest = max(largest, dot(normal, normal))
    return largest <= NEEDLE**2 * longest_edge(x)[1]


@inlined_leaf
def _part(
    target: Target,
    found: Fragments,
    count: int,
    x: Tetrahedron,
    cell: float,
    plain: bool,
    parameters: np.ndarray,
    pair: np.ndarray,
) -> float:
    """Write the cut that the cell must have, if any, and return its rank or 0."""
    p, q = stubborn_pair(target, found, count)
    stubborn = q >= 0
    if not stubborn and not plain:
        p, q = sharpest_pair(found, count)
    if q < 0:
        return 0.0
    if stubborn:
        along_hinge(hinge_of(found, p, q), 0.0, parameters)
    elif count > CROWD and longest_edge(x)[1] > (LARGE * cell) ** 2:
        halve_longest(x, parameters)
    else:
        along_hinge(hinge_of(found, p, q), 0.0, parameters)
        keep_doubled(found, count, parameters)
    pair[0], pair[1] = found.triangles[p], found.triangles[q]
    return rank_of(found, p, q) + STUBBORN_RANK * stubborn


@inlined_leaf
def _weigh_at_crack(heights: Four, x: Tetrahedron, values: Four, parameters: np.ndarray) -> float:
    """The error of a cell whose one plane has a corner on the wrong side. Its surface then comes
    through a crack that the union has left, and would span the cell like a web."""
    stray = 0.0
    for corner in range(4):
        stray = max(stray, abs(heights[corner]) * (heights[corner] * values[corner] < 0))
    if stray < WIDEST_HAIRLINE:
        return 0.0
    halve_longest(x, parameters)
    return stray * longest_edge(x)[1] / 8


@inlined_leaf
def _weigh_plain(
    found: Fragments, count: int, x: Tetrahedron, cell: float, parameters: np.ndarray
) -> tuple[int, float, float, float]:
    """The verdict, the error, the depth and the rank."""
    area, facing, depth, turned = _unevenness(found, count)
    if depth < PLANE_TOLERANCE:
        return FLAT, 0.0, 0.0, 0.0
    p, q = weightiest_pair(found, count, facing)
    error = area * depth / 4 + TURN_WEIGHT * cell * turned
    return PLAIN, error, depth, _offer(found, count, x, p, q, parameters)


@inlined_leaf
def _weigh_rough(
    found: Fragments,
    count: int,
    x: Tetrahedron,
    values: Four,
    lengths: tuple[float, float],
    parameters: np.ndarray,
) -> tuple[float, float, float]:
    """The error, the depth and the rank. What lies within the field's solid and looks away does
    not show. The `lengths` are a cell, and the gap whose cut is written already, or 0."""
    (cell, gap), gradient = lengths, unit(blend(weight_gradients(x), values))
    area, error, depth, worst, p = 0.0, 0.0, 0.0, 0.0, 0
    for index in range(count):
        (least, most), normal = extent_of(found, index, values), row(found.normals, index)
        away, depth = (max(least, 0.0) + max(most, 0.0)) / 2, max(depth, most)
        if case_of(values) != 15 and dot(normal, gradient) > 0:
            turned, depth = np.sqrt(gap_squared(normal, gradient)), max(depth, -least)
            away = (abs(least) + abs(most)) / 2 + TURN_WEIGHT * cell * turned
        area, error = area + found.areas[index], error + away * found.areas[index]
        if away * found.areas[index] > worst:
            p, worst = index, away * found.areas[index]
    if gap:
        return error + area * gap / 4, max(depth, gap), 2.0  # the rank of two opposed faces
    return error, depth, _offer(found, count, x, p, bend_from(found, count, p), parameters)


@inner_leaf
def _offer(
    found: Fragments, count: int, x: Tetrahedron, p: int, q: int, parameters: np.ndarray
) -> float:
    """Write a cut that would lessen the error, and return its rank."""
    crease = q >= 0 and is_crease(found, count, p, q)
    if q < 0 or not along_hinge(
        hinge_of(found, p, q), 0.0 if crease else END_CLEARANCE, parameters
    ):
        halve_longest(x, parameters)
    return rank_of(found, p, q) if crease else 0.0


@inlined_leaf
def _unevenness(found: Fragments, count: int) -> tuple[float, Vector, float, float]:
    """The area and the mean normal; how far the surface strays along that, and its area weighted
    by how far it turns from it."""
    area, facing, heights = 0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)
    for index in range(count):
        part, (a, b, c, d) = found.areas[index], four(found.heights, index)
        area, facing = area + part, step(facing, part, row(found.normals, index))
        heights = (
            heights[0] + part * a,
            heights[1] + part * b,
            heights[2] + part * c,
            heights[3] + part * d,
        )
    length = np.sqrt(dot(facing, facing)) + 1e-300
    facing, lowest, highest, turned = times(facing, 1 / length), np.inf, -np.inf, 0.0
    for index in range(count):
        least, most = extent_of(found, index, heights)
        lowest, highest = min(lowest, least), max(highest, most)
        turned += found.areas[index] * np.sqrt(gap_squared(row(found.normals, index), facing))
    return area, facing, (highest - lowest) / length, turned
