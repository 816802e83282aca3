"""From boxes of finest cubes to polygons, for a field with folds.

Such a field is affine on each tetrahedron that its folds leave, so its surface there is a triangle
or a quadrilateral. A vertex is named by its edge, and zero counts as outside. All the edges from
a fold's vertex that is at zero meet the surface there, in one vertex.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel
from tetrasdf.engines.numba.subdivide import Output
from tetrasdf.engines.numba.vertices import crossing_parameter, name_of
from tetrasdf.field.folds import NO_FOLD, FoldTable, next_fold, number_of
from tetrasdf.field.lattice import CAPS, RIGHT_HANDED, SECTIONS
from tetrasdf.field.packed import NEURON_BLOCK, Packed, encode, no_recent_rows, run_layers

VALUE = 3


class Stack(NamedTuple):
    """Tetrahedra that wait, over a pool of vertices which starts with a box's own."""

    corners: np.ndarray  # (depth, 4) places in the pool
    numbers: np.ndarray  # (depth, 4) in the fold table
    points: np.ndarray  # (pool, 4): position, and the output less the height
    names: np.ndarray  # (pool,)
    known: np.ndarray  # (pool,) numbers in the fold table
    first_fold: int  # the name of its vertex
    band: float  # a fold's vertex with a value this near to zero is at zero


@kernel
def mesh_folded_boxes(
    packed: Packed, table: FoldTable, boxes: np.ndarray, side: int, level: tuple, room: int
) -> tuple[bool, Output]:
    """Buffers are in proportion to `room`. If they run out this returns false."""
    pool, corners = (side + 1) ** 3 + 256 * room, 4 * room * (len(boxes) * side * side + 64)
    stack = Stack(
        np.empty((16 * room, 4), np.int64),
        np.empty((16 * room, 4), np.int64),
        np.empty((pool, 4)),
        np.empty(pool, np.int64),
        np.empty(pool, np.int64),
        (table.resolution + 1) ** 3,
        level[1],
    )
    output = Output(
        np.empty(corners, np.int64),
        np.empty((corners, 3)),
        np.empty(corners // 3, np.int64),
        np.zeros(2, np.int64),
    )
    recent, state = no_recent_rows(packed), np.empty(packed.spans[-1] + NEURON_BLOCK)
    finest, row = table.resolution, side + 1
    for index in range(len(boxes)):
        x, y, z = boxes[index, 0], boxes[index, 1], boxes[index, 2]
        for v in range(row**3):
            i, j = min(x + v // (row * row), finest), min(y + v // row % row, finest)
            k = min(z + v % row, finest)
            encode(packed, recent, float(i), float(j), float(k), float(finest), state)
            run_layers(packed, state)
            stack.points[v, 0], stack.points[v, 1], stack.points[v, 2] = i, j, k
            stack.points[v, VALUE] = state[packed.spans[-1] - 1] - level[0]
            stack.names[v] = key = (i * (finest + 1) + j) * (finest + 1) + k
            stack.known[v] = number_of(table, key)
        at_border = min(x, y, z) == 0 or max(x, y, z) + side >= finest
        for i in range(min(side, finest - x)):
            for j in range(min(side, finest - y)):
                for k in range(min(side, finest - z)):
                    low = (i * row + j) * row + k
                    if not _mesh_cube(table, stack, output, low, row, at_border):
                        return False, output
    return True, output


@inlined_leaf
def _mesh_cube(
    table: FoldTable, stack: Stack, output: Output, low: int, row: int, at_border: bool
) -> bool:
    inside = folded = 0
    for corner in range(8):
        v = low + ((corner >> 2) * row + (corner >> 1 & 1)) * row + (corner & 1)
        inside += stack.points[v, VALUE] < 0
        folded += stack.known[v] != NO_FOLD
    if folded < 2 and (inside == 0 or (inside == 8 and not at_border)):
        return True
    for kind in range(6):
        for corner in range(4):
            steps = RIGHT_HANDED[kind, corner]
            stack.corners[kind, corner] = v = low + (steps[0] * row + steps[1]) * row + steps[2]
            stack.numbers[kind, corner] = stack.known[v]
    top, vertices = 6, row**3
    while top:
        corners, numbers = stack.corners[top - 1], stack.numbers[top - 1]
        fold, a, b = next_fold(table, numbers) if folded > 1 else (-1, 0, 0)
        full = top == len(stack.corners) or vertices == len(stack.names)
        if full or output.counts[0] + 20 > len(output.names):
            return False
        if fold < 0:
            _emit(stack, output, corners, table.resolution if at_border else 0)
            top -= 1
            continue
        for column in range(4):
            start, end = stack.points[corners[a], column], stack.points[corners[b], column]
            stack.points[vertices, column] = start + table.parameters[fold] * (end - start)
            stack.corners[top, column], stack.numbers[top, column] = (
                corners[column],
                numbers[column],
            )
        value = stack.points[vertices, VALUE] + table.rises[fold]
        stack.points[vertices, VALUE] = value if abs(value) > stack.band else 0.0
        stack.names[vertices] = stack.first_fold + fold
        corners[a], numbers[a], stack.corners[top, b] = vertices, fold, vertices
        stack.numbers[top, b] = fold
        top, vertices = top + 1, vertices + 1
    return True


@inlined_leaf
def _emit(stack: Stack, output: Output, corners: np.ndarray, border: int) -> None:
    """The section, and with a `border` the solid's share of each face that lies on it."""
    case = 0
    for corner in range(4):
        case |= (stack.points[corners[corner], VALUE] < 0) << corner
    if 0 < case < 15:
        _add_polygon(stack, output, corners, SECTIONS[case])
    for face in range(4 if border and case else 0):
        for axis in range(3):
            low = high = 0
            for corner in range(4):
                low += corner != face and stack.points[corners[corner], axis] == 0
                high += corner != face and stack.points[corners[corner], axis] == border
            if max(low, high) == 3 and CAPS[face, case, 0, 0] >= 0:
                _add_polygon(stack, output, corners, CAPS[face, case])
                break


@inner_leaf
def _add_polygon(stack: Stack, output: Output, corners: np.ndarray, edges: np.ndarray) -> None:
    at, size, points = output.counts[0], 0, stack.points
    for index in range(3 + (edges[3, 0] >= 0)):
        up, down = corners[edges[index, 0]], corners[edges[index, 1]]
        if points[up, VALUE] == 0 and stack.names[up] >= stack.first_fold:
            down = up
        name = name_of(stack.names[up], stack.names[down], 0)
        if size and name in (output.names[at], output.names[at + size - 1]):
            continue
        parameter = (
            crossing_parameter(points[up, VALUE], points[down, VALUE]) if up != down else 0.0
        )
        for axis in range(3):
            start = points[up, axis]
            output.positions[at + size, axis] = start + parameter * (points[down, axis] - start)
        output.names[at + size], size = name, size + 1
    if size > 2:
        output.sizes[output.counts[1]] = size
        output.counts[0], output.counts[1] = at + size, output.counts[1] + 1
