"""Folding cells in rounds, whatever surface they are fitted to."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import compress
from typing import TypeVar

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel
from tetrasdf.core.key_table import empty_key_table, slot_of
from tetrasdf.core.lengths import PLANE_TOLERANCE
from tetrasdf.field.folds import list_edges
from tetrasdf.field.lattice import EDGES
from tetrasdf.fitting.cells import BLOCKING, Candidates, Cells, Vertices
from tetrasdf.fitting.plan import Plan
from tetrasdf.fitting.subdivision.blocks import Block, Requests, Weights
from tetrasdf.fitting.subdivision.replay import Round
from tetrasdf.geometry.triangles import edge_lengths
from tetrasdf.geometry.vectors import gap_squared, row

Result = TypeVar("Result")
# No value is nearer to zero, so that rounding the tables to float32 changes no sign.
LEAST_VALUE = PLANE_TOLERANCE / 32
LEAST_PARAMETER = 2.0**-23  # nearer to an end, a fold would leave a cell with no height


def off_zero(values: np.ndarray) -> np.ndarray:
    return np.copysign(np.maximum(np.abs(values), LEAST_VALUE), values)


class Columns:
    """Arrays that grow. Room that is never written costs no memory."""

    def __init__(self, *columns: np.ndarray) -> None:
        self._room, self.arrays = columns, columns

    def __len__(self) -> int:
        return len(self.arrays[0])

    def extend(self, *parts: np.ndarray) -> None:
        start, stop = len(self), len(self) + len(parts[0])
        if stop > len(self._room[0]):
            self._room = tuple(np.empty((4 * stop, *a.shape[1:]), a.dtype) for a in self.arrays)
            for room, array in zip(self._room, self.arrays, strict=True):
                room[:start] = array
        for room, part in zip(self._room, parts, strict=True):
            room[start:stop] = part
        self.arrays = tuple(room[:stop] for room in self._room)


class Subdivision(ABC):
    """A subclass knows the surface: it places new vertices, and inspects new cells. `weights`
    multiply the errors, for each vertex; the blocks are slabs along the vector `across`."""

    def __init__(
        self, plan: Plan, vertices: Vertices, weights: np.ndarray | None, across: np.ndarray
    ) -> None:
        self._plan, self._across = plan, across
        self._vertices = Columns(*vertices)
        self._weights = Columns(np.zeros(0) if weights is None else weights)
        self._numbers = Columns(np.full(len(vertices.points), -1, np.int32))
        self._blocks: list[Block] = []

    @abstractmethod
    def _place(self, ends: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """Add the folds' vertices, and return their values."""

    @abstractmethod
    def _inspect(self, parts: Candidates, cells: Cells, used: tuple[int, int]) -> tuple[int, int]:
        """See `blocks.Inspect`."""

    @property
    def vertices(self) -> Vertices:
        return Vertices(*self._vertices.arrays)

    @property
    def faces(self) -> int:
        return sum(block.faces for block in self._blocks)

    @property
    def tangled(self) -> int:
        return sum(block.tangled for block in self._blocks)

    def each_block(self, work: Callable[[Block], Result]) -> list[Result]:
        return _each(self._blocks, work)

    def errors_above(self, threshold: float, weighted: bool = True) -> np.ndarray:
        """Painting and creases weigh on them, or else they are volumes."""
        weights = self._weights_for(weighted)
        return np.concatenate(self.each_block(lambda b: b.errors_above(float(threshold), weights)))

    def beyond_bound(self) -> tuple[np.ndarray, np.ndarray]:
        """The middles and the depths of the cells that are deeper than the plan allows."""
        corners, depths = [np.zeros((0, 4), np.int32)], [np.zeros(0, np.float32)]
        for cells in (block.cells for block in self._blocks):
            deep = np.flatnonzero(cells.depths > self._plan.worst)
            corners.append(cells.corners[deep])
            depths.append(cells.depths[deep])
        return self.vertices.points[np.concatenate(corners)].mean(axis=1), np.concatenate(depths)

    def fold(self, threshold: float, weighted: bool = True) -> int:
        """Cut the cells that must be, and those with an error over the threshold. Counts folds."""
        asked = [block for block in self._blocks if block.tangled or threshold < np.inf]
        requests = _each(
            asked or self._blocks[:1],
            lambda b: b.requests(float(threshold), self._weights_for(weighted)),
        )
        return self.grant(Requests(*map(np.concatenate, zip(*requests, strict=True))))

    def grant(self, requests: Requests) -> int:
        """Fold each of their edges once. Counts folds."""
        ends, parameters, ranks = _one_for_each_edge(requests, self.vertices.points)
        if len(ends):
            values = self._place(ends, parameters)
            values[ranks == BLOCKING] = -np.abs(values[ranks == BLOCKING])
            self._halve(ends)
        return len(ends)

    def halve_cells(self, corners: np.ndarray) -> None:
        """Fold the longest edge of each of these (n, 4) cells in its middle."""
        edges = np.sort(corners[:, EDGES], axis=2).astype(np.int64)
        lengths = edge_lengths(self.vertices.points, edges.reshape(-1, 2)).reshape(-1, 6)
        ends = np.unique(edges[np.arange(len(edges)), lengths.argmax(axis=1)], axis=0)
        self._place(ends, np.full(len(ends), 0.5))
        self._halve(ends)

    def _block_of(self, parts: Candidates) -> Block:
        return Block(parts, self._inspect, self.vertices, self._across)

    def _halve(self, ends: np.ndarray) -> list[Block]:
        """Returns the blocks that had cells at these edges."""
        (numbers,), (points, values, _, _) = self._numbers.arrays, self.vertices
        numbers[ends.ravel()] = np.arange(ends.size)
        starts, listed = list_edges(numbers[ends].astype(np.int64), ends.size)
        folds = Round(numbers, starts, listed, len(values) - len(ends))
        # The last rounds have few folds, and most blocks need not look through their cells.
        heights = np.sort(np.einsum("na,a->n", points[-len(ends) :], self._across))
        below, within = heights.searchsorted([block.slab for block in self._blocks]).T
        reached = [self._blocks[index] for index in np.flatnonzero(below < within)]
        halved = _each(reached, lambda block: block.halve(folds, self._inspect, values))
        numbers[ends.ravel()] = -1
        return list(compress(reached, halved))

    def _weights_for(self, weighted: bool) -> Weights:
        (painted,) = self._weights.arrays
        if weighted:
            return Weights(painted, self._plan.crease_weight, self._plan.worst)
        return Weights(painted[:0], 1.0, np.inf)


