"""The lattice near a function's surface while it is being folded. It grows where that leads."""

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel
from tetrasdf.core.grouping import connect_corners
from tetrasdf.core.lengths import PLANE_TOLERANCE
from tetrasdf.core.numbering import Numbering
from tetrasdf.field.folds import earliest_edge, list_edges
from tetrasdf.field.lattice import RIGHT_HANDED, key_vertices, vertex_keys
from tetrasdf.fitting.cells import HALVED, PLAIN, STUCK, TANGLED, Candidates, Cells, Vertices
from tetrasdf.fitting.implicit.inspection import Scales, crossed_edges, inspect
from tetrasdf.fitting.implicit.tears import mend_tears
from tetrasdf.fitting.lattice.frame import Frame
from tetrasdf.fitting.plan import Plan
from tetrasdf.fitting.subdivision.blocks import Block, Requests
from tetrasdf.fitting.subdivision.replay import Round, leaves_of
from tetrasdf.fitting.subdivision.rounds import LEAST_PARAMETER, Columns, Subdivision
from tetrasdf.fitting.surface.pieces import number_crossings
from tetrasdf.fitting.surface.section import Section
from tetrasdf.geometry.triangles import dots
from tetrasdf.source.implicit.probe import Hermite, Probe

# Of folds on the edges of folds. Halving would reach the limit of thinness in half as many.
GENERATIONS = 64
_SLACK = 1e-7  # in cubes, for rounding
_CORNERS = np.array(list(np.ndindex(2, 2, 2)))
_IN_A_CUBE = RIGHT_HANDED @ [4, 2, 1]


class Outgrown(Exception):
    """The surface leads out of the lattice."""


