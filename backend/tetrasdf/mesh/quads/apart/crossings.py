"""Which quads cross or touch, whichever diagonal splits each of them."""

import numpy as np

from tetrasdf.core.compiled import in_chunks, inlined_leaf, inner_leaf, kernel
from tetrasdf.geometry.touching import Box, Face, boxes_meet, faces_touch
from tetrasdf.geometry.tree import DEPTH, Nodes, TriangleTree, triangles_in_box
from tetrasdf.geometry.vectors import Vector, box_around, cross, dot, minus, row, step
from tetrasdf.mesh.quads.net import Net

Quad = tuple[int, int, int, int]
TOUCH = 1e-3  # in sides of a quad; it leaves room for rounding to float32


def crossings_of(net: Net, midlines: np.ndarray, suspects: np.ndarray, side: float) -> np.ndarray:
    """`crossing_pairs` of the kept side. A quad that crosses its image is paired with itself."""
    if not net.sides.any():
        return crossing_pairs(net.points, net.quads, suspects, TOUCH * side)
    kept = np.flatnonzero(net.sides == 0)
    pairs = crossing_pairs(net.points, net.quads[kept], suspects[kept], TOUCH * side)
    a, b, c, d = midlines[net.quads[kept].T]
    return kept[np.r_[pairs, np.flatnonzero(a & c | b & d)[:, None].repeat(2, axis=1)]]


def crossing_pairs(
    points: np.ndarray, quads: np.ndarray, suspects: np.ndarray, margin: float
) -> np.ndarray:
    """(n, 2): the quads that come within `margin`, of which the first is marked in `suspects`.

    A quad whose two halves overlap is paired with itself.
    """
    tree, chosen = tree_of(points, quads, margin), np.flatnonzero(suspects)

    def work(start: int, stop: int) -> np.ndarray:
        return _pairs(points, quads, tree.nodes, tree.order, chosen[start:stop], suspects, margin)

    return np.concatenate(in_chunks(work, len(chosen), 512))


def tree_of(points: np.ndarray, quads: np.ndarray, margin: float) -> TriangleTree:
    """Of the quads' boxes, grown by the margin."""
    return TriangleTree(_boxes(points, quads, margin))


@inlined_leaf
def quad_at(quads: np.ndarray, q: int) -> Quad:
    return quads[q, 0], quads[q, 1], quads[q, 2], quads[q, 3]


@inlined_leaf
def box_of(points: np.ndarray, quad: Quad, margin: float) -> Box:
    low, high = box_around(row(points, quad[0]), row(points, quad[1]), row(points, quad[2]), 0.0)
    return box_around(low, high, row(points, quad[3]), margin)


@kernel
def _boxes(points: np.ndarray, quads: np.ndarray, margin: float) -> np.ndarray:
    """Each as a triangle with the same box, which is what a tree holds."""
    boxes = np.empty((len(quads), 3, 3))
    for q in range(len(quads)):
        low, high = box_of(points, quad_at(quads, q), margin)
        for axis in range(3):
            boxes[q, 0, axis], boxes[q, 1, axis] = low[axis], high[axis]
            boxes[q, 2, axis] = (low[axis] + high[axis]) / 2
    return boxes


@kernel
def _pairs(
    points: np.ndarray,
    quads: np.ndarray,
    nodes: Nodes,
    order: np.ndarray,
    chosen: np.ndarray,
    suspects: np.ndarray,
    margin: float,
) -> np.ndarray:
    waiting, near = np.empty(DEPTH, np.int64), np.empty(len(quads), np.int64)
    pairs, count = np.empty((64, 2), np.int64), 0
    for q in chosen:
        quad = quad_at(quads, q)
        box = box_of(points, quad, 0.0)
        for leaf in near[: triangles_in_box(nodes, box[0], box[1], waiting, near)]:
            other, its = order[leaf], nodes.triangles[leaf]
            if (other < q and suspects[other]) or not boxes_meet(box, (row(its, 0), row(its, 1))):
                continue
            if quads_touch(points, quad, quad_at(quads, other), margin):
                if count == len(pairs):
                    pairs = np.concatenate((pairs, pairs))
                pairs[count, 0], pairs[count, 1], count = q, other, count + 1
    return pairs[:count]


@inlined_leaf
def _half(quad: Quad, corner: int) -> Face:
    """The triangle at a corner. Those of opposite corners make up the quad."""
    return quad[(corner + 3) & 3], quad[corner], quad[(corner + 1) & 3]


@inlined_leaf
def _has(quad: Quad, v: int) -> bool:
    return (v == quad[0]) | (v == quad[1]) | (v == quad[2]) | (v == quad[3])


@inner_leaf
def quads_touch(points: np.ndarray, one: Quad, other: Quad, margin: float) -> bool:
    if one == other:
        return faces_touch(points, _half(one, 0), _half(one, 2), margin) or faces_touch(
            points, _half(one, 1), _half(one, 3), margin
        )
    between, shared, first, last = (0.0, 0.0, 0.0), 0, 0, 0
    for corner in range(4):
        between = step(between, 1.0, minus(row(points, other[corner]), row(points, one[corner])))
        if _has(other, one[corner]):
            first, last, shared = first if shared else corner, corner, shared + 1
    if shared > 2 or last - first == 2:
        return True  # a diagonal of one would be an edge or a diagonal of the other
    edge = minus(row(points, one[last]), row(points, one[first]))
    between = step(between, -dot(between, edge) / (dot(edge, edge) + 1e-300), edge)
    if _plane_parts(points, one, other, between, margin):
        return False
    a, b, c, d = row(points, one[0]), row(points, one[1]), row(points, one[2]), row(points, one[3])
    if shared == 0 and _plane_parts(points, one, other, cross(minus(c, a), minus(d, b)), margin):
        return False
    for corner in range(16):
        if faces_touch(points, _half(one, corner >> 2), _half(other, corner & 3), margin):
            return True
    return False


@inlined_leaf
def _plane_parts(points: np.ndarray, one: Quad, other: Quad, normal: Vector, margin: float) -> bool:
    """Whether a plane with this normal, through the corners that they share, parts the others."""
    (low, high, level), (its_low, its_high, _) = (
        _heights(points, one, other, normal),
        _heights(points, other, one, normal),
    )
    gap = max(its_low - high, low - its_high)
    if level < np.inf:
        gap = min(level - high, its_low - level)
    return gap > 0 and gap * gap > margin * margin * dot(normal, normal)


@inlined_leaf
def _heights(points: np.ndarray, quad: Quad, other: Quad, normal: Vector) -> Vector:
    """The least and the greatest of its own corners, and that of the shared ones or infinity."""
    low, high, level = np.inf, -np.inf, np.inf
    for v in quad:
        height = dot(row(points, v), normal)
        if _has(other, v):
            level = height
        else:
            low, high = min(low, height), max(high, height)
    return low, high, level
