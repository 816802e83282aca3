"""The narrow tunnels through a solid, as sets of edges whose loss would close them.

The outside is rebuilt from its widest edges to its narrowest. An edge that joins two regions, or
completes a face, makes no new loop. What is left over are the edges through membranes, each of
which spans a tunnel. Closing such a membrane takes away one handle, and seals nothing in.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inner_leaf, kernel
from tetrasdf.core.grouping import group_by, root_of
from tetrasdf.core.key_table import scrambled
from tetrasdf.field.lattice import EDGES

WAITING, DEFERRED, OPEN, CLOSED = range(4)
_FACE_EDGES = np.array([[3, 4, 5], [1, 2, 5], [0, 2, 4], [0, 1, 3]])


class Outside(NamedTuple):
    """The edges and the faces that have only outer vertices."""

    ends: np.ndarray  # (edges, 2)
    faces: np.ndarray  # (faces, 3) edges; a face between two cells stands twice
    starts: np.ndarray  # edge e is in the faces `listed[starts[e]:starts[e + 1]] // 3`
    listed: np.ndarray
    on_border: np.ndarray  # (edges,) whether cells round it are missing


class Bottlenecks(NamedTuple):
    """Where each edge passes nearest to the solid."""

    places: np.ndarray
    clearances: np.ndarray
    allowed: np.ndarray  # the clearance up to which a tunnel there is a flaw
    order: np.ndarray  # of the edges, the widest first


@kernel
def outside_of(corners: np.ndarray, values: np.ndarray) -> Outside:
    ends, rings = np.empty((6 * len(corners), 2), np.int64), np.empty(6 * len(corners), np.int64)
    faces, own = np.empty((4 * len(corners), 3), np.int64), np.empty(6, np.int64)
    # Each vertex keeps a list of its edges. Unlike a hash table, that stays in the cache.
    latest, earlier = np.full(len(values), -1, np.int32), np.empty(len(ends), np.int32)
    edge_count = face_count = 0
    for cell in corners:
        for index in range(6):
            a, b = cell[EDGES[index, 0]], cell[EDGES[index, 1]]
            own[index] = -1
            if values[a] > 0 and values[b] > 0:
                edge = latest[max(a, b)]
                while edge >= 0 and ends[edge, 0] != min(a, b):
                    edge = earlier[edge]
                if edge < 0:
                    edge, edge_count = edge_count, edge_count + 1
                    ends[edge, 0], ends[edge, 1], rings[edge] = min(a, b), max(a, b), 0
                    earlier[edge], latest[max(a, b)] = latest[max(a, b)], edge
                # In a whole ring round an edge, each vertex stands in two cells.
                for end in EDGES[5 - index]:
                    rings[edge] ^= scrambled(np.int64(cell[end]))
                own[index] = edge
        for face in range(4):
            for side in range(3):
                faces[face_count, side] = own[_FACE_EDGES[face, side]]
            face_count += (faces[face_count, 0] | faces[face_count, 1]) >= 0
    starts, listed = group_by(faces[:face_count].ravel(), edge_count)
    return Outside(ends[:edge_count], faces[:face_count], starts, listed, rings[:edge_count] != 0)


@inner_leaf
def _completes_a_face(outside: Outside, states: np.ndarray, edge: int) -> bool:
    for entry in outside.listed[outside.starts[edge] : outside.starts[edge + 1]]:
        face = outside.faces[entry // 3]
        if states[face[(entry + 1) % 3]] == OPEN and states[face[(entry + 2) % 3]] == OPEN:
            return True
    return False


@inner_leaf
def _open(outside: Outside, states: np.ndarray, edge: int, stack: np.ndarray) -> None:
    """With all the deferred edges that then complete a face."""
    states[edge], stack[0], top = OPEN, edge, 1
    while top:
        top -= 1
        edge = stack[top]
        for entry in outside.listed[outside.starts[edge] : outside.starts[edge + 1]]:
            face = outside.faces[entry // 3]
            one, other = face[(entry + 1) % 3], face[(entry + 2) % 3]
            last = one if states[other] == OPEN else other
            if states[last] == DEFERRED and OPEN in (states[one], states[other]):
                states[last], stack[top], top = OPEN, last, top + 1


@inner_leaf
def _membrane(outside: Outside, states: np.ndarray, edge: int, found: np.ndarray) -> int:
    """Close a deferred edge and all that faces join to it, and list them."""
    states[edge], found[0], done, count = CLOSED, edge, 0, 1
    while done < count:
        edge, done = found[done], done + 1
        for entry in outside.listed[outside.starts[edge] : outside.starts[edge + 1]]:
            for other in outside.faces[entry // 3]:
                if states[other] == DEFERRED:
                    states[other], found[count], count = CLOSED, other, count + 1
    return count


@kernel
def narrow_tunnels(
    outside: Outside,
    bottlenecks: Bottlenecks,
    free: np.ndarray,
    membranes: np.ndarray,
    widest: float,
) -> np.ndarray:
    """`membranes` gives each closed edge the widest edge of its membrane, and others -1. Returns
    that with each further membrane that has only `free` edges, fits a box of the side `widest`, and
    is as narrow as one of its edges demands."""
    places, order, membranes = bottlenecks.places, bottlenecks.order, membranes.copy()
    states, stack = np.zeros(len(order), np.uint8), np.empty(len(order), np.int64)
    regions = np.arange(outside.ends.max() + 1)
    for last in (False, True):
        for edge in order:
            if membranes[edge] >= 0 or (free[edge] and not outside.on_border[edge]) != last:
                continue
            a, b = root_of(regions, outside.ends[edge, 0]), root_of(regions, outside.ends[edge, 1])
            regions[max(a, b)], states[edge] = min(a, b), DEFERRED if last else OPEN
            if last and (a != b or _completes_a_face(outside, states, edge)):
                _open(outside, states, edge, stack)
    for edge in order:
        if states[edge] != DEFERRED:
            continue
        count, extent, allowed = _membrane(outside, states, edge, stack), 0.0, 0.0
        for other in stack[:count]:
            allowed = max(allowed, bottlenecks.allowed[other])
        for axis in range(3):
            low = high = places[edge, axis]
            for other in stack[:count]:
                low, high = min(low, places[other, axis]), max(high, places[other, axis])
            extent = max(extent, high - low)
        if extent > widest or bottlenecks.clearances[edge] > allowed:
            for other in stack[:count]:
                states[other] = DEFERRED
            _open(outside, states, edge, stack)
        else:
            for other in stack[:count]:
                membranes[other] = edge
    return membranes
