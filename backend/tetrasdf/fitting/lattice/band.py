"""True distances on nested levels: everywhere on the coarsest, near the surface on the others.

A level's vertices are its parent's, and the midpoints of its parent's edges. A distance changes no
faster than position, so refining between the parent's vertices within one edge of the surface
reaches every vertex within one edge on the next level. The work follows the area, not the volume.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel
from tetrasdf.core.progress import Progress
from tetrasdf.field.lattice import (
    BCC_STRETCH,
    EDGE_STEPS,
    key_vertices,
    preconditioner,
    vertex_keys,
)
from tetrasdf.field.model import Level
from tetrasdf.fitting.lattice.frame import Frame, extent_under
from tetrasdf.geometry.signed import Signed, confirmed, distances_between, signed_distances
from tetrasdf.source.solid import Solid

COARSEST = 6
# In a level's own cells, and more than its longest edge. The coarser levels serve the offsets.
LAST_BAND, BAND = 1.3, 2.0
# Rows are multiples of this, so that the levels sum without rounding at a vertex, in any order.
ROW_STEP = 2.0**-28


class Band(NamedTuple):
    """The finest level's vertices near the surface, over the coarser levels."""

    coarse: list[Level]
    keys: np.ndarray  # ascending
    points: np.ndarray
    signed: Signed
    inherited: np.ndarray  # what the coarser levels sum to


def nested_frame(points: np.ndarray, cell: float, margin: float, seed: int) -> Frame:
    """Round these points."""
    matrix = preconditioner(BCC_STRETCH) / cell
    centre, side = extent_under(matrix, points, margin + 2 * cell)
    doublings = max(int(np.log2((side + 1) / COARSEST)), 1)
    resolution = int(np.ceil((side + 1) / 2**doublings)) << doublings
    # The random shift keeps flat faces off the lattice's vertices.
    corner = centre - resolution / 2 + np.random.default_rng(seed).uniform(-0.5, 0.5, 3)
    return Frame(matrix, np.linalg.solve(matrix, corner), resolution)


def measure_band(solid: Solid, frame: Frame, lift: float, progress: Progress) -> Band:
    """Near the surface that lies `lift` above the solid's."""
    resolution = frame.resolution // 2
    while resolution % 2 == 0 and resolution // 2 >= COARSEST:
        resolution //= 2
    keys = np.arange((resolution + 1) ** 3)
    points = frame.to_solid(key_vertices(keys, resolution) * (frame.resolution // resolution))
    signed = confirmed(solid.surface, points, signed_distances(solid.surface, points), keys)
    levels = [Level(resolution, as_rows(signed.distances, frame))]
    sums = levels[0].table[:, 0].astype(float) * frame.unit
    while True:
        progress("Measuring distances", (resolution / frame.resolution) ** 2)
        spacing = frame.resolution // resolution
        width = spacing * frame.cell * (LAST_BAND if spacing == 2 else BAND)
        near = np.flatnonzero(np.abs(sums - lift) < width)
        keys, ends = _refine(keys[near], resolution)
        (one, other), resolution = near[ends], 2 * resolution
        inherited, new = (sums[one] + sums[other]) / 2, np.flatnonzero(one != other)
        edges = np.c_[one[new], other[new]]
        middles, measured = distances_between(
            solid.surface, points, signed, edges, np.full(len(new), 0.5), spacing > 2
        )
        points, signed = points.take(one, axis=0), Signed(*(column[one] for column in signed))
        points[new] = middles
        for column, values in zip(signed, measured, strict=True):
            column[new] = values
        if resolution == frame.resolution:
            return Band(levels, keys, points, signed, inherited)
        rest, sums = as_rows(measured.distances - inherited[new], frame), inherited
        sums[new] += rest[:, 0] * np.float64(frame.unit)
        levels.append(Level(resolution, rest, "sparse", keys[new]))


def as_rows(lengths: np.ndarray, frame: Frame) -> np.ndarray:
    """For a level's table."""
    return (np.rint(lengths / (frame.unit * ROW_STEP)) * ROW_STEP).astype(np.float32)[:, None]


def neighbours_of(keys: np.ndarray, resolution: int, steps: np.ndarray) -> np.ndarray:
    """(n, steps): the position in `keys` of each vertex's neighbours, or -1."""
    found = np.empty((len(keys), len(steps)), np.int32)
    in_chunks(lambda *span: _merge(keys, resolution + 1, steps, found, *span), len(keys), 8192)
    return found


@kernel
def _merge(
    keys: np.ndarray, side: int, steps: np.ndarray, found: np.ndarray, start: int, stop: int
) -> None:
    """The keys ascend, so each step's neighbours do too, and one cursor finds them all."""
    shifts, cursors = np.empty(len(steps), np.int64), np.zeros(len(steps), np.int64)
    for s in range(len(steps)):
        shifts[s] = (steps[s, 0] * side + steps[s, 1]) * side + steps[s, 2]
    for v in range(start, stop):
        i, j, k = keys[v] // (side * side), keys[v] // side % side, keys[v] % side
        for s in range(len(steps)):
            wanted = keys[v] + shifts[s]
            at = np.searchsorted(keys, wanted) if v == start else cursors[s]
            while at < len(keys) and keys[at] < wanted:
                at += 1
            a, b, c = i + steps[s, 0], j + steps[s, 1], k + steps[s, 2]
            inside = min(a, b, c) >= 0 and max(a, b, c) < side
            cursors[s] = at
            found[v, s] = at if inside and at < len(keys) and keys[at] == wanted else -1


def _refine(keys: np.ndarray, resolution: int) -> tuple[np.ndarray, np.ndarray]:
    """The next level's ascending keys, and (2, n) the two vertices that each lies between."""
    steps = np.concatenate([[[0, 0, 0]], EDGE_STEPS])
    others = neighbours_of(keys, resolution, steps)
    own, direction = np.nonzero(others >= 0)
    doubled = vertex_keys(2 * key_vertices(keys, resolution), 2 * resolution)
    children = doubled[own] + vertex_keys(steps, 2 * resolution)[direction]
    order = np.argsort(children)
    return children[order], np.stack([own[order], others[own, direction][order]])
