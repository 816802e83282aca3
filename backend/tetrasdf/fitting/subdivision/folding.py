"""The lattice near the surface while it is being folded."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel
from tetrasdf.core.key_table import empty_key_table, slot_of
from tetrasdf.core.lengths import PLANE_TOLERANCE
from tetrasdf.field.folds import list_edges
from tetrasdf.field.lattice import EDGES
from tetrasdf.fitting.cells import BLOCKING, PLAIN, TANGLED, Candidates, Cells, Vertices
from tetrasdf.fitting.certify.hairlines import within_hairlines
from tetrasdf.fitting.certify.inspection import STUBBORN_RANK, inspect
from tetrasdf.fitting.lattice.band import Band
from tetrasdf.fitting.lattice.cover import cover
from tetrasdf.fitting.lattice.frame import Frame
from tetrasdf.fitting.plan import Plan
from tetrasdf.fitting.subdivision.blocks import Block, Requests, Weights
from tetrasdf.fitting.subdivision.replay import Round, cells_near, missing_from
from tetrasdf.fitting.subdivision.target import target_of
from tetrasdf.geometry.signed import Signed, distances_between
from tetrasdf.geometry.triangles import edge_lengths
from tetrasdf.geometry.vectors import gap_squared, row
from tetrasdf.source.solid import Solid
from tetrasdf.source.surface import IN_HAIRLINE

Result = TypeVar("Result")
# No value is nearer to zero, so that rounding the tables to float32 changes no sign.
LEAST_VALUE = PLANE_TOLERANCE / 32
LEAST_PARAMETER = 2.0**-23  # or float32 would put a fold on the end of its edge
OPPOSED_RANK = 1.9  # a rank is about the distance between two unit normals; see `rank_of`
BLOCKS = 32  # whatever the number of threads, so that the result is the same on any machine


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


class Folding:
    """For the solid's own surface, or for one that the plan lifts above it. `weights` multiply the
    errors, for each vertex of the band."""

    def __init__(
        self, solid: Solid, band: Band, frame: Frame, plan: Plan, weights: np.ndarray | None
    ) -> None:
        self._lattice, self._plan, lift = (band, frame), plan, plan.lift
        self.tree, self.cell, self.lift = solid.surface, frame.cell, lift
        self.target, self.tolerance = target_of(solid, plan), plan.tolerance
        self._in_hairline = solid.kinds == IN_HAIRLINE
        self._has_hairlines = self._in_hairline.any() and not lift
        self._vertices = Columns(*self._vertices_at(band.points, band.signed))
        self._folds = Columns(np.zeros((0, 2), np.int64), np.zeros(0, np.float32))
        self._weights = Columns(np.zeros(0) if weights is None else weights)
        self._numbers = Columns(np.full(len(band.points), -1, np.int32))
        self._across = frame.matrix[0].copy()  # the blocks are slabs of the lattice
        roots = cover(self.target.triangles, band, frame, lift)

        def block(start: int, stop: int) -> Block:
            own = (c if c is roots.triangles else c[start:stop] for c in roots)
            return self._block_of(Candidates(*own))

        self._blocks = in_chunks(
            block, len(roots.corners), max(len(roots.corners) // BLOCKS + 1, 2048)
        )

    def _block_of(self, parts: Candidates) -> Block:
        return Block(parts, self._inspect, self.vertices, self._across)

    @property
    def vertices(self) -> Vertices:
        return Vertices(*self._vertices.arrays)

    @property
    def folds(self) -> tuple[np.ndarray, ...]:
        """Their (n, 2) ends and their parameters. Their own vertices are the last n."""
        return self._folds.arrays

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
        return np.concatenate(
            [block.errors_above(float(threshold), weights) for block in self._blocks]
        )

    def make_stubborn(self) -> None:
        """From now on, part the tangled cells' two triangles in every new cell that meets both."""
        for block in self._blocks:
            if block.tangled:
                cells = block.newest
                self.target.stubborn[cells.pairs[cells.verdicts == TANGLED]] = True

    def exempt(self, triangles: np.ndarray) -> None:
        """From now on, a new cell that meets one of these need not pass the test."""
        self.target.exempt[triangles] = True

    def exempt_within_parts(self, triangles: np.ndarray) -> None:
        """The same, but for a cell that meets two parts."""
        self.target.exempt_within_part[triangles] = True

    def unresolved(self) -> np.ndarray:
        """Where opposed faces are tangled in cells that need not pass."""
        corners = []
        for cells in (block.newest for block in self._blocks if block.tangled):
            opposed = cells.ranks % STUBBORN_RANK > OPPOSED_RANK
            thin = np.flatnonzero((cells.verdicts == TANGLED) & opposed)
            pairs, target = cells.pairs[thin].T, self.target
            in_one_part = target.parts[pairs[0]] == target.parts[pairs[1]]
            is_exempt = target.exempt[pairs].any(axis=0)
            is_exempt |= target.exempt_within_part[pairs[0]] & in_one_part
            corners.append(cells.corners[thin[is_exempt], 0])
        return self.vertices.points[np.concatenate([np.zeros(0, np.int32), *corners])]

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
        ends, parameters, ranks = _one_for_each_edge(
            Requests(*map(np.concatenate, zip(*requests, strict=True))), self.vertices.points
        )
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
        self._place(ends, np.full(len(ends), 0.5, np.float32))
        self._halve(ends)

    def plug(self, ends: np.ndarray, parameters: np.ndarray) -> None:
        """Put a vertex that counts as inside on each of these edges."""
        values = self._place(ends, parameters)
        values[:] = -np.maximum(np.abs(values) / 2, PLANE_TOLERANCE)
        self._halve(ends)

    def cells_near(self, points: np.ndarray) -> np.ndarray:
        return cells_near(*self._lattice, self.folds[0], points)

    def fetch(self, points: np.ndarray, held: list[np.ndarray]) -> Block | None:
        """Take in the cells near these points that have both signs and are not among the `held`."""
        corners, values = self.cells_near(points), self.vertices.values
        corners = corners[(values[corners] < 0).sum(axis=1) % 4 != 0]
        new = corners[missing_from(held, corners, len(values))]
        if len(new) == 0:
            return None
        spans, verdicts = np.zeros((len(new), 2), np.int32), np.full(len(new), PLAIN, np.uint8)
        self._blocks.append(self._block_of(Candidates(new, spans, np.zeros(0, np.int32), verdicts)))
        return self._blocks[-1]

    def _halve(self, ends: np.ndarray) -> None:
        (numbers,), (points, values, _, _) = self._numbers.arrays, self.vertices
        numbers[ends.ravel()] = np.arange(ends.size)
        starts, listed = list_edges(numbers[ends].astype(np.int64), ends.size)
        folds = Round(numbers, starts, listed, len(values) - len(ends))
        # The last rounds have few folds, and most blocks need not look through their cells.
        heights = np.sort(np.einsum("na,a->n", points[-len(ends) :], self._across))
        below, within = heights.searchsorted([block.slab for block in self._blocks]).T
        reached = [self._blocks[index] for index in np.flatnonzero(below < within)]
        _each(reached, lambda block: block.halve(folds, self._inspect, values))
        numbers[ends.ravel()] = -1

    def _place(self, ends: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """Add the folds' vertices, and return their values, which may still be changed. One that
        would lie on the surface, as at a corner, moves a little along its edge."""
        parameters.clip(LEAST_PARAMETER, 1 - LEAST_PARAMETER, out=parameters)
        points, signed = self._measure(ends, parameters)
        touching = np.flatnonzero(np.abs(signed.distances - self.lift) < PLANE_TOLERANCE / 16)
        if len(touching):
            lengths = edge_lengths(self.vertices.points, ends[touching])
            # Never beyond the edge's end.
            moves = 0.4 * PLANE_TOLERANCE / np.maximum(lengths, PLANE_TOLERANCE)
            parameters[touching] += np.copysign(moves, 0.5 - parameters[touching])
            points[touching], moved = self._measure(ends[touching], parameters[touching])
            for column, values in zip(signed, moved, strict=True):
                column[touching] = values
        self._vertices.extend(*self._vertices_at(points, signed))
        self._folds.extend(ends, parameters)
        self._numbers.extend(np.full(len(ends), -1))
        if len(self._weights):
            tails, heads = self._weights.arrays[0][ends.T]
            self._weights.extend(tails + parameters * (heads - tails))
        return self.vertices.values[-len(ends) :]

    def _measure(self, ends: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, Signed]:
        points, values, distances, nearest = self.vertices
        known = Signed(distances, values, nearest)
        return distances_between(self.tree, points, known, ends, parameters, False, self.lift)

    def _inspect(self, parts: Candidates, cells: Cells, used: tuple[int, int]) -> tuple[int, int]:
        return inspect(self.target, self.vertices, parts, self.cell, cells, used)

    def _weights_for(self, weighted: bool) -> Weights:
        (painted,) = self._weights.arrays
        if weighted:
            return Weights(painted, self._plan.crease_weight, self._plan.worst)
        return Weights(painted[:0], 1.0, np.inf)

    def _vertices_at(self, points: np.ndarray, signed: Signed) -> Vertices:
        distances = signed.distances - self.lift
        values = off_zero(distances if self.lift else signed.heights)
        if self._has_hairlines:  # they count as solid
            within = within_hairlines(self.tree, self.target, self._in_hairline, points, signed)
            values[within] *= -1
        return Vertices(points, values, distances, signed.faces)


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
        (a, b), rank = requests.ends[chosen[index]], requests.ranks[chosen[index]]
        length = np.sqrt(gap_squared(row(points, a), row(points, b)))
        urgency = int(rank * 2**10) << 16 | min(int(length * 2**18), 2**16 - 1)
        keys[index] = (2**30 - urgency) << 32 | index
    return chosen[:count], keys
