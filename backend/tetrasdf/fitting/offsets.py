"""Where to fold for a surface that lies at a distance from the solid's.

No triangles lie on such a surface, so the distance itself is the guide: where its slopes at an
edge's two ends disagree, it has a ridge or a valley between them. At the mouth of a gap they can
agree, so there a ray looks for the gap.
"""

import numpy as np

from tetrasdf.core.compiled import kernel, leaf
from tetrasdf.field.lattice import EDGES
from tetrasdf.fitting.cells import STUCK, Candidates, Cells, Corners
from tetrasdf.fitting.fragments import case_of, tetrahedron_at
from tetrasdf.geometry.rays import trace
from tetrasdf.geometry.tree import DEPTH, Nodes, nearest_to
from tetrasdf.geometry.vectors import (
    Vector,
    closest_on_triangle,
    corners_of,
    dot,
    minus,
    row,
    step,
    times,
)

# In cells: the least bend that is folded where the surface crosses an edge, and where it is missed.
LEAST_BEND, LEAST_MISS = 0.05, 0.01
# Of a cell that wants a fold. Its price reaches this at a little over twice the budget of faces.
ERROR = 0.04


@kernel
def inspect_offset(
    nodes: Nodes,
    vertices: Corners,
    candidates: Candidates,
    lengths: tuple[float, float],
    cells: Cells,
    used: tuple,
) -> tuple[int, int]:
    """As `inspect`. The `lengths` are the cell and the lift, which the vertices' values lack."""
    (cell, lift), kept, values = lengths, used[0], vertices.values
    least_bend = min(LEAST_BEND, abs(lift) / cell / 4)  # a thin wall needs crisper creases
    scratch = np.empty(DEPTH, np.int64), np.empty(DEPTH)
    for t in range(len(candidates.corners)):
        cut = case_of(tetrahedron_at(vertices, candidates.corners[t])[1]) % 15 != 0
        near, error, whole_ridge = cut, 0.0, cut and least_bend < LEAST_BEND
        for edge in range(6):
            cells.shares[kept, edge] = 0.0
            a, b = candidates.corners[t, EDGES[edge, 0]], candidates.corners[t, EDGES[edge, 1]]
            along = minus(row(vertices.points, b), row(vertices.points, a))
            far = abs(values[a]) + abs(values[b]) > 1.001 * np.sqrt(dot(along, along))
            if far and not whole_ridge:
                continue
            near = True
            leaving = dot(_slope(nodes, vertices, a, lift), along)
            arriving = dot(_slope(nodes, vertices, b, lift), along)
            share = (values[b] - values[a] - arriving) / (leaving - arriving)
            peak, crossed = values[a] + share * leaving, values[a] * values[b] < 0
            bend = abs(peak - values[a] - share * (values[b] - values[a])) / cell
            missed = not crossed and peak * values[a] < 0 and abs(peak) > LEAST_MISS * cell
            wanted = 0.02 < share < 0.98 and (
                missed or ((crossed or whole_ridge) and bend > least_bend)
            )
            if not wanted and max(values[a], values[b]) < 0:
                start, end, slope = (a, b, leaving) if values[a] > values[b] else (b, a, -arriving)
                middle, height = _gap_between(nodes, vertices, (start, end), slope, lift, scratch)
                share, bend = middle if start == a else 1 - middle, (height - values[start]) / cell
                wanted = missed = height > LEAST_MISS * cell
            if wanted:
                cells.shares[kept, edge], error = (
                    share,
                    max(error, ERROR * (1 + min(bend, 1.0) / 4)),
                )
        for corner in range(4):
            cells.corners[kept, corner] = candidates.corners[t, corner]
        cells.spans[kept, 0] = cells.spans[kept, 1] = 0
        cells.verdicts[kept], cells.errors[kept], cells.ranks[kept] = STUCK, error, 0.0
        kept += near
    return kept, 0


@leaf
def _slope(nodes: Nodes, vertices: Corners, v: int, lift: float) -> Vector:
    p, (a, b, c) = row(vertices.points, v), corners_of(nodes.triangles, vertices.nearest[v])
    return times(minus(p, closest_on_triangle(p, a, b, c)[0]), 1 / (vertices.distances[v] + lift))


@leaf
def _gap_between(
    nodes: Nodes, vertices: Corners, ends: tuple, slope: float, lift: float, scratch: tuple
) -> tuple[float, float]:
    """The middle of an edge's first stretch outside the solid, and the value there; or zeros.
    The edge runs from its higher end, at which the distance has this `slope`."""
    high, low = vertices.distances[ends[0]] + lift, vertices.distances[ends[1]] + lift
    p, single = row(vertices.points, ends[0]), np.bool_(False)
    along = minus(row(vertices.points, ends[1]), p)
    if low > 0 or (high > 0 and slope <= 0) or (abs(high) - low) ** 2 > dot(along, along):
        return 0.0, 0.0
    leaves = trace(nodes, p, along, (0.0, 1.0), single, scratch[0])[0] if high < 0 else 0.0
    enters = (
        trace(nodes, p, along, (leaves + 1e-9, 1.0), single, scratch[0])[0] if leaves < 1 else 1.0
    )
    if enters >= 1:
        return 0.0, 0.0
    middle = (leaves + enters) / 2
    squared = nearest_to(nodes, step(p, middle, along), np.inf, scratch[0], scratch[1])[0]
    return middle, np.sqrt(squared) - lift
