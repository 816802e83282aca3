"""TropicalNeRF's extraction (Kim, 2024): edge subdivision on a trilinear hash grid.

The planes of all levels divide space into boxes, in each of which the features are trilinear. A box
is cut by each neuron in turn, and last by the output. A cut is curved but is taken as flat: a new
vertex is interpolated on its edge, and the network is evaluated again there.
"""

import numpy as np

from benchmarks.common import Arrays
from benchmarks.paper.hash_grid import Trilinear, fill_state, outputs
from tetrasdf.core.compiled import kernel
from tetrasdf.core.key_table import number_rows
from tetrasdf.engines.numba.cells import CORNERS, COUNT, CROSSINGS, cover_cut, empty_cutter, split
from tetrasdf.field.packed import NEURON_BLOCK, Packed
from tetrasdf.mesh.model import Polygons, Surface
from tetrasdf.mesh.triangulate import triangulate

_CUBE = np.array(list(np.ndindex(2, 2, 2)))
_FACES = (0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)
_BOX = np.array([(4, 0, *face) for face in _FACES], np.int32).ravel()  # as a cell
ROOM = 1 << 18  # for the vertices in one box


def tropical(network: Trilinear) -> Arrays:
    field = network.field
    to_space = np.linalg.inv(field.matrix)
    marks = np.unique([i / v.resolution for v in field.levels for i in range(v.resolution + 1)])
    boxes = _near_boxes(network, marks, np.linalg.norm(to_space, 2) / field.scale)
    places, sizes = _cut_boxes(network.packed, marks[boxes[:, None] + _CUBE])
    places = places.reshape(-1, 3)
    corners, firsts = number_rows(places.view(np.int64))  # neighbours compute the same bits
    vertices = places[firsts] @ to_space.T + field.origin
    polygons = Polygons(corners, np.append(0, sizes.cumsum()))
    return vertices, triangulate(Surface(vertices, polygons))


def _near_boxes(network: Trilinear, marks: np.ndarray, slope: float) -> np.ndarray:
    """Those whose corners differ in sign, or leave room for a zero at the slope of a distance."""
    count, sides = len(marks), np.diff(marks)
    layer = np.stack(np.meshgrid(0.0, marks, marks, indexing="ij"), axis=-1).reshape(-1, 3)
    values = np.array([outputs(network.packed, layer + np.array([x, 0, 0])) for x in marks])
    low = high = values.reshape(count, count, count)
    for _ in range(3):
        low = np.moveaxis(np.minimum(low[1:], low[:-1]), 0, 2)
        high = np.moveaxis(np.maximum(high[1:], high[:-1]), 0, 2)
    reach = slope * np.sqrt(sum(side**2 for side in np.ix_(sides, sides, sides))) / 2
    return np.argwhere((low < reach) & (high > -reach))


@kernel
def _cut_boxes(packed: Packed, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (n, 8, 3) corners to the polygons' corners, flat, and their sizes."""
    cutter, last = empty_cutter(ROOM, 4096), packed.spans[-1] - 1
    places, states = np.empty((ROOM, 3)), np.empty((ROOM, last + 1 + NEURON_BLOCK))
    corners, sizes = [0.0][:0], [0][:0]
    for box in range(len(boxes)):
        for v in range(8):
            for axis in range(3):
                places[v, axis] = boxes[box, v, axis]
            fill_state(packed, places[v], states[v])
        count, waiting = 8, [(_BOX.copy(), packed.spans[1])]
        while waiting:
            cell, column = waiting.pop()
            column = _next_cut(cell, states, column, last, cutter.sides)
            if column > last:
                continue
            if count + len(cell) > ROOM:
                raise MemoryError("A box of the hash grid has too many regions.")
            at, high = split(cutter, cell, count)
            low, high = cover_cut(cutter, at, high)
            for index in range(cutter.counts[CROSSINGS]):
                up, down = cutter.crossings[index, 0], cutter.crossings[index, 1]
                parameter = cutter.sides[up] / (cutter.sides[up] - cutter.sides[down])
                for axis in range(3):
                    start = places[up, axis]
                    places[count, axis] = start + parameter * (places[down, axis] - start)
                if column < last:
                    fill_state(packed, places[count], states[count])
                count += 1
            if column < last:
                waiting.append((cutter.lower[:low].copy(), column + 1))
                waiting.append((cutter.upper[:high].copy(), column + 1))
            while column == last and at < low:
                sizes.append(np.int64(cutter.lower[at + COUNT]))
                for v in cutter.lower[at + CORNERS : at + CORNERS + sizes[-1]]:
                    for axis in range(3):
                        corners.append(places[v, axis])
                at += CORNERS + sizes[-1]
    return np.array(corners), np.array(sizes)


@kernel
def _next_cut(
    cell: np.ndarray, states: np.ndarray, first: int, last: int, sides: np.ndarray
) -> int:
    """The first column of the states that divides a cell, whose values it leaves in `sides`."""
    for column in range(first, last + 1):
        least, most, at = np.inf, -np.inf, 0
        while at < len(cell):
            for index in range(at + CORNERS, at + CORNERS + cell[at + COUNT]):
                sides[cell[index]] = side = states[cell[index], column]
                least, most = min(least, side), max(most, side)
            at += CORNERS + cell[at + COUNT]
        if least < 0 and (most > 0 or (most == 0 and column == last)):
            return column
    return last + 1
