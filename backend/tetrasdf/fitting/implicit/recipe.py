"""The recipe for a function or a volume. `docs/method.md` gives the reasons.

1. `opened`: witnesses on all of the surface that was found. The lattice starts at those.
2. `settle`: cells are folded until they agree with the function, and with the witnesses.
3. `regress`, `assemble`: as for a solid. The field's values are distances from the result.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import kernel
from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import PRESETS, Settings
from tetrasdf.engines.choice import Engine
from tetrasdf.fitting.assembly import Folded, assemble
from tetrasdf.fitting.cells import Vertices
from tetrasdf.fitting.implicit.following import Following, Outgrown
from tetrasdf.fitting.implicit.settling import settle
from tetrasdf.fitting.implicit.tangents import over_tangents
from tetrasdf.fitting.lattice.band import measure_band, nested_frame
from tetrasdf.fitting.plan import Plan, implicit_plan
from tetrasdf.fitting.shortcut import Fitted
from tetrasdf.fitting.subdivision.rounds import off_zero
from tetrasdf.fitting.surface.regress import regress
from tetrasdf.fitting.surface.section import Section, genus_of, triangles_of
from tetrasdf.geometry.signed import signed_distances
from tetrasdf.geometry.triangles import bounds_of
from tetrasdf.mesh.handles import at_small_handles
from tetrasdf.source.implicit.opening import opened, rescaled
from tetrasdf.source.implicit.probe import Hermite, Probe, Witnesses
from tetrasdf.source.implicit.public import Implicit, Volume
from tetrasdf.source.solid import Solid
from tetrasdf.source.surface import OWN, Log

# Where faces meet at a fine angle, a few lattices in a hundred leave a tiny false handle. Another
# is then tried, unless the result has so many times the budget's faces.
ATTEMPTS, CHEAP = 3, 2


class Attempt(NamedTuple):
    plan: Plan
    following: Following
    section: Section
    numbers: np.ndarray  # of the section's crossings
    solid: Solid  # that it bounds
    faults: int


def fit_implicit(
    source: Implicit | Volume, settings: Settings, engine: Engine, progress: Progress
) -> Fitted:
    notes: list[str] = []
    cells = PRESETS[settings.preset].cells
    probe, witnesses = opened(source, cells, settings.resolution, notes, progress)
    try:
        best = _best_attempt(probe, witnesses, witnesses.points, settings, progress)
    except Outgrown:  # the survey saw only a part of it, so the lattice must hold all the bounds
        corners = probe.points_at(np.array(list(np.ndindex(2, 2, 2)), float))
        low, high = bounds_of(corners)
        centre, size = (low + high) / 2, (high - low).max()
        probe, witnesses = rescaled(probe, witnesses, centre, size)
        best = _best_attempt(probe, witnesses, (corners - centre) / size, settings, progress)
    best.solid.log.notes.extend(notes)
    return _as_fitted(best, engine, progress)


def _best_attempt(
    probe: Probe, witnesses: Witnesses, extent: np.ndarray, settings: Settings, progress: Progress
) -> Attempt:
    plan = implicit_plan(witnesses.area, witnesses.finest, settings)
    best = _attempt(probe, witnesses, extent, plan, progress)
    for seed in range(plan.seed + 1, plan.seed + ATTEMPTS):
        if best.faults and best.following.faces < CHEAP * plan.budget:
            other = _attempt(probe, witnesses, extent, plan._replace(seed=seed), progress)
            best = other if other.faults < best.faults else best
    return best


def _attempt(
    probe: Probe, witnesses: Witnesses, extent: np.ndarray, plan: Plan, progress: Progress
) -> Attempt:
    frame = nested_frame(extent, plan.cell, 1.5 * plan.reach + 2 * plan.cell, plan.seed)
    log = Log(probe.centre, probe.size, witnesses.area)
    following = Following(probe, frame, plan, witnesses.points)
    section, numbers, surface = settle(following, witnesses, plan, log, progress)
    faults = len(log.places.get("lost", ()))
    faults = faults or _warn_of_handles(section, min(plan.cell / 2, 2 * witnesses.finest), log)
    solid = Solid(surface, np.full(len(surface), OWN, np.uint8), log)
    return Attempt(plan, following, section, numbers, solid, faults)


def _warn_of_handles(section: Section, side: float, log: Log) -> int:
    """Counts those that fit into a box of this side."""
    if genus_of(section) == 0:
        return 0
    grids = at_small_handles(section.points, triangles_of(section.polygons), side)
    if count := max(handles for _, handles in grids):
        fault = f"Handles under {side * log.size:.2g} across may be false ({count:,})"
        remedy = "Where parts touch or barely overlap, part them or let them overlap more."
        log.warn(fault, remedy, section.points[np.logical_or.reduce([at >= 0 for at, _ in grids])])
    return count


def _as_fitted(attempt: Attempt, engine: Engine, progress: Progress) -> Fitted:
    plan, following, section, numbers, solid, _ = attempt
    found = Hermite(*(column[numbers] for column in following.crossings))
    _warn_of_jumps(found, solid.log)
    folded, places = _on_band(following, solid, progress)
    section = section._replace(ends=places[section.ends])

    def slide(lengths: np.ndarray, turns: np.ndarray) -> np.ndarray:
        slid = regress(
            lambda faces, _: over_tangents(found, faces),
            *(folded.vertices, section, lengths, turns, plan.cell, engine, progress),
        )
        room = np.minimum(plan.worst / 4, following.probe.depths(section.points).clip(0)) / lengths
        return slid.clip(section.parameters - room, section.parameters + room)

    fitted = assemble(solid, folded, section, plan, slide)
    reach = plan.reach * solid.size
    return fitted._replace(field=replace(fitted.field, offset_range=(-reach, reach)))


def _warn_of_jumps(found: Hermite, log: Log) -> None:
    jumps = ~found.normals.any(axis=1)
    if jumps.mean() > 0.01:
        fault = (
            f"The function jumps on {jumps.mean():.0%} of its surface, so that creases and thin "
            "parts there are not followed"
        )
        log.warn(
            fault, "Give a continuous function, or its values as a Volume.", found.points[jumps]
        )


def _on_band(following: Following, solid: Solid, progress: Progress) -> tuple[Folded, np.ndarray]:
    """With distances from the surface for values, and the vertices in a field's order. Folds that
    hang on a vertex beyond the band are in no cell that holds surface, and are left out. With the
    new number of each vertex, or -1."""
    band = measure_band(solid, following.frame, 0.0, progress)
    (keys, ends, parameters), own = following.origins, following.vertices
    places = np.searchsorted(band.keys, keys).clip(max=len(band.keys) - 1)
    places[band.keys[places] != keys] = -1
    on_lattice = np.flatnonzero(places >= 0)
    folds = _number_folds(ends, places, len(band.keys))
    added = signed_distances(solid.surface, own.points[folds])
    points = np.r_[band.points, own.points[folds]]
    distances = np.r_[band.signed.distances, added.distances]
    kept = np.r_[on_lattice, folds]
    distances[places[kept]] = np.where(own.values[kept] < 0, -1, 1) * np.abs(
        distances[places[kept]]
    )
    vertices = Vertices(
        points, off_zero(distances), distances, np.r_[band.signed.faces, added.faces]
    )
    return Folded(following.frame, band, vertices, places[ends[folds]], parameters[folds]), places


@kernel
def _number_folds(ends: np.ndarray, places: np.ndarray, first: int) -> np.ndarray:
    """Those whose ends have places get the next ones. Returns them."""
    folds, count = np.empty(len(ends), np.int64), 0
    for v in range(len(ends)):
        if ends[v, 0] >= 0 and min(places[ends[v, 0]], places[ends[v, 1]]) >= 0:
            places[v], folds[count], count = first + count, v, count + 1
    return folds[:count]
