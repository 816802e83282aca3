"""The mesh between two rounds of edits, and its zones, which threads edit side by side.

A zone is a box. An edit must lie within one, so it cannot meet the edits of another, and the
result does not depend on the threads.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel
from tetrasdf.geometry.touching import boxes_meet, triangle_of
from tetrasdf.geometry.vectors import box_around, row
from tetrasdf.mesh.half_edges import GONE, compacted
from tetrasdf.mesh.simplify.guards.limits import Limits
from tetrasdf.mesh.simplify.guards.obstacles import in_zone, obstacles
from tetrasdf.mesh.simplify.guards.symmetry import Midlines
from tetrasdf.mesh.simplify.guards.tolerance import Envelope
from tetrasdf.mesh.simplify.table import Table, editable

Result = TypeVar("Result")
# With fewer faces in a zone, too many lie on its border and must wait for another round.
ZONE_FACES, MOST_ZONES = 2000, 32


class Stage(NamedTuple):
    points: np.ndarray
    faces: np.ndarray
    quadrics: np.ndarray
    midlines: Midlines
    within: Envelope
    opposite: np.ndarray  # the `twins` of the faces

    def where(self, chosen: np.ndarray) -> "Stage":
        """With only these faces, which are closed, and their vertices."""
        corners, opposite = compacted(self.faces.ravel(), self.opposite, chosen)
        used, faces = _number_by_first_use(corners, len(self.points)), corners.reshape(-1, 3)
        within = self.within._replace(first=self.within.first[chosen])
        return self.with_vertices(used)._replace(faces=faces, within=within, opposite=opposite)

    def with_vertices(self, chosen: np.ndarray) -> "Stage":
        return self._replace(
            points=self.points.take(chosen, axis=0),
            quadrics=self.quadrics.take(chosen, axis=0),
            midlines=self.midlines._replace(bits=self.midlines.bits[chosen]),
        )


class Zones:
    """A stage that is being edited. Another `turn` gives other borders, on which at most the
    share `border` of the faces lies."""

    def __init__(
        self, stage: Stage, turn: int = 0, most: int = MOST_ZONES, border: float = 1.0
    ) -> None:
        self.table, self.quadrics = (
            editable(stage.points, stage.faces, stage.opposite),
            stage.quadrics.copy(),
        )
        midlines, self._stage = stage.midlines._replace(bits=stage.midlines.bits.copy()), stage
        self._midlines, shared = midlines, np.zeros((2, len(stage.faces)), np.int32)
        boxes, met = _zones_of(stage, turn, most, border)

        def prepare(index: int, _: int) -> tuple[Table, Limits]:
            table, box = self.table._replace(one_ring=self.table.one_ring.copy()), boxes[index]
            room = obstacles(table, box, _with_bit(met, index), shared)
            return table, Limits(stage.within.for_a_thread(), room, midlines)

        self._zones = in_chunks(prepare, len(boxes), 1)

    def __len__(self) -> int:
        return len(self._zones)

    def each(self, work: Callable[[Table, Limits], Result]) -> list[Result]:
        return in_chunks(lambda index, _: work(*self._zones[index]), len(self), 1)

    def stage(self) -> Stage:
        faces = self.table.corners.reshape(-1, 3)
        within, opposite = self._stage.within, self.table.opposite
        edited = Stage(self.table.points, faces, self.quadrics, self._midlines, within, opposite)
        return edited.where(faces[:, 0] != GONE)


def _zones_of(stage: Stage, turn: int, most: int, border: float) -> tuple[np.ndarray, np.ndarray]:
    """Their boxes, and for each face those that it meets."""
    halvings = max(min(len(stage.faces) // ZONE_FACES, most), 1).bit_length() - 1
    sample = stage.points[:: len(stage.points) // 4096 + 1]
    while True:
        boxes = np.array(_divided(np.array([[-np.inf] * 3, [np.inf] * 3]), sample, halvings, turn))
        met = _zones_met(stage.points, stage.faces, boxes)
        if len(boxes) == 1 or np.count_nonzero(met & met - 1) <= border * len(met):
            return boxes, met
        halvings -= 1


def _divided(box: np.ndarray, points: np.ndarray, halvings: int, turn: int) -> list[np.ndarray]:
    """No box is left without a point."""
    if halvings == 0:
        return [box]
    axis = np.ptp(points, axis=0).argmax()
    values = np.sort(points[:, axis])
    share = 0.42 + 0.16 * (0.618 * (turn + halvings) % 1)
    # Just past a point, so that no flat face lies in the border.
    border = values[int(share * len(values))] + 1e-7
    below, low, high = points[:, axis] < border, box.copy(), box.copy()
    if below.all():
        return [box]
    low[1, axis] = high[0, axis] = border
    halves = (low, points[below]), (high, points[~below])
    return [part for half in halves for part in _divided(*half, halvings - 1, turn)]


@kernel
def _zones_met(points: np.ndarray, faces: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """For each face, a bit for each box that it may meet. Most lie in the last face's."""
    met, last = np.zeros(len(faces), np.int64), 0
    for t in range(len(faces)):
        a, b, c = triangle_of(points, row(faces, t))
        low, high = box_around(a, b, c, 0.0)
        if in_zone(boxes[last], low) and in_zone(boxes[last], high):
            met[t] = 1 << last
            continue
        for zone in range(len(boxes)):
            if boxes_meet((low, high), (row(boxes[zone], 0), row(boxes[zone], 1))):
                met[t], last = met[t] | 1 << zone, zone
    return met


def _with_bit(masks: np.ndarray, bit: int) -> np.ndarray:
    return np.flatnonzero(masks & 1 << bit != 0)


@kernel
def _number_by_first_use(corners: np.ndarray, vertices: int) -> np.ndarray:
    """In place, which keeps neighbours close in memory. Returns each new vertex's old number."""
    numbers, used, count = np.full(vertices, -1), np.empty(vertices, np.int64), 0
    for h in range(len(corners)):
        v = corners[h]
        if numbers[v] < 0:
            numbers[v], used[count], count = count, v, count + 1
        corners[h] = numbers[v]
    return used[:count]