class Following(Subdivision):
    """It starts with the cubes at these points. The vertices' values are the function's. Those of
    the lattice and of the folds come in any order, and all cells are in one block, so that the
    function gets a whole round's points at once."""

    def __init__(self, probe: Probe, frame: Frame, plan: Plan, points: np.ndarray) -> None:
        none = np.zeros(0)
        vertices = Vertices(np.zeros((0, 3)), none, none, none.astype(np.int32))
        super().__init__(plan, vertices, None, np.zeros(3))
        self.probe, self.frame = probe, frame
        # Within a difference's step, normals mix the sides of a crease.
        self._scales = Scales(frame.cell, max(PLANE_TOLERANCE, 4 * probe.step), probe.noise)
        # For each vertex: its key, or -1 and the ends and the parameter of its fold.
        self._origins = Columns(none.astype(np.int64), np.zeros((0, 2), np.int64), none.astype("f"))
        self._cubes, self._keys, self._edges = Numbering(), Numbering(), Numbering()
        self._vertex_of_key = Columns(none.astype(np.int64))
        self._crossings = Columns(np.zeros((0, 3)), np.zeros((0, 3)), none)
        self._generations = Columns(none.astype(np.int32))  # of each vertex; the lattice's are 0
        self.given_up = np.zeros((0, 3))  # where cells were left tangled or too deep
        self._surrounded = 0  # so many crossings have all the cells round them
        self._blocks = [self._block_of(self._cells_at(points))]
        self._follow()

    @property
    def origins(self) -> tuple[np.ndarray, ...]:
        return self._origins.arrays

    @property
    def crossings(self) -> Hermite:
        """With those of edges that have been folded since."""
        return Hermite(*self._crossings.arrays)

    def section(self) -> tuple[Section, np.ndarray]:
        """With the number of each of its crossings among all."""
        cells, (points, values, _, _) = self._blocks[0].cells, self.vertices
        inner = np.add.reduce((values < 0).view(np.uint8)[cells.corners.T])
        own = np.flatnonzero((inner % 4 != 0) & (cells.verdicts != HALVED))
        held = Candidates(
            cells.corners[own], cells.spans[own], cells.triangles, cells.verdicts[own]
        )
        polygons, ends, _, rings = number_crossings(held.corners, values)
        numbers = self._edges.find(ends[:, 0] << 31 | ends[:, 1])
        found, (outer, along) = self.crossings.points[numbers], points[ends.T]
        along -= outer
        parameters = (dots(found - outer, along) / np.maximum(dots(along, along), 1e-300)).clip(
            0, 1
        )
        parts, count = connect_corners(polygons, len(ends))
        guessed, closed = np.zeros(len(ends), bool), not rings.any()
        return Section(
            held, polygons, ends, parameters, found, parts, guessed, count, closed
        ), numbers

    def insert(self, points: np.ndarray) -> None:
        """Put a vertex at each point, by three folds. Points that share an edge may need more."""
        self._extend(points)
        places = self.frame.to_lattice(points)
        cubes = np.floor(places).astype(np.int64)
        axes = np.argsort(cubes - places, axis=1)
        walks = cubes[:, None] + np.eye(3, dtype=np.int64)[axes].cumsum(axis=1)
        keys = vertex_keys(np.concatenate([cubes[:, None], walks], axis=1), self.frame.resolution)
        roots = self._vertex_of_key.arrays[0][self._keys.find(keys.ravel())].reshape(-1, 4)
        shares = np.take_along_axis(places - cubes, axes, axis=1)
        weights = -np.diff(shares, prepend=1.0, append=0.0, axis=1)
        for _ in range(3):
            self.grant(_towards(roots.copy(), weights.copy(), self._all_folds(), *self.origins[1:]))
        self._follow()

    def _halve(self, ends: np.ndarray) -> list[Block]:
        halved = super()._halve(ends)
        self._follow()
        return halved

    def _follow(self) -> None:
        """Add the cubes at new crossings, until those have brought none. The lattice is finite."""
        while self._surrounded < len(self._crossings):
            new, self._surrounded = self._surrounded, len(self._crossings)
            self._extend(self.crossings.points[new:])

    def _extend(self, points: np.ndarray) -> None:
        if len((cells := self._cells_at(points)).corners):
            self._blocks[0].extend(cells, self._inspect, self.vertices.values)

    def _cells_at(self, points: np.ndarray) -> Candidates:
        """What the folds leave of the cubes that touch these points, and are new."""
        places, resolution = self.frame.to_lattice(points), self.frame.resolution
        if len(places) and (places.min() < 1 or places.max() > resolution - 1):
            raise Outgrown
        lows, highs = ((places + slack).astype(np.int64) for slack in (-_SLACK, _SLACK))
        lows, strides = (
            vertex_keys(lows, resolution),
            (highs - lows) * vertex_keys(np.eye(3, dtype=np.int64), resolution),
        )
        cubes = self._cubes.enter((lows[:, None] + strides @ _CORNERS.T).ravel())[1]
        corners = self._lattice_vertices(
            np.sort(cubes)[:, None] + vertex_keys(_CORNERS, resolution)
        )
        corners = corners[:, _IN_A_CUBE].reshape(-1, 4).astype(np.int32, order="C")
        if len(corners) and len(self._vertices) > self._keys.count:
            corners = leaves_of(corners, self._all_folds())
        spans, verdicts = (
            np.zeros((len(corners), 2), np.int32),
            np.full(len(corners), PLAIN, np.uint8),
        )
        return Candidates(corners, spans, np.zeros(0, np.int32), verdicts)

    def _lattice_vertices(self, keys: np.ndarray) -> np.ndarray:
        numbers, new = self._keys.enter(keys)
        self._vertex_of_key.extend(len(self._vertices) + np.arange(len(new)))
        self._origins.extend(new, np.full((len(new), 2), -1), np.zeros(len(new)))
        self._add_vertices(self.frame.to_solid(key_vertices(new, self.frame.resolution)), 0)
        return self._vertex_of_key.arrays[0][numbers]

    def _all_folds(self) -> Round:
        """A fold has the number of its vertex. The lattice's get an edge that is in no cell."""
        ends, count = self.origins[1], len(self._vertices)
        starts, listed = list_edges(np.where(ends < 0, count, ends), count + 1)
        return Round(np.arange(count, dtype=np.int32), starts, listed, 0)

    def _add_vertices(self, points: np.ndarray, generations: np.ndarray | int) -> None:
        self._generations.extend(np.broadcast_to(generations, len(points)))
        values = self.probe.values(points)
        self._vertices.extend(points, values, values, np.zeros(len(points), np.int32))
        self._numbers.extend(np.full(len(points), -1))

    def _place(self, ends: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        parameters.clip(LEAST_PARAMETER, 1 - LEAST_PARAMETER, out=parameters)
        tails, heads = self.vertices.points[ends.T]
        self._origins.extend(np.full(len(ends), -1), ends, parameters)
        generations = 1 + np.maximum(*self._generations.arrays[0][ends.T])
        self._add_vertices(tails + parameters[:, None] * (heads - tails), generations)
        self._pass_on_crossings(ends)
        return self.vertices.values[-len(ends) :]

    def _pass_on_crossings(self, ends: np.ndarray) -> None:
        """To the half of each folded edge that holds them."""
        points, values, _, _ = self.vertices
        middles = len(values) - len(ends) + np.arange(len(ends))
        outer, inner = np.where(values[ends[:, :1]] < 0, ends[:, ::-1], ends).T
        numbers = self._edges.find(outer << 31 | inner)
        outer, inner = np.where(values[middles] < 0, (outer, middles), (middles, inner))
        outer, inner, numbers = (column[numbers >= 0] for column in (outer, inner, numbers))
        found = self.crossings.points[numbers]
        within = dots(found - points[outer], found - points[inner]) < 0
        self._edges.enter((outer << 31 | inner)[within])
        self._crossings.extend(*(column[numbers[within]] for column in self.crossings))

    def _inspect(self, parts: Candidates, cells: Cells, used: tuple[int, int]) -> tuple[int, int]:
        vertices, count = self.vertices, len(parts.corners)
        polygons, new = self._edges.enter(crossed_edges(parts.corners, vertices.values))
        ends = np.c_[new >> 31, new & 2**31 - 1]
        outer, inner = vertices.points[ends.T]
        self._crossings.extend(*self.probe.crossings(outer, inner, vertices.values[ends]))
        found, scales, downhill = self.crossings, self._scales, np.empty(count, bool)
        cells = _span_of(cells, used[0], used[0] + count)
        cells.corners[:] = parts.corners

        def work(start: int, stop: int) -> None:
            own = _span_of(cells, start, stop)
            inspect(vertices, found, polygons[start:stop], scales, own, downhill[start:stop])

        in_chunks(work, count, 8192)
        mend_tears(self.probe, vertices, found, polygons, downhill, scales.tolerance, cells)
        self._give_up_on_oldest(cells)
        return used[0] + count, 0

    def _give_up_on_oldest(self, cells: Cells) -> None:
        """So folding ends: each generation of folds is finite, and so is their number."""
        (generations,) = self._generations.arrays
        if generations.max(initial=0) >= GENERATIONS:
            old = np.maximum.reduce(generations[cells.corners.T]) >= GENERATIONS
            failing = old & ((cells.verdicts == TANGLED) | (cells.depths > self._plan.worst))
            self.given_up = np.r_[self.given_up, self.vertices.points[cells.corners[failing, 0]]]
            cells.verdicts[failing], cells.errors[old], cells.depths[old] = STUCK, 0, 0


def _span_of(cells: Cells, start: int, stop: int) -> Cells:
    return Cells(*(c if c is cells.triangles else c[start:stop] for c in cells))


@kernel
def _towards(
    roots: np.ndarray, weights: np.ndarray, folds: Round, ends: np.ndarray, shares: np.ndarray
) -> Requests:
    """For points with these barycentric weights in tetrahedra of the lattice: in each one's cell,
    the fold that leaves it on a face, an edge or a vertex of the two halves."""
    asked = Requests(
        np.empty((len(roots), 2), np.int64),
        np.empty(len(roots)),
        np.zeros(len(roots), np.float32),
    )
    count = 0
    for index in range(len(roots)):
        corners, own = roots[index], weights[index]
        while True:
            fold, a, b = earliest_edge(folds.starts, folds.listed, corners)
            if fold < 0:
                break
            share = np.float64(shares[fold] if corners[a] == ends[fold, 0] else 1 - shares[fold])
            if own[a] * share > own[b] * (1 - share):
                a, b, share = b, a, 1 - share
            own[a] /= 1 - share
            own[b] -= share * own[a]
            corners[a] = fold
        a = own.argmax()
        greatest, own[a] = own[a], 0.0
        b = own.argmax()
        if own[b] > 1e-4:
            low, high = min(corners[a], corners[b]), max(corners[a], corners[b])
            asked.ends[count, 0], asked.ends[count, 1] = low, high
            asked.parameters[count] = (own[b] if corners[a] == low else greatest) / (
                greatest + own[b]
            )
            count += 1
    return Requests(asked.ends[:count], asked.parameters[:count], asked.ranks[:count])
