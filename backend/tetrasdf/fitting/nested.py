"""The recipe of draft, standard and fine. `docs/method.md` gives the reasons.

1. `measure_band`: every vertex near the surface has its true side.
2. `refine`: the preset's accuracy is met, and every cell passes the test, so the field has the
   solid's parts and handles. Near a shell or a seam, at least no wall is torn.
3. `remove_specks`, `plug_pinholes`: no speck or small handle is left where a cell need not pass.
4. `regress`, `pins_for`: each crossing gets its place on its edge, which changes no topology.
"""

from dataclasses import replace

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import Settings
from tetrasdf.engines.choice import Engine
from tetrasdf.field.model import Folds, Layer, Level
from tetrasdf.field.public import Field
from tetrasdf.fitting.band import Band, measure_band, nested_frame
from tetrasdf.fitting.folding import Folding, off_zero
from tetrasdf.fitting.frame import Frame, place_field
from tetrasdf.fitting.levels import level_shares
from tetrasdf.fitting.pinholes import plug_pinholes
from tetrasdf.fitting.pins import clear_of_ends, pin_order, pins_for
from tetrasdf.fitting.plan import PAINTED_WEIGHT, Plan, plan_for
from tetrasdf.fitting.refine import refine, with_firm_shells
from tetrasdf.fitting.regress import regress
from tetrasdf.fitting.section import section_of
from tetrasdf.fitting.specks import remove_specks
from tetrasdf.source.painting import Painting
from tetrasdf.source.solid import Solid


def fit_nested(
    solid: Solid, settings: Settings, painting: Painting | None, engine: Engine, progress: Progress
) -> Field:
    painted = painting.mean() if painting else 0.0
    plan = plan_for(solid, settings, painted)
    if painting and not painted:
        solid.log.notes.append("The detail had no effect: nothing is painted.")
    field = fit_plan(solid, plan, painting, engine, progress)
    if field is None:
        raise InputError(
            f"Nothing of the solid is left at an offset of {settings.offset:.4g}. Raise it."
        )
    offset, reach = settings.offset or 0.0, plan.reach * solid.size
    return replace(field, offset=offset, offset_range=(offset - reach, offset + reach))


def fit_plan(
    solid: Solid, plan: Plan, painting: Painting | None, engine: Engine, progress: Progress
) -> Field | None:
    """None if nothing lies below the plan's level."""
    frame = nested_frame(solid, plan.cell, max(plan.lift, 0) + 1.5 * plan.reach, plan.seed)
    band = measure_band(solid, frame, plan.lift, progress)
    paint = painting and painting.at(solid.centre + band.points * solid.size)
    weights = None if paint is None else PAINTED_WEIGHT**paint
    folding = Folding(with_firm_shells(solid, plan), band, frame, plan, weights)
    _note_losses(solid, refine(folding, solid, plan, progress), plan)
    folding.target.kinds[:] = solid.kinds[solid.surface.order]

    section = section_of(folding)
    if len(section.ends) == 0:
        return None
    if remove_specks(folding, solid, section):
        section = section_of(folding)
    if plug_pinholes(folding, section, solid.joined, plan.caps):
        section = section_of(folding)

    vertices, shares, turns = folding.vertices, section.shares, pin_order(section)
    if not plan.lift:
        shares = regress(folding.target, vertices, section, turns, plan.cell, engine, progress)
    else:
        shares = level_shares(folding, section)
    values, away = vertices.values.copy(), np.ones(len(vertices.values), bool)
    away[section.ends] = False
    values[away] = np.copysign(off_zero(vertices.distances[away]), values[away])
    pins = pins_for(section, values, clear_of_ends(section, vertices.points, shares), turns)
    folds = [np.concatenate(pair) for pair in zip(folding.folds, pins, strict=True)]
    values = np.r_[values, np.zeros(len(pins[0]))]
    return _as_field(solid, frame, band, values + plan.lift, *folds)


def _note_losses(solid: Solid, lost: np.ndarray, plan: Plan) -> None:
    if len(lost) and plan.remedy:
        solid.log.places["lost"] = lost
        x, y, z = solid.centre + lost[len(lost) // 2] * solid.size
        solid.log.notes.append(
            f"Lost detail: at the limit of {plan.most_faces:,.0f} faces, narrow gaps and wires "
            f"were left unresolved in {len(lost):,} cells, one near ({x:.4g}, {y:.4g}, {z:.4g}). "
            + plan.remedy
        )


def _as_field(
    solid: Solid, frame: Frame, band: Band, values: np.ndarray, ends: np.ndarray, shares: np.ndarray
) -> Field:
    """The levels sum to the band's values, and each fold adds what its vertex still lacks."""
    values, inherited = values / frame.unit, band.inherited / frame.unit
    rest = np.asarray(values[: len(inherited)] - inherited, np.float32)
    levels = (*band.coarse, Level(frame.resolution, rest[:, None], "sparse", band.keys))
    layer = Layer(np.ones((1, len(levels)), np.float32), np.zeros(1, np.float32))
    names = np.r_[band.keys, (frame.resolution + 1) ** 3 + np.arange(len(ends))]
    values[: len(rest)] = inherited + rest
    tails, heads = values[ends.T]
    # In float64, so that a pin's value is the level's to rounding.
    rises = values[len(rest) :] - (tails + shares * (heads - tails))
    field = place_field(solid, frame, (levels, (layer,)), frame.unit, 0.0, 0.0)
    return replace(field, folds=Folds(names[ends], shares, rises))
