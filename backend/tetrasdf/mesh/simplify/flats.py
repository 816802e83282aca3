"""Merging the faces of flat regions, which moves nothing.

A vertex within a flat face, or on a straight crease, goes into a neighbour. That needs no order of
costs and cannot make faces cross, so it is many times quicker than the collapses that follow.
"""

import numpy as np

from tetrasdf.core.compiled import kernel, leaf
from tetrasdf.geometry.vectors import gap_squared, is_lower, row
from tetrasdf.mesh.half_edges import GONE, head, keeps_shape, triangle_at
from tetrasdf.mesh.simplify.guards.limits import IN_PLACE
from tetrasdf.mesh.simplify.quadrics import merge
from tetrasdf.mesh.simplify.stage import Stage
from tetrasdf.mesh.simplify.table import Table, collapse, edge_ring, editable
from tetrasdf.mesh.topology import before

# The longest edge that goes in each pass, as a share of that in the last. Short ones go first, so
# that the triangles stay even.
PASSES = (1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1, 1)


def with_flats_merged(stage: Stage, longest: float, least_faces: int) -> Stage:
    table, quadrics = editable(stage.points, stage.faces, stage.opposite), stage.quadrics.copy()
    on_midlines = stage.midlines.bits != 0
    removable = (_bent_edges(table) <= 2) & ~on_midlines
    most = (len(stage.faces) - least_faces) // 2
    for share in PASSES:
        most -= _merge_flats(table, quadrics, removable, on_midlines, share * longest, most)
    faces = table.corners.reshape(-1, 3)
    merged = stage._replace(faces=faces, quadrics=quadrics, opposite=table.opposite)
    return merged.where(faces[:, 0] != GONE)


@kernel
def _bent_edges(table: Table) -> np.ndarray:
    """How many each vertex has."""
    counts = np.zeros(len(table.points), np.int64)
    for h, twin in enumerate(table.opposite):
        if h < twin:
            (a, b, c), far = triangle_at(table, h), row(table.points, table.corners[before(twin)])
            bent = not is_lower(a, b, c, far, IN_PLACE)
            counts[table.corners[h]] += bent
            counts[table.corners[twin]] += bent
    return counts


@leaf
def _merge_flats(
    table: Table,
    quadrics: np.ndarray,
    removable: np.ndarray,
    on_midlines: np.ndarray,
    longest: float,
    most: int,
) -> int:
    points, corners, done = table.points, table.corners, 0
    for h in range(len(corners)):
        kept, gone = corners[h], head(table, h)
        if kept == GONE or not removable[gone] or on_midlines[kept] or done >= most:
            continue
        short = gap_squared(row(points, kept), row(points, gone)) < longest**2
        allowed = short and keeps_shape(table, table.opposite[h], IN_PLACE)
        count = edge_ring(table, h) if allowed else 0
        if count:
            merge(quadrics, points, kept, gone, row(points, kept))
            collapse(table, h, count)
            done += 1
    return done
