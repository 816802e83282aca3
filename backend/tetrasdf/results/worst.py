"""The worst spot of a result, by the source's own triangles. No step of the job has a say in it.

A point of the source is buried if rays from it do not get away. What a field's places say was
added or removed on purpose does not count.
"""

from typing import Any

import numpy as np

from tetrasdf.core.lengths import THINNEST
from tetrasdf.core.notes import WarningNote, warning
from tetrasdf.field.places import in_places
from tetrasdf.field.public import Field
from tetrasdf.geometry.rays import around, first_hits
from tetrasdf.geometry.triangles import centres_of, dots, even_samples, have_area
from tetrasdf.mesh.model import MeshData
from tetrasdf.source.surface import Faces
from tetrasdf.source.symmetry import with_images

SAMPLES = 40_000  # spread by area, each way. The corners, and the result's centres, come on top.
MOST_POINTS = 250_000  # of those corners or centres; a denser mesh gives every second, or fewer
RAYS, FREE_RAYS = 12, 2  # a single ray may get away through a crack
# How far off a result may be before it warns: in cells for a fit with folds, in cells for the
# paper's network, and in sides of its mean face for a mesh that is not exact.
FOLDED, PAPERS, LIGHT = 0.5, 2.0, 1.0
ADDED, REMOVED = ("cap", "shell", "added"), ("removed",)


def worst_spot(result: Faces, source: Faces, field: Field | None, offset: float) -> dict[str, Any]:
    """The figures `worst`, `worst_at` and `outer_deviation`; none if nothing counts."""
    if field is not None and len(field.mirrors):
        source = with_images(source, field.mirrors)
    points, evens = points_on(result, centres=True)
    gaps = np.abs(source.tree.closest(points).distances - abs(offset))
    counts = ~in_places(points, field, ADDED, abs(offset))
    ways = [(points, gaps, counts, evens)]
    if offset == 0:  # an offset surface keeps its distance to the source, but not always back
        ways.append(_from_source(source, result, field))
    means = [gaps[:n][counts[:n]].mean() for _, gaps, counts, n in ways if counts[:n].any()]
    if not means:
        return {}
    points = np.concatenate([points[counts] for points, _, counts, _ in ways])
    gaps = np.concatenate([gaps[counts] for _, gaps, counts, _ in ways])
    return {
        "worst": float(gaps.max()),
        "worst_at": tuple(points[gaps.argmax()].tolist()),
        "outer_deviation": float(np.mean(means)),
    }


def too_far(figures: dict[str, Any], mesh: MeshData) -> list[WarningNote]:
    """A warning, if the worst spot is far more than such a result should have."""
    field = mesh.field
    if field is None or figures.get("worst") is None:
        return []
    expected = field.cell_size * (FOLDED if field.folds else PAPERS)
    remedy = "Look at the source there. A finer preset or another --seed may mend it."
    side = 0.0 if mesh.exact else Faces(mesh.vertices, mesh.faces).areas.mean() ** 0.5
    if LIGHT * side > expected:
        expected, remedy = LIGHT * side, "More faces would keep that place."
    if (worst := figures["worst"]) <= expected:
        return []
    fault = f"The result is {worst:.3g} from the source, or {worst / field.size:.1%} of its size"
    return [warning(fault, remedy, np.array([figures["worst_at"]]), field.size, reach=worst)]


def points_on(mesh: Faces, centres: bool) -> tuple[np.ndarray, int]:
    """With how many come first, which are spread by area."""
    mesh = mesh.where(have_area(mesh.triangles))
    evens = even_samples(mesh.triangles, mesh.areas, SAMPLES)[0]
    corners = mesh.vertices[np.bincount(mesh.faces.ravel(), minlength=len(mesh.vertices)) > 0]
    more = [corners, centres_of(mesh.triangles)] if centres else [corners]
    thinned = [each[:: len(each) // MOST_POINTS + 1] for each in more]
    return np.concatenate([evens, *thinned]), len(evens)


def _from_source(
    source: Faces, result: Faces, field: Field | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    points, evens = points_on(source, centres=False)
    gaps, counts = result.tree.closest(points).distances, ~in_places(points, field, REMOVED, 0.0)
    size = float(np.ptp(points, axis=0).max())
    least = THINNEST * size
    # A corner matters only if it is worse than all the even samples that count.
    for span in (slice(0, evens), slice(evens, None)):
        doubted = span.start + np.flatnonzero(counts[span] & (gaps[span] > least))
        counts[doubted] = _in_view(points[doubted], source, result, field, THINNEST * size)
        least = gaps[span].max(where=counts[span], initial=least)
    return points, gaps, counts, evens


def _in_view(
    points: np.ndarray, source: Faces, result: Faces, field: Field | None, start: float
) -> np.ndarray:
    """Whether rays from each get past the source, and past the caps and shells that it got."""
    free_rays = np.zeros(len(points), np.int64)
    for seed in range(RAYS):
        unseen = np.flatnonzero(free_rays < FREE_RAYS)
        rays = around(np.zeros((len(unseen), 3)), 1.0, seed)
        free = first_hits(source.tree, points[unseen], rays, start)[1] < 0
        unseen, rays = unseen[free], rays[free]
        if field and any(place.kind in ADDED for place in field.places):
            lengths, hits = first_hits(result.tree, points[unseen], rays, 0.0)
            leaves = (hits >= 0) & (dots(result.normals[hits], rays) > 0)
            exits = points[unseen[leaves]] + lengths[leaves, None] * rays[leaves]
            leaves[leaves] = in_places(exits, field, ADDED, 0.0)
            unseen = unseen[~leaves]
        free_rays[unseen] += 1
    return free_rays >= FREE_RAYS
