"""The exact level set of a field: closed for any finite weights, and with no part missed."""

import math

import numpy as np

from tetrasdf.core.compiled import in_chunks
from tetrasdf.core.key_table import number_keys
from tetrasdf.core.progress import Progress
from tetrasdf.engines.numba.bounds import candidate_boxes
from tetrasdf.engines.numba.folded import mesh_folded_boxes
from tetrasdf.engines.numba.subdivide import Output, mesh_boxes
from tetrasdf.field.folds import fold_table
from tetrasdf.field.lattice import key_vertices, vertex_keys
from tetrasdf.field.model import Folds
from tetrasdf.field.packed import packed_of
from tetrasdf.field.public import Field
from tetrasdf.field.zero import zero_band
from tetrasdf.mesh.model import Polygons, Surface

# Where the levels nest, evaluating the vertices of a box of 4³ cubes costs less than bounding its
# parts. Where they do not, each cube holds dozens of cells and is worth its own bound.
NESTED_BOX_SIDE = 4


def extract(field: Field, offset: float, progress: Progress) -> Surface:
    resolutions = [int(level.resolution) for level in field.levels]
    finest, extent = max(resolutions), math.lcm(*resolutions)
    side = NESTED_BOX_SIDE if extent == finest else 1
    height, packed = float(offset / field.scale), packed_of(field)
    progress("Extracting", 0.0)
    level = height, zero_band(field)
    boxes = candidate_boxes(field, *level, side)
    if field.folds is not None:
        boxes = _with_folded_boxes(boxes, field.folds, finest)
    folds = fold_table(field)

    def mesh(boxes: np.ndarray, room: int) -> tuple[bool, Output]:
        if field.folds is None:
            return mesh_boxes(packed, boxes, (side, finest, extent), level, room)
        return mesh_folded_boxes(packed, folds, boxes, side, level, room)

    to_space = np.linalg.inv(field.matrix) / extent
    mirrored = np.linalg.slogdet(field.matrix)[0] < 0

    def work(start: int, stop: int) -> tuple[np.ndarray, ...]:
        done, room = False, 4
        while not done:
            room *= 4
            done, output = mesh(boxes[start:stop], room)
        corners, polygons = output.counts
        numbers, firsts = number_keys(output.names[:corners])
        points = np.einsum("nk,ak->na", output.positions[firsts], to_space) + field.origin
        return output.names[firsts], points, numbers, output.sizes[:polygons].copy()

    pieces = in_chunks(work, len(boxes), 1024 // side, lambda done: progress("Extracting", done))
    names, points, corners, sizes = (list(column) for column in zip(*pieces, strict=True))
    numbers, firsts = number_keys(np.concatenate(names))
    starts = np.cumsum([0, *map(len, names)])
    welded = [numbers[start:][local] for start, local in zip(starts, corners, strict=False)]
    order = slice(None, None, -1 if mirrored else 1)
    polygons = Polygons(
        np.ascontiguousarray(np.concatenate(welded)[order]),
        np.concatenate([[0], np.concatenate(sizes)[order].cumsum()]),
    )
    return Surface(np.concatenate(points)[firsts], polygons)


def _with_folded_boxes(boxes: np.ndarray, folds: Folds, finest: int) -> np.ndarray:
    """The bounds know only the levels, so every box round a folded edge of the lattice is added."""
    ends = folds.ends[np.maximum(*folds.ends.T) < (finest + 1) ** 3]
    tails = key_vertices(np.minimum(*ends.T), finest)
    low, high = (np.clip(tails - back, 0, finest - 1) // NESTED_BOX_SIDE for back in (1, 0))
    kept = number_keys(vertex_keys(low, finest) * 8 + vertex_keys(high - low, 1))[1]
    around = np.where(np.array(list(np.ndindex(2, 2, 2)), bool)[:, None], low[kept], high[kept])
    keys = np.r_[vertex_keys(boxes, finest), vertex_keys(around * NESTED_BOX_SIDE, finest).ravel()]
    return np.ascontiguousarray(key_vertices(np.sort(keys[number_keys(keys)[1]]), finest))
