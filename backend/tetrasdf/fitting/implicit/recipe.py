"""The recipe for a function or a volume. `docs/implicit.md` gives the reasons.

1. `opened`: witnesses on all of the surface that was found. The lattice starts at those.
2. `_refine`: cells are folded by the tangent planes at their crossings, for accuracy and until
   none is tangled. That follows a wall or a wire from any vertex within it.
3. `_mend`: a witness that is far from the result gets a vertex, and a face that is far from the
   function's surface is halved. Then step 2 again.
4. `regress`, `assemble`: as for a solid. The field's values are distances from the result.
"""

from dataclasses import replace

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.key_table import number_keys
from tetrasdf.core.lengths import THINNEST
from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import PRESETS, Settings
from tetrasdf.engines.choice import Engine
from tetrasdf.field.lattice import vertex_keys
from tetrasdf.fitting.assembly import Folded, assemble
from tetrasdf.fitting.cells import TANGLED, Vertices
from tetrasdf.fitting.implicit.following import Following, Outgrown
from tetrasdf.fitting.implicit.tangents import over_tangents
from tetrasdf.fitting.lattice.band import measure_band, nested_frame
from tetrasdf.fitting.plan import Plan, implicit_plan
from tetrasdf.fitting.refine import ROUNDS, fold_worst, may_deepen
from tetrasdf.fitting.shortcut import Fitted
from tetrasdf.fitting.subdivision.blocks import TOO_DEEP
from tetrasdf.fitting.subdivision.rounds import off_zero
from tetrasdf.fitting.surface.regress import regress
from tetrasdf.fitting.surface.section import Section, triangles_of
from tetrasdf.geometry.signed import signed_distances
from tetrasdf.geometry.triangles import bounds_of
from tetrasdf.source.implicit.opening import opened, rescaled
from tetrasdf.source.implicit.probe import Hermite, Probe, Witnesses
from tetrasdf.source.implicit.public import Implicit, Volume
from tetrasdf.source.solid import Solid, has_normal
from tetrasdf.source.surface import OWN, Faces, Log

MENDINGS = 12  # what is then left ends in a warning
CELLS_A_FACE = 4  # cells that hold no surface count towards the hard limit at this rate


def fit_implicit(
    source: Implicit | Volume, settings: Settings, engine: Engine, progress: Progress
) -> Fitted:
    notes: list[str] = []
    cells = PRESETS[settings.preset].cells
    probe, witnesses = opened(source, cells, settings.resolution, notes, progress)
    try:
        return _fit(probe, witnesses, witnesses.points, settings, notes, engine, progress)
    except Outgrown:  # the survey saw only a part of it, so the lattice must hold all the bounds
        corners = probe.points_at(np.array(list(np.ndindex(2, 2, 2)), float))
        low, high = bounds_of(corners)
        probe, witnesses = rescaled(probe, witnesses, (low + high) / 2, (high - low).max())
        corners = (corners - (low + high) / 2) / (high - low).max()
        return _fit(probe, witnesses, corners, settings, notes, engine, progress)


def _fit(
    probe: Probe,
    witnesses: Witnesses,
    extent: np.ndarray,
    settings: Settings,
    notes: list[str],
    engine: Engine,
    progress: Progress,
) -> Fitted:
    plan = implicit_plan(witnesses.area, witnesses.finest, settings)
    frame = nested_frame(extent, plan.cell, 1.5 * plan.reach + 2 * plan.cell, plan.seed)
    log = Log(probe.centre, probe.size, witnesses.area, list(notes))
    following = Following(probe, frame, plan, witnesses.points)
    section, numbers, surface = _settled(following, witnesses, plan, log, progress)
    found = Hermite(*(column[numbers] for column in following.crossings))
    _warn_of_jumps(found, log)
    solid = Solid(surface, np.full(len(surface), OWN, np.uint8), log)
    folded, places = _on_band(following, solid, progress)
    section = section._replace(ends=places[section.ends])

    def slide(lengths: np.ndarray, turns: np.ndarray) -> np.ndarray:
        slid = regress(
            lambda faces, _: over_tangents(found, faces),
            *(folded.vertices, section, lengths, turns, plan.cell, engine, progress),
        )
        room = np.minimum(plan.worst / 4, probe.depths(section.points).clip(0)) / lengths
        return slid.clip(section.parameters - room, section.parameters + room)

    fitted = assemble(solid, folded, section, plan, slide)
    reach = plan.reach * solid.size
    return fitted._replace(field=replace(fitted.field, offset_range=(-reach, reach)))


def _settled(
    following: Following, witnesses: Witnesses, plan: Plan, log: Log, progress: Progress
) -> tuple[Section, np.ndarray, Faces]:
    """The last section, the numbers of its crossings, and its triangles."""
    checked = 0
    for done in range(MENDINGS + 1):
        _refine(following, plan, progress)
        section, numbers = following.section()
        surface = Faces(section.points, triangles_of(section.polygons))
        surface = surface.where(has_normal(surface))
        witnesses, missed = _missed(following, witnesses, surface, plan)
        astray = _astray(following, section, numbers, checked, plan)
        checked = len(following.crossings.points)
        if DEBUG:
            print(
                done,
                following.faces,
                len(missed),
                len(astray),
                section.part_count,
                (section.cells.verdicts == 2).sum(),
            )
        if len(missed) + len(astray) == 0 or done == MENDINGS or _is_full(following, plan):
            break
        if len(astray):
            following.halve_cells(section.cells.corners[astray])
        for _ in range(3 if len(missed) else 0):
            following.insert(_one_in_each_cube(following, missed))
    if len(surface) == 0:
        raise InputError(
            "The solid is too thin to be found: all of it is under "
            f"{THINNEST * log.size:.2g} thick. Check the level, or give tighter bounds."
        )
    middles = section.points[section.polygons[:, :3]].mean(axis=1)
    left = np.r_[missed, middles[astray], middles[section.cells.verdicts == TANGLED]]
    left = np.r_[left, following.beyond_bound()[0]]
    if len(left):
        full = following.faces > plan.most_faces / 2 or _is_full(following, plan)
        where = (
            f"at the limit of {plan.most_faces:,.0f} faces" if full else "at the limit of rounds"
        )
        log.places["lost"] = left
        fault = f"Lost detail: {where}, the surface was left unresolved in {len(left):,} places"
        log.warn(fault, plan.remedy if full else "Another --seed may resolve them.", left)
    return section, numbers, surface


