"""The creases that edges of the quads shall lie on.

A sharp edge counts if it belongs to a *stroke*, a run of sharp edges that does not turn much, of a
length that the quads can show. That leaves out a scan's noise, lettering and small holes.
"""

from collections.abc import Sequence

import numpy as np

from tetrasdf.core.grouping import connect
from tetrasdf.geometry.tree import TriangleTree, tree_of_segments
from tetrasdf.geometry.triangles import areas_and_normals, dots, gather
from tetrasdf.mesh.quads.layout.table import SHARP, Editable, midlines_of
from tetrasdf.mesh.quads.layout.tracing import Line, trace

BENT = np.cos(np.radians(35))
STRAIGHT = np.cos(np.radians(42))
# The least stroke is this share of the model's size, but between so many lattice steps. Shorter
# ones cost poles, and the fields' pull toward bends serves them nearly as well.
LEAST_STROKE, STROKE_STEPS = 0.2, np.array([1.5, 2.5])


def mark_creases(table: Editable, step: float, guides: Sequence[Line] = ()) -> None:
    """Fill in `creases` and `pinned` of a packed table."""
    tails, opposite = table.corners, table.opposite
    normals = areas_and_normals(gather(table.points, table.faces))[1]
    cosines = dots(normals.repeat(3, axis=0), normals[opposite // 3])
    edges = np.flatnonzero(cosines < BENT)
    one, other = _continuing(table, edges)
    strokes = connect(np.r_[edges, one], np.r_[opposite[edges], other], len(tails))[0][edges]
    lengths = np.linalg.norm(_vectors(table, edges), axis=1) / table.sizes[tails[edges]]
    lengths *= np.minimum(1 - cosines[edges], 1)  # a blunt crease must be longer
    least = np.clip(LEAST_STROKE, *STROKE_STEPS * step)
    table.creases[:] = 0
    table.creases[edges[np.bincount(strokes, lengths / 2)[strokes] >= least]] = SHARP
    if guides:
        trace(table, guides, step)

    held = np.flatnonzero(table.creases | midlines_of(table))
    table.pinned[:] = np.bincount(tails[held], minlength=len(table.points)) >= 2
    table.pinned[tails[_continuing(table, held)[0]]] = False


def tree_of_creases(table: Editable) -> TriangleTree | None:
    """Of the sharp ones, if there are any."""
    edges = np.flatnonzero(table.creases & SHARP)
    starts = table.points[table.corners[edges]]
    return tree_of_segments(starts, starts + _vectors(table, edges)) if len(edges) else None


def _vectors(table: Editable, edges: np.ndarray) -> np.ndarray:
    return table.points[table.corners[table.opposite[edges]]] - table.points[table.corners[edges]]


def _continuing(table: Editable, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs among the half-edges that leave one vertex in nearly opposite directions."""
    edges = edges[np.argsort(table.corners[edges], kind="stable")]
    tails, directions = table.corners[edges], _vectors(table, edges)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
    pairs = [np.empty((2, 0), np.int64)]
    for gap in range(1, np.bincount(tails).max(initial=0)):
        straight = dots(directions[:-gap], directions[gap:]) < -STRAIGHT
        first = np.flatnonzero(straight & (tails[:-gap] == tails[gap:]))
        pairs.append(edges[np.stack([first, first + gap])])
    one, other = np.concatenate(pairs, axis=1)
    return one, other
