"""Marking the faces that a field's notes are about."""

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel
from tetrasdf.field.model import Place
from tetrasdf.geometry.triangles import bounds_of
from tetrasdf.geometry.vectors import gap_squared, row

# A title and sRGB bytes, which also the colour-blind tell apart. A later kind covers an earlier.
_KINDS = {
    "shell": ("Shell", 86, 180, 233),
    "cap": ("Cap", 240, 228, 66),
    "warning": ("Warning", 204, 121, 167),
    "lost": ("Lost", 213, 94, 0),
}


def mark(
    centres: np.ndarray, places: tuple[Place, ...], margin: float
) -> tuple[np.ndarray, list[tuple[str, int, int, int]]]:
    """For each face's centre its place in the legend, from 1, and the legend of the kinds found."""
    rows, legend = np.zeros(len(centres), np.int32), []
    for kind, entry in _KINDS.items():
        balls = np.concatenate([np.empty((0, 4)), *(p.balls for p in places if p.kind == kind)])
        balls[:, 3] += margin
        if len(balls) and (inside := _in_balls(centres, balls)).any():
            legend.append(entry)
            rows[inside] = len(legend)
    return rows, legend


def _in_balls(points: np.ndarray, balls: np.ndarray) -> np.ndarray:
    def work(start: int, stop: int) -> np.ndarray:
        return _in_balls_near(points[start:stop], *bounds_of(points[start:stop]), balls)

    return np.concatenate(in_chunks(work, len(points), 1024))


@kernel
def _in_balls_near(
    points: np.ndarray, low: np.ndarray, high: np.ndarray, balls: np.ndarray
) -> np.ndarray:
    """Successive faces are neighbours, so few balls reach the box of a chunk of them."""
    inside = np.zeros(len(points), np.bool_)
    for ball in range(len(balls)):
        gap, reach = 0.0, balls[ball, 3] ** 2
        for axis in range(3):
            gap += max(low[axis] - balls[ball, axis], balls[ball, axis] - high[axis], 0.0) ** 2
        if gap <= reach:
            for index in range(len(points)):
                inside[index] |= gap_squared(row(points, index), row(balls, ball)) <= reach
    return inside