DEBUG = 0


def _refine(following: Following, plan: Plan, progress: Progress) -> None:
    """It ends, since each round adds vertices and those are limited."""
    for done in range(ROUNDS):
        progress("Folding", done / (ROUNDS + 4))
        if not fold_worst(following, plan):
            break
    done = 0
    while not _is_full(following, plan):
        progress("Folding", (ROUNDS + 4 * done / (done + 10)) / (ROUNDS + 4))
        if following.fold(TOO_DEEP / 2 if may_deepen(following, plan) else np.inf) == 0:
            break
        done += 1
    if DEBUG:
        print("rounds", done)


def _is_full(following: Following, plan: Plan) -> bool:
    return max(following.faces, 2 * len(following.vertices.values)) > plan.most_faces


def _missed(
    following: Following, witnesses: Witnesses, surface: Faces, plan: Plan
) -> tuple[Witnesses, np.ndarray]:
    """The witnesses that are far from the surface, and beside each a point that it has on the
    wrong side, the farthest first. A witness with no such point is thinner than the limit."""
    probe = following.probe

    def far(points: np.ndarray) -> np.ndarray:
        if len(surface) == 0:
            return np.arange(len(points))
        return np.flatnonzero(surface.tree.closest(points, plan.worst).faces < 0)

    outer, inner = (
        column[far_ones] for far_ones in [far(witnesses.points)] for column in witnesses[:2]
    )
    values = np.c_[probe.values(outer), probe.values(inner)]
    real = (values[:, 0] >= 0) & (values[:, 1] < 0)  # rounding may have moved an end
    points = probe.crossings(outer[real], inner[real], values[real]).points
    chosen = far(points)
    outer, inner, points = outer[real][chosen], inner[real][chosen], points[chosen]
    if len(points) == 0:
        return witnesses._replace(outer=outer, inner=inner, points=points), points
    heights = (
        signed_distances(surface.tree, points).distances if len(surface) else np.ones(len(points))
    )
    along = np.where(heights[:, None] > 0, inner, outer) - points
    along /= np.linalg.norm(along, axis=1, keepdims=True) + 1e-300
    wrong, depth = np.full_like(points, np.nan), plan.worst / 2
    while depth > THINNEST / 8:
        left = np.flatnonzero(np.isnan(wrong[:, 0]))
        tried = points[left] + depth * along[left]
        found = (probe.values(tried) < 0) == (heights[left] > 0)
        wrong[left[found]], depth = tried[found], depth / 3
    order = np.argsort(-np.abs(heights), kind="stable")
    order = order[np.isfinite(wrong[order, 0])]
    return witnesses._replace(outer=outer, inner=inner, points=points), wrong[order]


def _one_in_each_cube(following: Following, points: np.ndarray) -> np.ndarray:
    frame = following.frame
    cubes = vertex_keys(frame.to_lattice(points).astype(np.int64), frame.resolution)
    return points[number_keys(cubes)[1]]


def _astray(
    following: Following, section: Section, numbers: np.ndarray, checked: int, plan: Plan
) -> np.ndarray:
    """The cells whose polygon's middle is far from the surface, by the value there and the slopes
    at its corners. Those with only the first `checked` crossings have passed before."""
    new = np.flatnonzero(np.maximum.reduce(numbers[section.polygons.T]) >= checked)
    polygons = section.polygons[new].T
    corners = section.points[polygons]
    middles, slopes = (
        corners.mean(axis=0),
        np.maximum.reduce(following.crossings.slopes[numbers[polygons]]),
    )
    wide = (
        np.maximum.reduce(np.einsum("cna,cna->cn", corners - middles, corners - middles))
        > plan.worst**2
    )
    chosen = np.flatnonzero(wide & (slopes > 0))
    values = following.probe.values(middles[chosen])
    far = np.abs(values) > 2 * plan.worst * slopes[chosen]
    far &= (values > 0) | (following.probe.depths(middles[chosen]) > plan.worst)
    return new[chosen[far]]


def _warn_of_jumps(found: Hermite, log: Log) -> None:
    jumps = ~found.normals.any(axis=1)
    if jumps.mean() > 0.01:
        fault = f"The function jumps on {jumps.mean():.0%} of its surface, so that creases and thin parts there are not followed"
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
    return Folded(
        following.frame, band, vertices, places[ends[folds]], parameters[folds], following.faces
    ), places


from tetrasdf.core.compiled import kernel


@kernel
def _number_folds(ends: np.ndarray, places: np.ndarray, first: int) -> np.ndarray:
    """Those whose ends have places get the next ones. Returns them."""
    folds, count = np.empty(len(ends), np.int64), 0
    for v in range(len(ends)):
        if ends[v, 0] >= 0 and min(places[ends[v, 0]], places[ends[v, 1]]) >= 0:
            places[v], folds[count], count = first + count, v, count + 1
    return folds[:count]
