"""Leaving out the two sides of a hairline, so that the faces on either side of its mouth are fitted
as one. A side is IN_HAIRLINE only if all of it lies in the hairline; the other may be part of a
larger face.
"""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf
from tetrasdf.core.lengths import WIDEST_HAIRLINE
from tetrasdf.fitting.cells import Target
from tetrasdf.fitting.certify.fragments import Fragments, Tetrahedron, blend
from tetrasdf.geometry.rays import first_hits
from tetrasdf.geometry.signed import Signed
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.vectors import Vector, closest_on_triangle, corners_of, dot, gap_squared, row
from tetrasdf.source.surface import IN_HAIRLINE
from tetrasdf.source.uniting.hairlines import ANTIPARALLEL


def within_hairlines(
    tree: TriangleTree, target: Target, shut: np.ndarray, points: np.ndarray, signed: Signed
) -> np.ndarray:
    """Which points lie between a hairline's sides. `shut` is in the order of the solid's faces."""
    near = np.flatnonzero((signed.distances > 0) & (signed.heights < WIDEST_HAIRLINE))
    near = near[signed.distances[near] < 2 * WIDEST_HAIRLINE]
    faces = signed.faces[near]
    hits = first_hits(tree, points[near], target.normals[faces], 0.0, WIDEST_HAIRLINE)[1]
    return near[(target.kinds[faces] == IN_HAIRLINE) | ((hits >= 0) & shut[hits])]


@inner_leaf
def in_hairline(
    target: Target, found: Fragments, index: int, x: Tetrahedron, near: np.ndarray
) -> bool:
    """Whether a fragment looks wholly at IN_HAIRLINE faces among the `near` ones."""
    weights, last = found.polygons[index], (np.nan, np.nan, np.nan)
    for corner in range(weights.shape[1] - 1):
        point = blend(
            x, (weights[0, corner], weights[1, corner], weights[2, corner], weights[3, corner])
        )
        if point != last and not _is_shut_in(target, point, row(found.normals, index), near):
            return False
        last = point
    return True


@inlined_leaf
def _is_shut_in(target: Target, point: Vector, normal: Vector, near: np.ndarray) -> bool:
    for t in near:
        if target.kinds[t] == IN_HAIRLINE and dot(row(target.normals, t), normal) < ANTIPARALLEL:
            a, b, c = corners_of(target.triangles, t)
            if gap_squared(point, closest_on_triangle(point, a, b, c)[0]) < 2 * WIDEST_HAIRLINE**2:
                return True
    return False
