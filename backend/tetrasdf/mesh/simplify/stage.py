"""The mesh between two rounds of edits, and its zones, which threads edit side by side.

A zone is a box. An edit must lie within one, so it cannot meet the edits of another, and the
result does not depend on the threads.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel
from tetrasdf.core.grouping import renumbered
from tetrasdf.geometry.touching import boxes_meet, triangle_of
from tetrasdf.geometry.vectors import box_around, row
from tetrasdf.mesh.simplify.limits import Limits
from tetrasdf.mesh.simplify.obstacles import obstacles
from tetrasdf.mesh.simplify.seams import Seams
from tetrasdf.mesh.simplify.table import GONE, Table, editable
from tetrasdf.mesh.simplify.tolerance import Envelope

Result = TypeVar("Result")
# With fewer faces in a zone, too many lie on its border and must wait for another round.
ZONE_FACES, MOST_ZONES = 4000, 64


class Stage(NamedTuple):
    points: np.ndarray
    faces: np.ndarray
    quadrics: np.ndarray
    seams: Seams
    within: Envelope

    def where(self, chosen: np.ndarray) -> "Stage":
        """With only these faces, and their vertices."""
        used, faces = renumbered(self.faces.compress(chosen, axis=0), len(self.points))
        within = self.within._replace(first=self.within.first[chosen])
        return self.with_vertices(used)._replace(faces=faces, within=within)

    def with_vertices(self, chosen: np.ndarray) -> "Stage":
        return self._replace(
            points=self.points.take(chosen, axis=0),
            quadrics=self.quadrics.take(chosen, axis=0),
            seams=self.seams._replace(bits=self.seams.bits[chosen]),
        )


class Zones:
    """A stage that is being edited. Another `turn` gives other borders."""

    def __init__(self, stage: Stage, turn: int = 0, most: int = MOST_ZONES) -> None:
        self.table, self.quadrics = editable(stage.points, stage.faces), stage.quadrics.copy()
        seams, self._stage = stage.seams._replace(bits=stage.seams.bits.copy()), stage
        self._seams, leaves = seams, np.zeros(len(stage.faces), np.int32)
        halvings = max(min(len(stage.faces) // ZONE_FACES, most), 1).bit_length() - 1
        sample = stage.points[:: len(stage.points) // 4096 + 1]
        boxes = _divided(np.array([[-np.inf] * 3, [np.inf] * 3]), sample, halvings, turn)

        def prepare(index: int, _: int) -> tuple[Table, Limits]:
            table, box = self.table._replace(rim=self.table.rim.copy()), boxes[index]
            room = obstacles(table, box, _faces_meeting(stage.points, stage.faces, box), leaves)
            return table, Limits(stage.within.for_a_thread(), room, seams)

        self._zones = in_chunks(prepare, len(boxes), 1)

    def __len__(self) -> int:
        return len(self._zones)

    def each(self, work: Callable[[Table, Limits], Result]) -> list[Result]:
        return in_chunks(lambda index, _: work(*self._zones[index]), len(self), 1)

    def stage(self) -> Stage:
        faces = self.table.corners.reshape(-1, 3)
        edited = Stage(self.table.points, faces, self.quadrics, self._seams, self._stage.within)
        return edited.where(faces[:, 0] != GONE)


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
def _faces_meeting(points: np.ndarray, faces: np.ndarray, box: np.ndarray) -> np.ndarray:
    found, count = np.empty(len(faces) + 1, np.int64), 0
    for t in range(len(faces)):
        a, b, c = triangle_of(points, row(faces, t))
        found[count] = t
        count += boxes_meet(box_around(a, b, c, 0.0), (row(box, 0), row(box, 1)))
    return found[:count]
