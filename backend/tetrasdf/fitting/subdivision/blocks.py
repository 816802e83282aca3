"""A slab of a fit's cells, which one thread halves and inspects."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, kernel, leaf
from tetrasdf.field.lattice import EDGES
from tetrasdf.fitting.cells import HALVED, TANGLED, TORN, Candidates, Cells, Vertices
from tetrasdf.fitting.certify.inspection import empty_cells
from tetrasdf.fitting.subdivision.replay import Round, apply_folds
from tetrasdf.geometry.vectors import dot, row

CREASE_RANK = 0.5  # that of two planes at 30°
TOO_DEEP = 1e9  # above any threshold
# Appends what is worth keeping of the candidates to the cells, of which so many are used.
Inspect = Callable[[Candidates, Cells, tuple[int, int]], tuple[int, int]]


class Weights(NamedTuple):
    """Factors on the cells' errors."""

    vertices: np.ndarray  # a cell takes its corners' greatest; empty if there are none
    creases: float  # for a cell that holds a sharp one
    worst: float  # a cell that is deeper has the error TOO_DEEP


class Requests(NamedTuple):
    ends: np.ndarray  # (n, 2), the lower first
    parameters: np.ndarray
    ranks: np.ndarray


class Block:
    """Its `slab` is the least and the greatest height of its cells along the vector `across`."""

    def __init__(
        self, candidates: Candidates, inspect: Inspect, vertices: Vertices, across: np.ndarray
    ) -> None:
        self._room, self._used, self.faces, self.tangled = empty_cells(0, 0), (0, 0), 0, 0
        self._first_new = 0
        self._add(candidates, _listed(candidates.spans), inspect, vertices.values)
        self.slab = _slab(self.cells.corners, vertices.points, across)

    @property
    def cells(self) -> Cells:
        """With the halved ones."""
        room = self._room
        return Cells(*(c[: self._used[c is room.triangles]] for c in room))

    @property
    def newest(self) -> Cells:
        """Those that came last. No older cell is tangled: it was halved at once."""
        room, span = self._room, slice(self._first_new, self._used[0])
        return Cells(*(c if c is room.triangles else c[span] for c in room))

    def errors_above(self, threshold: float, weights: Weights) -> np.ndarray:
        return _errors_above(self._room, self._used[0], threshold, weights)

    def requests(self, threshold: float, weights: Weights) -> Requests:
        """The folds of the tangled cells, and of those with a weighted error over the threshold."""
        return _requests(
            self._room,
            0 if threshold < np.inf else self._first_new,
            self._used[0],
            threshold,
            weights,
        )

    def halve(self, folds: Round, inspect: Inspect, values: np.ndarray) -> bool:
        """Whether it had cells at the folds. Their parts are then the newest."""
        parts, listed, faces = _halve(self._room, self._used[0], folds, values)
        if len(parts.corners):
            self.faces -= faces
            self._add(parts, listed, inspect, values)
        return len(parts.corners) > 0

    def extend(self, parts: Candidates, inspect: Inspect, values: np.ndarray) -> None:
        """With cells that lie in its slab. The newest ones stay among the newest."""
        tangled = self.tangled
        self._add(parts, _listed(parts.spans), inspect, values)
        self._first_new, self.tangled = 0, self.tangled + tangled

    def _add(self, parts: Candidates, listed: int, inspect: Inspect, values: np.ndarray) -> None:
        count, (cells, triangles) = len(parts.corners), self._used
        if cells + count > len(self._room.corners) or triangles + listed > len(
            self._room.triangles
        ):
            self._room, self._used = _compacted(self._room, self._used, count, listed)
        self._first_new, self._used = self._used[0], inspect(parts, self._room, self._used)
        faces, self.tangled = _tally(self._room, self._first_new, self._used[0], values)
        self.faces += faces


def _listed(spans: np.ndarray) -> int:
    return int((spans[:, 1] - spans[:, 0]).sum())


@leaf
def _slab(corners: np.ndarray, points: np.ndarray, across: np.ndarray) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for t in range(len(corners)):
        for v in corners[t]:
            height = dot(row(points, v), (across[0], across[1], across[2]))
            low, high = min(low, height), max(high, height)
    return low - 1e-6, high + 1e-6


@inlined_leaf
def faces_in(corners: np.ndarray, values: np.ndarray) -> int:
    inside = 0
    for corner in range(4):
        inside += values[corners[corner]] < 0
    return min(inside, 4 - inside)


@kernel
def _tally(cells: Cells, start: int, stop: int, values: np.ndarray) -> tuple[int, int]:
    """Their faces, and how many are tangled."""
    faces = tangled = 0
    for t in range(start, stop):
        faces += faces_in(cells.corners[t], values)
        tangled += cells.verdicts[t] >= TORN
    return faces, tangled


