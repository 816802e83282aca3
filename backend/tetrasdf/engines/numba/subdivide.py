"""From boxes of finest cubes to polygons.

Each tetrahedron is cut by the planes of the levels that do not nest in the finest, then by each
neuron that changes sign on it, in one fixed order. The output is affine on what is left.

After Oh, Uh and Kim's TetraSDF.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel
from tetrasdf.engines.numba.bounds import ROUNDING
from tetrasdf.engines.numba.cells import (
    CORNERS,
    COUNT,
    CROSSINGS,
    ON_BORDER,
    Cutter,
    cover_cut,
    empty_cutter,
    split,
)
from tetrasdf.engines.numba.vertices import (
    ABOVE,
    BELOW,
    Vertices,
    crossing_parameter,
    empty_vertices,
    name_of,
    place_on_edge,
    place_on_skeleton,
)
from tetrasdf.field.lattice import FACES, PLANE_NORMALS, TETRAHEDRA
from tetrasdf.field.packed import RESOLUTION, Packed

# (6, 4, 3): each tetrahedron's faces, counter-clockwise from outside, as numbers of its vertices.
_FACES = np.array(
    [FACES if np.linalg.det(corners[1:]) > 0 else FACES[:, ::-1] for corners in TETRAHEDRA]
)


class Output(NamedTuple):
    """Polygons with every corner written out, to be welded by name."""

    names: np.ndarray  # (corners,)
    positions: np.ndarray  # (corners, 3)
    sizes: np.ndarray  # (polygons,)
    counts: np.ndarray  # corners, polygons


class Work(NamedTuple):
    stack: np.ndarray  # cells waiting to be cut, each followed by its length and its next cut
    planes: np.ndarray  # (n, 2): family and offset of the planes through the tetrahedron
    cutter: Cutter
    pool: Vertices
    ranges: np.ndarray  # (3, state): scratch for each neuron's lowest value, highest and slack


@kernel
def mesh_boxes(
    packed: Packed,
    boxes: np.ndarray,
    shape: tuple[int, int, int],
    level: tuple[float, float],
    room: int,
) -> tuple[bool, Output]:
    """Mesh boxes, where `shape` is their side, the finest resolution and the levels' lcm, and
    `level` the output's height and zero band.

    Buffers are in proportion to `room`. If they run out this returns false: call it with more.
    """
    side, finest, extent = shape
    grid = (side + 1) ** 3
    work = Work(
        np.empty(1024 * room, np.int32),
        np.empty((12 * len(packed.levels), 2)),
        empty_cutter(grid + 256 * room, 1024 * room),
        empty_vertices(packed, grid + 256 * room, float(extent), level),
        np.empty((3, packed.spans[-1])),
    )
    corners = 16 * room * (len(boxes) * side * side + 8)
    output = Output(
        np.empty(corners, np.int64),
        np.empty((corners, 3)),
        np.empty(corners // 3, np.int64),
        np.zeros(2, np.int64),
    )
    for index in range(len(boxes)):
        if not _mesh_box(packed, work, output, boxes[index], side, finest):
            return False, output
    return True, output


@inner_leaf
def _mesh_box(
    packed: Packed, work: Work, output: Output, box: np.ndarray, side: int, finest: int
) -> bool:
    step, row = work.pool.extent / finest, side + 1
    x, y, z = box[0], box[1], box[2]
    a, b, c = min(side, finest - x), min(side, finest - y), min(side, finest - z)
    for i in range(a + 1):
        for j in range(b + 1):
            for k in range(c + 1):
                v = (i * row + j) * row + k
                place_on_skeleton(
                    packed, work.pool, v, (x + i) * step, (y + j) * step, (z + k) * step
                )
    nested = True
    for level in range(len(packed.levels)):
        nested &= finest % packed.levels[level, RESOLUTION] == 0

    for i in range(a):
        for j in range(b):
            for k in range(c):
                low = (i * row + j) * row + k
                at_border = min(x + i, y + j, z + k) == 0 or max(x + i, y + j, z + k) == finest - 1
                if nested and not at_border and _cube_is_empty(packed, work.pool, low, row):
                    continue
                for kind in range(6):
                    top = _push_tetrahedron(work, kind, low, row, at_border)
                    planes = 0 if nested else _list_planes(packed, work, low, row, kind, step)
                    if not _mesh_stack(packed, work, output, top, planes, row**3):
                        return False
    return True


@inlined_leaf
def _cube_is_empty(packed: Packed, pool: Vertices, low: int, row: int) -> bool:
    """Whether no neuron changes sign on a cube, and the output is negative at all or no corner."""
    last, inside = packed.spans[-1] - 1, 0
    for word in range(pool.signs.shape[1]):
        above = below = 0
        for corner in range(8):
            v = low + ((corner >> 2) * row + (corner >> 1 & 1)) * row + (corner & 1)
            above |= pool.signs[v, word, ABOVE]
            below |= pool.signs[v, word, BELOW]
            inside += word == 0 and pool.states[v, last] < 0
        if above & below:
            return False
    return inside == 0 or inside == 8


@inlined_leaf
def _tetrahedron_vertex(kind: int, corner: int, low: int, row: int) -> int:
    steps = TETRAHEDRA[kind, corner]
    return low + (steps[0] * row + steps[1]) * row + steps[2]


@inlined_leaf
def _push_tetrahedron(work: Work, kind: int, low: int, row: int, at_border: bool) -> int:
    stack, positions, top = work.stack, work.pool.positions, 0
    for face in range(4):
        stack[top + COUNT], stack[top + ON_BORDER] = 3, 0
        for corner in range(3):
            vertex = _tetrahedron_vertex(kind, _FACES[kind, face, corner], low, row)
            stack[top + CORNERS + corner] = vertex
        for axis in range(3 if at_border else 0):
            total = 0.0
            for corner in range(3):
                total += positions[stack[top + CORNERS + corner], axis]
            if total == 0 or total == 3 * work.pool.extent:
                stack[top + ON_BORDER] = 1
        top += CORNERS + 3
    stack[top], stack[top + 1] = top, 0
    return top + 2


@inlined_leaf
def _along(positions: np.ndarray, v: int, family: int) -> float:
    normal = PLANE_NORMALS[family]
    return normal[0] * positions[v, 0] + normal[1] * positions[v, 1] + normal[2] * positions[v, 2]


@inner_leaf
def _list_planes(packed: Packed, work: Work, low: int, row: int, kind: int, step: float) -> int:
    """A finest tetrahedron spans one step of each family, so it holds at most one plane a level."""
    count = 0
    for family in range(6):
        least = np.inf
        for corner in range(4):
            vertex = _tetrahedron_vertex(kind, corner, low, row)
            least = min(least, _along(work.pool.positions, vertex, family))
        for level in range(len(packed.levels)):
            spacing = work.pool.extent / packed.levels[level, RESOLUTION]
            offset = (np.floor(least / spacing) + 1) * spacing
            if offset < least + step:
                work.planes[count, 0], work.planes[count, 1] = family, offset
                count += 1
    return count


@inlined_leaf
def _next_cut(packed: Packed, work: Work, cell: np.ndarray, cut: int, planes: int) -> int:
    """The first cut from `cut` on that divides a cell: planes, then neurons, at last the output."""
    pool = work.pool
    for plane in range(cut, planes):
        family, offset = int(work.planes[plane, 0]), work.planes[plane, 1]
        least = most = 0.0
        at = 0
        while at < len(cell):
            for v in cell[at + CORNERS : at + CORNERS + cell[at + COUNT]]:
                work.cutter.sides[v] = side = _along(pool.positions, v, family) - offset
                least, most = min(least, side), max(most, side)
            at += CORNERS + cell[at + COUNT]
        if least < 0 < most:
            return plane

    hidden, neuron = packed.spans[-1] - packed.spans[1] - 1, max(cut - planes, 0)
    while neuron < hidden:
        word, above, below, at = neuron >> 6, 0, 0, 0
        while at < len(cell):
            for v in cell[at + CORNERS : at + CORNERS + cell[at + COUNT]]:
                above |= pool.signs[v, word, ABOVE]
                below |= pool.signs[v, word, BELOW]
            at += CORNERS + cell[at + COUNT]
        mixed = (above & below) >> (neuron & 63)
        if mixed:
            while not mixed & 1:
                mixed, neuron = mixed >> 1, neuron + 1
            break
        neuron = 64 * (word + 1)
    return planes + min(neuron, hidden)


@inlined_leaf
def _read_sides(work: Work, cell: np.ndarray, column: int) -> bool:
    """Take one neuron as the cutting function. Returns whether a cut by it would leave surface."""
    inside = outside = border = False
    at = 0
    while at < len(cell):
        border |= cell[at + ON_BORDER] != 0
        for v in cell[at + CORNERS : at + CORNERS + cell[at + COUNT]]:
            work.cutter.sides[v] = side = work.pool.states[v, column]
            inside |= side < 0
            outside |= side >= 0
        at += CORNERS + cell[at + COUNT]
    return inside and (outside or border)


@inner_leaf
def _holds_no_surface(packed: Packed, work: Work, cell: np.ndarray) -> bool:
    """A proof, for a cell on which the features are affine, that spares cutting it further.

    A neuron's *slack* bounds how far it departs from the interpolation of its values at the
    vertices. A ReLU adds the gap below its chord to that, and a layer its weights' magnitudes.
    """
    states, spans, last = work.pool.states, packed.spans, packed.spans[-1] - 1
    lows, highs, slack = work.ranges[0], work.ranges[1], work.ranges[2]
    for column in range(last + 1):
        lows[column], highs[column], slack[column] = np.inf, -np.inf, 0.0
    at = 0
    while at < len(cell):
        for v in cell[at + CORNERS : at + CORNERS + cell[at + COUNT]]:
            lows[last] = min(lows[last], states[v, last])
            highs[last] = max(highs[last], states[v, last])
        if lows[last] <= 0 and (highs[last] >= 0 or cell[at + ON_BORDER]):
            return False
        at += CORNERS + cell[at + COUNT]
    at = 0
    while at < len(cell):
        for v in cell[at + CORNERS : at + CORNERS + cell[at + COUNT]]:
            state = states[v]
            for column in range(last):
                lows[column] = min(lows[column], state[column])
                highs[column] = max(highs[column], state[column])
        at += CORNERS + cell[at + COUNT]
    for layer in range(1, len(packed.weights)):
        for column in range(spans[layer], spans[layer + 1]):
            low, high, error = lows[column], highs[column], slack[column]
            if high + error < 0:
                continue
            error += ROUNDING * max(high, -low) + (
                high * low / (low - high) if low < 0 < high else 0
            )
            weights, following = (
                packed.by_input[layer, column - spans[layer]],
                slack[spans[layer + 1] :],
            )
            for n in range(spans[layer + 2] - spans[layer + 1]):
                following[n] += abs(weights[n]) * error
    return lows[last] > slack[last] or highs[last] < -slack[last] - 2 * work.pool.band


@inner_leaf
def _mesh_stack(
    packed: Packed, work: Work, output: Output, top: int, planes: int, vertices: int
) -> bool:
    """Cut the cells on the stack until it is empty. Returns false if a buffer runs out."""
    stack, cutter, last = work.stack, work.cutter, packed.spans[-1] - 1
    while top:
        length, cut = stack[top - 2], stack[top - 1]
        top -= length + 2
        cell = stack[top : top + length]
        cut = _next_cut(packed, work, cell, cut, planes)
        column = packed.spans[1] + cut - planes
        if cut >= planes and not _read_sides(work, cell, column):
            continue
        if planes <= cut and column < last and _holds_no_surface(packed, work, cell):
            continue
        if top + 12 * length > len(stack) or vertices + length > len(cutter.sides):
            return False

        low, high = split(cutter, cell, vertices)
        open_length = low
        low, high = cover_cut(cutter, low, high)
        if column == last and cut >= planes:
            if output.counts[0] + low > len(output.names):
                return False
            _emit(work, output, open_length, low, vertices, last)
            continue

        for index in range(cutter.counts[CROSSINGS]):
            up, down = cutter.crossings[index, 0], cutter.crossings[index, 1]
            if cut < planes:
                _place_on_plane(packed, work, vertices, up, down)
            else:
                place_on_edge(packed, work.pool, vertices, up, down, column)
            vertices += 1
        top = _push(stack, top, cutter.lower[:low], cut + 1)
        top = _push(stack, top, cutter.upper[:high], cut + 1)
    return True


@inlined_leaf
def _push(stack: np.ndarray, top: int, cell: np.ndarray, cut: int) -> int:
    for index in range(len(cell)):
        stack[top + index] = cell[index]
    stack[top + len(cell)], stack[top + len(cell) + 1] = len(cell), cut
    return top + len(cell) + 2


@inlined_leaf
def _between(work: Work, up: int, down: int) -> tuple[float, float, float]:
    parameter = crossing_parameter(work.cutter.sides[up], work.cutter.sides[down])
    a, b = work.pool.positions[up], work.pool.positions[down]
    return (
        a[0] + parameter * (b[0] - a[0]),
        a[1] + parameter * (b[1] - a[1]),
        a[2] + parameter * (b[2] - a[2]),
    )


@inner_leaf
def _place_on_plane(packed: Packed, work: Work, v: int, up: int, down: int) -> None:
    """Any three lattice planes meet at whole coordinates, so rounding restores them exactly."""
    x, y, z = _between(work, up, down)
    place_on_skeleton(packed, work.pool, v, np.rint(x), np.rint(y), np.rint(z))


@inner_leaf
def _emit(
    work: Work, output: Output, open_length: int, length: int, first_new: int, column: int
) -> None:
    """Write out the faces of the solid half of a cell that lie on the cut or on the border."""
    cell, pool, at = work.cutter.lower, work.pool, 0
    while at < length:
        if at >= open_length or cell[at + ON_BORDER]:
            for v in cell[at + CORNERS : at + CORNERS + cell[at + COUNT]]:
                if v < first_new:
                    name, point = pool.names[v], pool.positions[v]
                    x, y, z = point[0], point[1], point[2]
                else:
                    ends = work.cutter.crossings[v - first_new]
                    up, down = np.int64(ends[0]), np.int64(ends[1])
                    name = name_of(pool.names[up], pool.names[down], column)
                    x, y, z = _between(work, up, down)
                corner = output.counts[0]
                output.names[corner], target = name, output.positions[corner]
                target[0], target[1], target[2] = x, y, z
                output.counts[0] = corner + 1
            output.sizes[output.counts[1]] = cell[at + COUNT]
            output.counts[1] += 1
        at += CORNERS + cell[at + COUNT]
