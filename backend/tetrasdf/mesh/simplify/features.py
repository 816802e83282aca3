"""Losing the small handles, parts and cavities whose faces would do more good elsewhere."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.grouping import connect_corners
from tetrasdf.geometry.rays import around, windings
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import gather, spans_by_label
from tetrasdf.mesh.simplify.necks import FROM_A_HANDLE, without_necks
from tetrasdf.mesh.simplify.quadrics import CONSTANT, weights_of
from tetrasdf.mesh.simplify.stage import Stage


class Losses(NamedTuple):
    handles: int = 0
    parts: int = 0
    places: np.ndarray = np.zeros((0, 3))

    def plus(self, other: "Losses") -> "Losses":
        places = np.r_[other.places, self.places]  # the last to go were the largest
        return Losses(self.handles + other.handles, self.parts + other.parts, places)


def without_cheap_features(stage: Stage, cost_level: float, surplus: int) -> tuple[Stage, Losses]:
    """Those that cost less than saving as many faces by collapses at this `cost_level`."""
    faces = stage.faces
    labels, count = connect_corners(faces, len(stage.points))
    handles = count - (len(stage.points) - len(faces) // 2) // 2
    dropped = _cheap_parts(stage, labels, count, cost_level, surplus)
    places = stage.points[dropped[labels]]
    if dropped.any():
        stage = stage.where(~dropped[labels[faces[:, 0]]])
    if handles:
        stage, handles = without_necks(stage, cost_level, surplus // FROM_A_HANDLE + 1)
        places = np.r_[places, stage.points[len(stage.points) - 3 * handles :]]  # the new caps
    return stage, Losses(handles, int(dropped.sum()), places)


def _cheap_parts(
    stage: Stage, labels: np.ndarray, count: int, cost_level: float, surplus: int
) -> np.ndarray:
    """Losing a part counts as moving it by half its size. All that it encloses goes with it."""
    weights = np.bincount(labels, weights_of(stage.quadrics))
    spans, owners = spans_by_label(stage.points, labels, count), labels[stage.faces[:, 0]]
    # What a part has shrunk already is in its quadrics.
    costs = weights * (spans / 2) ** 2 + np.bincount(labels, stage.quadrics[:, CONSTANT])
    sizes = np.bincount(owners)
    order = np.argsort(costs / sizes)
    # One part always stays. Behind a mirror it would be replaced by the image of nothing.
    planes = stage.midlines.planes
    is_ahead = (stage.points @ planes[:, :3].T > planes[:, 3]).all(axis=1)
    largest = (spans * (np.bincount(labels, is_ahead) > 0)).argmax()
    cheap = (costs < cost_level * sizes / 2)[order] & (order != largest)
    cheap &= np.cumsum(sizes[order] * cheap) - sizes[order] < surplus
    dropped = np.zeros(count, bool)
    dropped[order[cheap]] = True
    if not dropped.any():
        return dropped
    probes = np.empty((count, 3))
    probes[labels] = stage.points
    walls = TriangleTree(gather(stage.points, stage.faces[dropped[owners]]))
    enclosed = windings(walls, probes, around(np.zeros((count, 3)), 1.0), 0.0)[0] != 0
    enclosed[largest] = False
    return dropped | enclosed
