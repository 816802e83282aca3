"""The lattice near a solid's surface, folded by that solid's triangles."""

import numpy as np

from tetrasdf.core.compiled import in_chunks
from tetrasdf.core.lengths import PLANE_TOLERANCE
from tetrasdf.fitting.cells import PLAIN, TANGLED, Candidates, Cells, Vertices
from tetrasdf.fitting.certify.hairlines import within_hairlines
from tetrasdf.fitting.certify.inspection import STUBBORN_RANK, inspect
from tetrasdf.fitting.lattice.band import Band
from tetrasdf.fitting.lattice.cover import cover
from tetrasdf.fitting.lattice.frame import Frame
from tetrasdf.fitting.plan import Plan
from tetrasdf.fitting.subdivision.blocks import Block
from tetrasdf.fitting.subdivision.replay import cells_near, missing_from
from tetrasdf.fitting.subdivision.rounds import LEAST_PARAMETER, Columns, Subdivision, off_zero
from tetrasdf.fitting.subdivision.target import target_of
from tetrasdf.geometry.signed import Signed, distances_between
from tetrasdf.geometry.triangles import edge_lengths
from tetrasdf.source.solid import Solid
from tetrasdf.source.surface import IN_HAIRLINE

OPPOSED_RANK = 1.9  # a rank is about the distance between two unit normals; see `rank_of`
BLOCKS = 32  # whatever the number of threads, so that the result is the same on any machine


class Folding(Subdivision):
    """For the solid's own surface, or for one that the plan lifts above it. `weights` multiply the
    errors, for each vertex of the band."""

    def __init__(
        self, solid: Solid, band: Band, frame: Frame, plan: Plan, weights: np.ndarray | None
    ) -> None:
        self._lattice, lift = (band, frame), plan.lift
        self.tree, self.cell, self.lift = solid.surface, frame.cell, lift
        self.target, self.tolerance = target_of(solid, plan), plan.tolerance
        self._in_hairline = solid.kinds == IN_HAIRLINE
        self._has_hairlines = self._in_hairline.any() and not lift
        vertices = self._vertices_at(band.points, band.signed)
        super().__init__(plan, vertices, weights, frame.matrix[0].copy())  # slabs of the lattice
        self._folds = Columns(np.zeros((0, 2), np.int64), np.zeros(0))
        roots = cover(self.target.triangles, band, frame, lift)

        def block(start: int, stop: int) -> Block:
            own = (c if c is roots.triangles else c[start:stop] for c in roots)
            return self._block_of(Candidates(*own))

        self._blocks = in_chunks(
            block, len(roots.corners), max(len(roots.corners) // BLOCKS + 1, 2048)
        )

    @property
    def folds(self) -> tuple[np.ndarray, ...]:
        """Their (n, 2) ends and their parameters. Their own vertices are the last n."""
        return self._folds.arrays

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

    def plug(self, ends: np.ndarray, parameters: np.ndarray) -> list[Cells]:
        """Put a vertex that counts as inside on each of these edges. Returns the new cells."""
        values = self._place(ends, parameters)
        values[:] = -np.maximum(np.abs(values) / 2, PLANE_TOLERANCE)
        return [block.newest for block in self._halve(ends)]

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

    def _vertices_at(self, points: np.ndarray, signed: Signed) -> Vertices:
        distances = signed.distances - self.lift
        values = off_zero(distances if self.lift else signed.heights)
        if self._has_hairlines:  # they count as solid
            within = within_hairlines(self.tree, self.target, self._in_hairline, points, signed)
            values[within] *= -1
        return Vertices(points, values, distances, signed.faces)
