"""Whether flat charts lie on themselves.

If no triangle is flipped, a region that is covered twice is bounded by seams that run through
triangles. So only the seams need a test.
"""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, kernel
from tetrasdf.geometry.tree import DEPTH, Nodes, TriangleTree, triangles_in_box
from tetrasdf.geometry.vectors import Vector, box_around, corners_of


def overlapping(
    flat: np.ndarray, charts: np.ndarray, on_border: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """For (m, 3) complex corners, and the (charts, 2, 3) bounds of each chart."""
    # Side by side on a grid, so that one tree serves all.
    numbers, columns = np.arange(len(bounds)), int(len(bounds) ** 0.5) + 1
    spans = (bounds[:, 1] - bounds[:, 0]).max(axis=1)
    places = 2 * (numbers % columns + 1j * (numbers // columns))
    lows = bounds[:, 0, 0] + 1j * bounds[:, 0, 1]
    apart = (flat - lows[charts, None]) / spans[charts, None] + places[charts, None]
    tree = TriangleTree(np.stack([apart.real, apart.imag, np.zeros(apart.shape)], axis=2))
    found = np.zeros(len(bounds), bool)
    _mark_overlaps(tree.nodes, charts[tree.order], on_border[tree.order], found)
    return found


@kernel
def _mark_overlaps(
    nodes: Nodes, charts: np.ndarray, on_border: np.ndarray, found: np.ndarray
) -> None:
    waiting, near = np.empty(DEPTH, np.int64), np.empty(len(charts), np.int64)
    for t in range(len(charts)):
        corners = corners_of(nodes.triangles, t)
        for side in range(3):
            if on_border[t, side] and not found[charts[t]]:
                tail, head = corners[side], corners[(side + 1) % 3]
                low, high = box_around(tail, head, head, 0.0)
                for index in range(triangles_in_box(nodes, low, high, waiting, near)):
                    if _runs_through(tail, head, corners_of(nodes.triangles, near[index])):
                        found[charts[t]] = True


@inlined_leaf
def _runs_through(tail: Vector, head: Vector, triangle: tuple) -> bool:
    """By separating lines. A shared corner has the same bits in both, and so counts as outside."""
    a, b, c = triangle
    sides = _left_of(tail, head, a), _left_of(tail, head, b), _left_of(tail, head, c)
    return (
        min(sides) < 0 < max(sides)
        and max(_left_of(a, b, tail), _left_of(a, b, head)) > 0
        and max(_left_of(b, c, tail), _left_of(b, c, head)) > 0
        and max(_left_of(c, a, tail), _left_of(c, a, head)) > 0
    )


@inlined_leaf
def _left_of(a: Vector, b: Vector, p: Vector) -> float:
    return (b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0])