@inlined_leaf
def _weighted_error(cells: Cells, t: int, weights: Weights) -> np.float64:
    error = np.float64(TOO_DEEP if cells.depths[t] > weights.worst else cells.errors[t])
    if cells.ranks[t] > CREASE_RANK:
        error *= weights.creases
    if len(weights.vertices) and error > 0:
        a, b, c, d = (
            cells.corners[t, 0],
            cells.corners[t, 1],
            cells.corners[t, 2],
            cells.corners[t, 3],
        )
        painted = weights.vertices
        error *= max(painted[a], painted[b], painted[c], painted[d])
    return error


@kernel
def _errors_above(cells: Cells, count: int, threshold: float, weights: Weights) -> np.ndarray:
    errors, total = np.empty(count + 1, np.float32), 0
    for t in range(count):
        errors[total] = error = _weighted_error(cells, t, weights)
        total += error > threshold
    return errors[:total]


@kernel
def _requests(cells: Cells, start: int, stop: int, threshold: float, weights: Weights) -> Requests:
    chosen, total = np.empty(stop - start, np.int32), 0
    for t in range(start, stop):
        chosen[total] = t
        total += (_weighted_error(cells, t, weights) > threshold) | (
            TORN <= cells.verdicts[t] <= TANGLED
        )
    found = Requests(
        np.empty((6 * total, 2), np.int64),
        np.empty(6 * total),
        np.empty(6 * total, np.float32),
    )
    made = 0
    for t in chosen[:total]:
        for edge in range(6):
            a, b = cells.corners[t, EDGES[edge, 0]], cells.corners[t, EDGES[edge, 1]]
            parameter = cells.parameters[t, edge]
            if 0 < parameter < 1:
                found.ends[made, 0], found.ends[made, 1] = min(a, b), max(a, b)
                found.parameters[made] = parameter if a < b else 1 - parameter
                found.ranks[made], made = cells.ranks[t], made + 1
    return Requests(found.ends[:made], found.parameters[:made], found.ranks[:made])


@kernel
def _halve(
    cells: Cells, count: int, folds: Round, values: np.ndarray
) -> tuple[Candidates, int, int]:
    """The parts of the cells at the folds; how many triangles they list; and the faces gone."""
    suspects, total = np.empty(count, np.int32), 0
    for t in range(count):
        plain = 0
        for corner in range(4):
            plain += folds.numbers[cells.corners[t, corner]] < 0
        suspects[total] = t
        total += (plain < 3) & (cells.verdicts[t] != HALVED)
    # Folds on all six edges leave eight parts.
    corners, spans = np.empty((8 * total, 4), np.int32), np.empty((8 * total, 2), np.int32)
    verdicts = np.empty(len(corners), np.uint8)
    numbers, made, listed, faces = np.empty(4, np.int32), 0, 0, 0
    for t in suspects[:total]:
        for corner in range(4):
            corners[made, corner] = cells.corners[t, corner]
        end = apply_folds(folds, corners, made, made + 1, numbers)[1]
        for part in range(made, end):
            spans[part, 0], spans[part, 1] = cells.spans[t, 0], cells.spans[t, 1]
            verdicts[part] = cells.verdicts[t]
        if end > made + 1:
            listed += (end - made) * (cells.spans[t, 1] - cells.spans[t, 0])
            faces += faces_in(cells.corners[t], values)
            cells.verdicts[t], cells.errors[t], cells.depths[t], made = HALVED, 0.0, 0.0, end
    return Candidates(corners[:made], spans[:made], cells.triangles, verdicts[:made]), listed, faces


@kernel
def _compacted(cells: Cells, used: tuple, more: int, more_listed: int) -> tuple[Cells, tuple]:
    """Without the halved ones, and with room for more. Room that is never written costs nothing."""
    room, kept, listed = empty_cells(2 * (used[0] + more), 2 * (used[1] + more_listed)), 0, 0
    for t in range(used[0]):
        if cells.verdicts[t] == HALVED:
            continue
        room.spans[kept, 0] = listed
        for entry in range(cells.spans[t, 0], cells.spans[t, 1]):
            room.triangles[listed], listed = cells.triangles[entry], listed + 1
        for column in range(6):
            room.parameters[kept, column] = cells.parameters[t, column]
        for column in range(4):
            room.corners[kept, column] = cells.corners[t, column]
        room.pairs[kept, 0], room.pairs[kept, 1] = cells.pairs[t, 0], cells.pairs[t, 1]
        room.verdicts[kept], room.errors[kept] = cells.verdicts[t], cells.errors[t]
        room.depths[kept] = cells.depths[t]
        room.spans[kept, 1], room.ranks[kept], kept = listed, cells.ranks[t], kept + 1
    return room, (kept, listed)
