"""How far a mesh lies from a function's or a volume's own surface, both ways."""

from typing import Any

import numpy as np

from tetrasdf.core.progress import silent
from tetrasdf.core.settings import PRESETS
from tetrasdf.field.places import in_places
from tetrasdf.field.public import Field
from tetrasdf.geometry.rays import around
from tetrasdf.geometry.tree import tree_of_points
from tetrasdf.geometry.triangles import centres_of
from tetrasdf.results.worst import ADDED, MOST_POINTS, REMOVED, points_on
from tetrasdf.source.implicit.newton import across_surface
from tetrasdf.source.implicit.opening import opened
from tetrasdf.source.implicit.probe import Probe, Witnesses
from tetrasdf.source.implicit.public import Implicit, Volume
from tetrasdf.source.surface import Faces

NEAR = 5e-4  # of the size. Beyond it, Newton's method may have passed a nearer place.
DOUBTED, RAYS = (
    1000,
    32,
)  # so many of the farthest points are looked at again, in so many directions


def against_implicit(
    result: Faces, source: Implicit | Volume, field: Field | None
) -> dict[str, Any]:
    """The figures of `against_source` and `worst_spot`."""
    probe, witnesses = opened(source, PRESETS["standard"].cells, None, [], silent)
    on_source = _on_surface(probe, witnesses)
    samples = tree_of_points(on_source)

    def distances(given: np.ndarray) -> np.ndarray:
        """To a point that is really on the surface, so never too small."""
        points = (given - probe.centre) / probe.size
        found = _to_feet(probe, points)
        far = np.flatnonzero(~(found < NEAR))
        normals = result.normals[result.tree.closest(given[far]).faces]
        found[far] = np.fmin(found[far], _along(probe, points[far], normals))
        found[far] = np.fmin(found[far], samples.closest(points[far]).distances)
        worst = far[np.argsort(-found[far])[:DOUBTED]]
        rays = around(np.zeros((RAYS * len(worst), 3)), 1.0)
        lengths = _along(probe, points[worst].repeat(RAYS, axis=0), rays).reshape(-1, RAYS)
        found[worst] = np.fmin(found[worst], np.fmin.reduce(lengths, axis=1))
        return probe.size * found

    points, evens = points_on(result, centres=True)
    on_source = probe.centre + probe.size * on_source
    gaps, back = distances(points), result.tree.closest(on_source).distances
    figures = {
        "size": probe.size,
        "deviation": float(gaps[:evens].mean() + back.mean()) / 2,
        "face_deviation": distances(centres_of(result.triangles)),
    }
    counts, counts_back = (
        ~in_places(points, field, ADDED, 0),
        ~in_places(on_source, field, REMOVED, 0),
    )
    means = [each.mean() for each in (gaps[:evens][counts[:evens]], back[counts_back]) if len(each)]
    if means:
        points, gaps = (
            np.r_[points[counts], on_source[counts_back]],
            np.r_[gaps[counts], back[counts_back]],
        )
        figures |= {
            "worst": float(gaps.max()),
            "worst_at": tuple(points[gaps.argmax()].tolist()),
            "outer_deviation": float(np.mean(means)),
        }
    return figures


def _on_surface(probe: Probe, witnesses: Witnesses) -> np.ndarray:
    """Not on the sheets of no thickness that a function has where its parts touch."""
    every = len(witnesses.points) // MOST_POINTS + 1
    witnesses = probe.sharpened(witnesses.where(np.arange(0, len(witnesses.points), every)))
    sides = (np.full(len(witnesses.points), inside) for inside in (False, True))
    real = np.isfinite([probe.beside(witnesses, side, NEAR)[:, 0] for side in sides]).all(axis=0)
    return witnesses.points[real] if real.any() else witnesses.points


def _to_crossings(
    probe: Probe, points: np.ndarray, one: np.ndarray, other: np.ndarray
) -> np.ndarray:
    """The distances to where these edges cross the surface; NaN where they do not."""
    ends, values = np.array([one, other]), np.array([probe.values(one), probe.values(other)])
    ends, values = np.where(values[0, :, None] < 0, ends[::-1], ends), np.sort(values, axis=0)[::-1]
    real, found = (values[0] >= 0) & (values[1] < 0), np.full_like(one, np.nan)
    found[real] = probe.crossings(ends[0, real], ends[1, real], values.T[real]).points
    return np.linalg.norm(found - points, axis=1)


def _along(probe: Probe, points: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The distances along these lines, either way, for where there is no slope to follow."""
    found = np.full(len(points), np.nan)
    for reach in NEAR * 4.0 ** np.arange(4):
        left = np.flatnonzero(np.isnan(found))
        here, step = points[left], reach * directions[left]
        found[left] = _to_crossings(probe, here, here + step, here - step)
    return found


def _to_feet(probe: Probe, points: np.ndarray) -> np.ndarray:
    """To where Newton's method leads, or to a cap; NaN where to neither."""
    within = probe.points_at(probe.shares(points).clip(0, 1))
    values = probe.values(within)
    before, after = across_surface(probe, within, values, 2.0)
    found, passed = np.full(len(points), np.nan), np.flatnonzero(np.isfinite(after[:, 0]))
    found[passed] = _to_crossings(probe, points[passed], before[passed], after[passed])
    to_cap = np.maximum(probe.depths(points), np.linalg.norm(within - points, axis=1))
    return np.fmin(found, np.where((values < 0), to_cap, np.nan))
