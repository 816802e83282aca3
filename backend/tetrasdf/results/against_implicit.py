"""How far a mesh lies from a function's or a volume's own surface, both ways."""

from typing import Any

import numpy as np

from tetrasdf.core.progress import silent
from tetrasdf.core.settings import PRESETS
from tetrasdf.field.places import in_places
from tetrasdf.field.public import Field
from tetrasdf.geometry.tree import tree_of_points
from tetrasdf.geometry.triangles import centres_of
from tetrasdf.results.worst import ADDED, MOST_POINTS, REMOVED, points_on
from tetrasdf.source.implicit.opening import opened
from tetrasdf.source.implicit.probe import Probe
from tetrasdf.source.implicit.public import Implicit, Volume
from tetrasdf.source.implicit.survey import across_surface
from tetrasdf.source.surface import Faces


def against_implicit(
    result: Faces, source: Implicit | Volume, field: Field | None
) -> dict[str, Any]:
    """The figures of `against_source` and `worst_spot`."""
    probe, witnesses = opened(source, PRESETS["standard"].cells, None, [], silent)
    some = slice(None, None, len(witnesses.points) // MOST_POINTS + 1)
    on_source = _crossings(probe, witnesses.outer[some], witnesses.inner[some])
    on_source = on_source[np.isfinite(on_source[:, 0])]
    samples = tree_of_points(on_source)

    def distances(points: np.ndarray) -> np.ndarray:
        """To a point that is really on the surface, so never too small."""
        points = (points - probe.centre) / probe.size
        found = _to_feet(probe, points)
        doubted = np.flatnonzero(~(found < witnesses.area**0.5 / 1000))
        found[doubted] = np.fmin(found[doubted], samples.closest(points[doubted]).distances)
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


def _crossings(probe: Probe, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """NaN where the two ends are on one side."""
    ends, values = np.array([one, other]), np.array([probe.values(one), probe.values(other)])
    ends, values = np.where(values[0, :, None] < 0, ends[::-1], ends), np.sort(values, axis=0)[::-1]
    real, found = (values[0] >= 0) & (values[1] < 0), np.full_like(one, np.nan)
    found[real] = probe.crossings(ends[0, real], ends[1, real], values.T[real]).points
    return found


def _to_feet(probe: Probe, points: np.ndarray) -> np.ndarray:
    """To where Newton's method leads, or to a cap; NaN where to neither."""
    within = probe.points_at(probe.shares(points).clip(0, 1))
    values = probe.values(within)
    before, after = across_surface(probe, within, values, 2.0)
    found, passed = np.full(len(points), np.nan), np.flatnonzero(np.isfinite(after[:, 0]))
    feet = _crossings(probe, before[passed], after[passed])
    found[passed] = np.linalg.norm(feet - points[passed], axis=1)
    to_cap = np.maximum(probe.depths(points), np.linalg.norm(within - points, axis=1))
    return np.fmin(found, np.where((values < 0), to_cap, np.nan))
