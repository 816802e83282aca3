"""The recipe of draft, standard and fine. `docs/method.md` gives the reasons.

1. `measure_band`: every vertex near the surface has its true side.
2. `refine`: the preset's accuracy is met, and every cell passes the test, so the field has the
   solid's parts and handles. Near a shell or a hairline, at least no wall is torn.
3. `remove_specks`, `without_pinholes`: no speck or small handle is left in cells that do not pass.
4. `regress`, `assemble`: each crossing gets its place on its edge, which changes no topology.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.lengths import SHELL_THICKNESS, THINNEST
from tetrasdf.core.notes import WarningNote
from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import Settings
from tetrasdf.engines.choice import Engine
from tetrasdf.fitting.assembly import Folded, assemble
from tetrasdf.fitting.checks import changed_handles, changed_parts, promised_parts
from tetrasdf.fitting.flaws.pinholes import without_pinholes
from tetrasdf.fitting.flaws.specks import remove_specks
from tetrasdf.fitting.lattice.band import measure_band, nested_frame
from tetrasdf.fitting.plan import PAINTED_WEIGHT, Plan, plan_for
from tetrasdf.fitting.refine import refine, section_on_level
from tetrasdf.fitting.shortcut import Fitted, surface_of
from tetrasdf.fitting.subdivision.folding import Folding
from tetrasdf.fitting.subdivision.target import groups_of
from tetrasdf.fitting.surface.levels import held_near, on_level, out_of_cracks
from tetrasdf.fitting.surface.regress import over_triangles, regress
from tetrasdf.fitting.surface.section import Section, genus_of, section_of, triangles_of
from tetrasdf.source.painting import Painting
from tetrasdf.source.solid import Solid
from tetrasdf.source.surface import LOOSE, Faces
from tetrasdf.source.uniting.pleats import on_shells

PLEATED_ATTEMPTS = 10  # about one in two has the right handles; if none has, the last warns
EXACT = 1e-9  # of the size: the most that the field should be at its own surface's vertices


def fit_nested(
    solid: Solid, settings: Settings, painting: Painting | None, engine: Engine, progress: Progress
) -> Fitted:
    painted = painting.mean() if painting else 0.0
    plan = plan_for(solid, settings, painted)
    if painting and not painted:
        solid.log.notes.append("The detail had no effect: nothing is painted.")
    fitted = None
    if plan.skips_pleats:
        fitted = _skipping_pleats(solid, plan, painting, engine, progress)
    if fitted is None:
        fitted = fit_plan(solid, plan._replace(skips_pleats=False), painting, engine, progress)
    if fitted is None:
        raise InputError(
            f"Nothing of the solid is left at an offset of {settings.offset:.4g}. Raise it."
        )
    offset, reach = settings.offset or 0.0, plan.reach * solid.size
    field = replace(fitted.field, offset=offset, offset_range=(offset - reach, offset + reach))
    # Where detail was lost, that warning has said it already.
    changes = [] if "lost" in dict(field.places) else _changes(fitted.section, solid, plan)
    notes = (*field.notes, *changes)
    return fitted._replace(field=replace(field, notes=notes))


def _skipping_pleats(
    solid: Solid, plan: Plan, painting: Painting | None, engine: Engine, progress: Progress
) -> Fitted | None:
    """A fit whose cells need not pass at pleats, if it has the solid's parts and handles all the
    same. A pleated solid's thin walls are fitted as the shells that they were. The full test would
    cost those millions of faces, so other lattices are tried."""
    steep = None
    kinds = np.where(on_shells(solid.mesh), LOOSE, solid.kinds) if solid.pleated else solid.kinds
    for attempt in range(PLEATED_ATTEMPTS if solid.pleated else 1):
        loose = replace(solid, kinds=kinds.astype(np.uint8), log=solid.log.copy())
        # Opening gaps prevents false handles, but it leaves more pleats.
        tried = plan._replace(
            seed=plan.seed + attempt, least_gap=(SHELL_THICKNESS, np.inf)[attempt % 2]
        )
        if (fitted := fit_plan(loose, tried, painting, engine, progress)) is None:
            break
        found = fitted.section.part_count, genus_of(fitted.section)
        if found == (len(solid.parts.spans), solid.most_genus):
            if not (solid.pleated and _is_steep(fitted)):
                return fitted
            steep = fitted
    return (steep or fitted) if solid.pleated or "lost" in loose.log.places else None


def _is_steep(fitted: Fitted) -> bool:
    """Pleats can leave a cell so flat that the last bit of a vertex's place shows in the field."""
    field, surface = fitted.field, surface_of(fitted, 0.0)
    return surface is not None and np.abs(field(surface.vertices)).max() > EXACT * field.size


def _changes(section: Section, solid: Solid, plan: Plan) -> list[WarningNote]:
    groups, genus = groups_of(solid), int(genus_of(section))
    has_parts = section.part_count >= len(np.unique(groups[promised_parts(solid)]))
    if plan.lift or (has_parts and solid.most_genus in (None, genus)):
        return []
    surface = Faces(section.points, triangles_of(section.polygons))
    remedy = f"Walls and gaps under {THINNEST * solid.size:.2g} cannot be kept: make them wider."
    if solid.pleated:
        remedy = "This source is too rough to be followed. Remesh the mesh that it was made from."
    found = [] if has_parts else changed_parts(solid, surface, groups, plan.worst, remedy)
    return found + changed_handles(solid, surface, genus, remedy)


def fit_plan(
    solid: Solid, plan: Plan, painting: Painting | None, engine: Engine, progress: Progress
) -> Fitted | None:
    """None if nothing lies below the plan's level."""
    clearance = max(plan.lift, 0) + 1.5 * plan.reach  # so that no offset meets the border
    frame = nested_frame(solid.corners, plan.cell, clearance, plan.seed)
    band = measure_band(solid, frame, plan.lift, progress)
    paint = painting and painting.at(solid.centre + band.points * solid.size)
    weights = None if paint is None else PAINTED_WEIGHT**paint
    folding = Folding(solid, band, frame, plan, weights)
    refine(folding, solid, plan, progress)

    section = section_on_level(folding, solid, plan, progress) if plan.lift else section_of(folding)
    if len(section.ends) == 0:
        return None
    if remove_specks(folding, solid, section):
        section = section_of(folding)
    section = without_pinholes(folding, section, solid, plan.plugs_shells)
    section = on_level(folding, section) if plan.lift else out_of_cracks(folding, section)

    def slide(lengths: np.ndarray, turns: np.ndarray) -> np.ndarray:
        measure, vertices = partial(over_triangles, folding.target, section), folding.vertices
        slid = regress(measure, vertices, section, lengths, turns, plan.cell, engine, progress)
        return held_near(folding, section, slid, plan.worst / 4)

    ends, parameters = folding.folds
    folded = Folded(frame, band, folding.vertices, ends, parameters)
    return assemble(solid, folded, section, plan, slide)
