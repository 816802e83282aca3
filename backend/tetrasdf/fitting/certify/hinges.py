"""Where to cut a cell.

Where two planes p and q meet or pass near each other, in a crease, a wall or a gap, the distance
bends along p = q. Folds on the edges that cross that *hinge* leave each plane a side of its own.
On a curved surface the same rule cuts across the direction in which it bends most.
"""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf
from tetrasdf.core.lengths import PLANE_TOLERANCE, THINNEST
from tetrasdf.field.lattice import EDGES
from tetrasdf.fitting.cells import Target
from tetrasdf.fitting.certify.fragments import Four, Fragments, Tetrahedron, extent_of, four, less
from tetrasdf.geometry.vectors import Vector, dot, gap_squared, minus, row

# So many fragments are tried against all others before the rest are.
FIRST_TRIED = 12
# Faces between a crease's two sides turn from them by under this share of its squared angle.
BETWEEN = 0.02
# It breaks symmetries, the same way in every cell.
ASKEW = (0.5377e-2, 0.8183e-2, 0.2031e-2)


@inlined_leaf
def hinge_of(found: Fragments, p: int, q: int) -> Four:
    """A little off the middle, where a regular part often has a face of its own."""
    return less(_skewed(found, p), _skewed(found, q))


@inlined_leaf
def _skewed(found: Fragments, index: int) -> Four:
    (a, b, c, d), scale = four(found.heights, index), 1 + dot(row(found.normals, index), ASKEW)
    return a * scale, b * scale, c * scale, d * scale


@inlined_leaf
def rank_of(found: Fragments, p: int, q: int) -> float:
    return rank_between(row(found.normals, p), row(found.normals, q))


@inlined_leaf
def rank_between(one: Vector, other: Vector) -> float:
    """It depends on the two normals alone, so neighbours agree on which hinge comes first."""
    apart = minus(one, other)
    return np.sqrt(dot(apart, apart)) + abs(dot(apart, ASKEW))


@inlined_leaf
def _cuts_between(found: Fragments, p: int, q: int) -> bool:
    """Whether the hinge crosses the cell, with one fragment on either side of it."""
    hinge = a, b, c, d = hinge_of(found, p, q)
    if min(-min(a, b, c, d), max(a, b, c, d)) <= PLANE_TOLERANCE:
        return False
    (p_low, p_high), (q_low, q_high) = extent_of(found, p, hinge), extent_of(found, q, hinge)
    return max(p_high, -q_low) < THINNEST or max(q_high, -p_low) < THINNEST


@inner_leaf
def sharpest_pair(found: Fragments, count: int) -> tuple[int, int]:
    """The fragments of the highest rank that their hinge parts, or -1."""
    best, pair, stride = 0.0, (-1, -1), -(-count // FIRST_TRIED)
    for first in range(stride):
        for p in range(first, count, stride):
            for q in range(p + 1 if stride == 1 else 0, count):
                if rank_of(found, p, q) > best and _cuts_between(found, p, q):
                    best, pair = rank_of(found, p, q), (p, q)
        if best:
            break
    return pair


@inner_leaf
def stubborn_pair(target: Target, found: Fragments, count: int) -> tuple[int, int]:
    """The same, among the fragments of stubborn triangles."""
    best, pair = 0.0, (-1, -1)
    for p in range(count):
        for q in range(p + 1, count if target.stubborn[found.triangles[p]] else 0):
            both = target.stubborn[found.triangles[q]]
            if both and rank_of(found, p, q) > best and _cuts_between(found, p, q):
                best, pair = rank_of(found, p, q), (p, q)
    return pair


@inner_leaf
def weightiest_pair(found: Fragments, count: int, facing: Vector) -> tuple[int, int]:
    """The fragment that turns most area from the mean normal, and the most from that one."""
    p, q, best = 0, -1, 0.0
    for index in range(count):
        weight = found.areas[index] * gap_squared(row(found.normals, index), facing)
        if weight > best:
            p, best = index, weight
    best = 0.0
    for index in range(count):
        bend = gap_squared(row(found.normals, index), row(found.normals, p))
        if found.areas[index] * bend * bend > best and _cuts_between(found, p, index):
            q, best = index, found.areas[index] * bend * bend
    return p, q


@inner_leaf
def bend_from(found: Fragments, count: int, p: int) -> int:
    """The fragment that bends most area away from p, or -1. A wall's other side does not count."""
    q, best = -1, 0.0
    for index in range(count):
        bend = 1 - dot(row(found.normals, index), row(found.normals, p)) ** 2
        if found.areas[index] * bend * bend > best and _cuts_between(found, p, index):
            q, best = index, found.areas[index] * bend * bend
    return q


@inlined_leaf
def is_crease(found: Fragments, count: int, p: int, q: int) -> bool:
    """Whether the two planes account for the surface in the cell, and not merely bound a curve."""
    one, other = row(found.normals, p), row(found.normals, q)
    bend, between = gap_squared(one, other), 0.0
    for index in range(count):
        normal = row(found.normals, index)
        if gap_squared(normal, one) + gap_squared(normal, other) < bend:
            between = max(between, min(gap_squared(normal, one), gap_squared(normal, other)))
    return between < BETWEEN * bend


@inlined_leaf
def along_hinge(hinge: Four, clearance: float, parameters: np.ndarray) -> bool:
    """Write where edges cross a hinge, unless within `clearance` of an end. Are there any?"""
    crossed = False
    for edge in range(6):
        one, two = hinge[EDGES[edge, 0]], hinge[EDGES[edge, 1]]
        if one * two < 0 and min(abs(one), abs(two)) > max(
            PLANE_TOLERANCE, clearance * abs(one - two)
        ):
            parameters[edge], crossed = one / (one - two), True
    return crossed


@inlined_leaf
def longest_edge(x: Tetrahedron) -> tuple[int, float]:
    """With its squared length."""
    longest, chosen = 0.0, 0
    for edge in range(6):
        length = gap_squared(x[EDGES[edge, 0]], x[EDGES[edge, 1]])
        if length > longest:
            longest, chosen = length, edge
    return chosen, longest


@inlined_leaf
def halve_longest(x: Tetrahedron, parameters: np.ndarray) -> None:
    edge, squared = longest_edge(x)
    parameters[edge] = 0.5 * (squared > THINNEST**2)