def _each(blocks: list[Block], work: Callable[[Block], Result]) -> list[Result]:
    return in_chunks(lambda index, _: work(blocks[index]), len(blocks), 1) if blocks else []


def _one_for_each_edge(requests: Requests, points: np.ndarray) -> Requests:
    """Each edge once, as the highest rank wants it. Those come first, so that their cuts are
    whole; the others follow by length, which keeps the cells round."""
    chosen, keys = _best_requests(requests, points)
    chosen = chosen[np.sort(keys) & 0xFFFFFFFF]
    return Requests(*(column.take(chosen, axis=0) for column in requests))


@kernel
def _best_requests(requests: Requests, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With keys to sort them by, whose low bits are their places."""
    slots, chosen, count = (
        empty_key_table(len(requests.ranks)),
        np.empty(len(requests.ranks), np.int64),
        0,
    )
    for request in range(len(requests.ranks)):
        key = requests.ends[request, 0] << 31 | requests.ends[request, 1]
        slot = slot_of(slots, key)
        if slots[slot, 0] < 0:
            slots[slot, 0], slots[slot, 1], chosen[count], count = key, count, request, count + 1
        elif requests.ranks[request] > requests.ranks[chosen[slots[slot, 1]]]:
            chosen[slots[slot, 1]] = request
    keys = np.empty(count, np.int64)
    for index in range(count):
        request = chosen[index]
        a, b, rank = requests.ends[request, 0], requests.ends[request, 1], requests.ranks[request]
        length = np.sqrt(gap_squared(row(points, a), row(points, b)))
        urgency = int(rank * 2**10) << 16 | min(int(length * 2**18), 2**16 - 1)
        keys[index] = (2**30 - urgency) << 32 | index
    return chosen[:count], keys
