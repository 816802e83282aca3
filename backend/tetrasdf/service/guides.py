"""The polylines along the edges that the add-on's shapes name as their "guides"."""

import numpy as np

from tetrasdf.core.grouping import group_by
from tetrasdf.mesh.look.scene import Shape
from tetrasdf.service.placing import moved


def guides_of(shapes: list[Shape]) -> list[np.ndarray] | None:
    """None if they were not asked for."""
    if not any("guides" in shape for shape in shapes):
        return None
    return [
        moved(line, placement)
        for shape in shapes
        for line in _chained(shape["vertices"][shape["guides"]].astype(np.float64))
        for placement in shape["placements"]
    ]


def _chained(segments: np.ndarray) -> list[np.ndarray]:
    """Each runs from a junction or an end to the next, or round a loop."""
    points, ends = np.unique(segments.reshape(-1, 3), axis=0, return_inverse=True)
    ends = np.unique(np.sort(ends.reshape(-1, 2)), axis=0)
    ends = ends[ends[:, 0] != ends[:, 1]].ravel()  # end i and end i ^ 1 are one segment's
    starts, at_point = group_by(ends, len(points))
    goes_on, walked, lines = np.diff(starts)[ends] == 2, np.zeros(len(ends) // 2, bool), []
    for end in np.argsort(goes_on, kind="stable"):
        line = [ends[end]]
        while not walked[end >> 1]:
            walked[end >> 1], end = True, end ^ 1
            line.append(point := ends[end])
            if goes_on[end]:
                end = at_point[starts[point]] + at_point[starts[point] + 1] - end
        lines += [points[line]] if len(line) > 1 else []
    return lines
