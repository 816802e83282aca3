"""The stretches of a cell's edges that lie between two crossings of the surface."""

import numpy as np

from tetrasdf.core import lanes
from tetrasdf.core.compiled import inlined_leaf, inner_leaf
from tetrasdf.core.lengths import PLANE_TOLERANCE, WIDEST_HAIRLINE
from tetrasdf.field.lattice import EDGES
from tetrasdf.fitting.certify.fragments import Four, Fragments
from tetrasdf.geometry.vectors import dot, row

# As a barycentric weight. Folds put edges right through creases, where rounding must not hide one.
_ON_EDGE = 1e-5


@inlined_leaf
def _crossing(found: Fragments, index: int, a: int, b: int) -> float:
    """How far from corner a to corner b a fragment crosses that edge, or -1."""
    one, other = found.heights[index, a], found.heights[index, b]
    at_a, at_b = (
        lanes.load(found.polygons, 4 * index + a),
        lanes.load(found.polygons, 4 * index + b),
    )
    on_edge = lanes.below(1 - _ON_EDGE, lanes.plus(at_a, at_b))
    return one / (one - other) if on_edge and (one < 0) != (other < 0) else -1.0


@inner_leaf
def deepest_stretch(found: Fragments, count: int, edge: int, side: float) -> tuple:
    """Of an edge's stretches inside the solid, for the `side` -1, or outside it, for 1: the middle
    or 0, the depth there, and the cosine between the faces at its ends."""
    a, b, deepest = EDGES[edge, 0], EDGES[edge, 1], (0.0, PLANE_TOLERANCE, 1.0)
    for p in range(count):
        rise = side * (found.heights[p, b] - found.heights[p, a])
        enters = _crossing(found, p, a, b) if rise > 0 else -1.0
        leaves, fall, last = 2.0, 0.0, p
        for q in range(count if enters >= 0 else 0):
            slope = side * (found.heights[q, a] - found.heights[q, b])
            parameter = _crossing(found, q, a, b) if slope > 0 else -1.0
            if enters < parameter < leaves:
                leaves, fall, last = parameter, slope, q
        parameter = (enters * rise + leaves * fall) / (rise + fall)
        if fall > 0 and (parameter - enters) * rise > deepest[1]:
            cosine = dot(row(found.normals, p), row(found.normals, last))
            deepest = parameter, (parameter - enters) * rise, cosine
    return deepest


@inlined_leaf
def block_edges(found: Fragments, count: int, values: Four, parameters: np.ndarray) -> bool:
    """Write a place in the solid for each edge that passes through it between outer corners. Are
    there any? The vertex there is inside, so its own edges never need this."""
    blocked = False
    for edge in range(6):
        if values[EDGES[edge, 0]] > 0 and values[EDGES[edge, 1]] > 0:
            parameters[edge] = deepest_stretch(found, count, edge, -1.0)[0]
            blocked |= parameters[edge] > 0
    return blocked


@inlined_leaf
def open_gaps(found: Fragments, count: int, values: Four, parameters: np.ndarray) -> float:
    """The same for edges between inner corners, and gaps over a hairline. The widest, or 0."""
    widest = 0.0
    for edge in range(6):
        if values[EDGES[edge, 0]] < 0 and values[EDGES[edge, 1]] < 0:
            middle, depth, cosine = deepest_stretch(found, count, edge, 1.0)
            if 2 * depth > WIDEST_HAIRLINE and cosine < 0:
                parameters[edge], widest = middle, max(widest, 2 * depth)
    return widest


@inner_leaf
def missed_depth(found: Fragments, count: int, parameters: np.ndarray) -> float:
    """Of the thickest wall or gap that an edge passes through unnoticed. Writes a place in each."""
    thickest = 0.0
    for edge in range(6):
        for side in (-1.0, 1.0):
            middle, depth, _ = deepest_stretch(found, count, edge, side)
            if middle:
                parameters[edge], thickest = middle, max(thickest, 2 * depth)
    return thickest


@inner_leaf
def doubled_edges(found: Fragments, count: int, among: int) -> int:
    """A bit for each of these edges that the surface crosses twice."""
    doubled = 0
    for edge in range(6):
        for side in (-1.0, 1.0):
            if (among & ~doubled) >> edge & 1 and deepest_stretch(found, count, edge, side)[0]:
                doubled |= 1 << edge
    return doubled


@inlined_leaf
def keep_doubled(found: Fragments, count: int, parameters: np.ndarray) -> None:
    """Where some of the edges to be folded are crossed twice, folding those alone often does."""
    folded = 0
    for edge in range(6):
        folded |= (parameters[edge] != 0) << edge
    doubled = doubled_edges(found, count, folded)
    for edge in range(6 if doubled else 0):
        parameters[edge] *= doubled >> edge & 1
