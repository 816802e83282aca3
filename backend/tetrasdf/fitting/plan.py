"""How large a fit's cells are, and how many faces it may spend. Lengths are the solid's."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.key_table import number_keys
from tetrasdf.core.lengths import THINNEST
from tetrasdf.core.limits import (
    BYTES_A_MADE_FACE,
    MOST_MADE_FACES,
    MOST_RESOLUTION,
    SMALL_BUDGET,
    check_lattice_size,
    free_memory,
)
from tetrasdf.core.settings import PRESETS, Settings
from tetrasdf.source.solid import Solid
from tetrasdf.source.surface import LOOSE

# Faces for each square cell. The lattice alone gives about 8, and folds take the rest.
FACES_A_CELL, FACES_A_SMALL_CELL = 24, 10
# The most that the surface in a cell may stray from a plane, over the size, with 10,000 cells. It
# follows a cell's area, as a chord's error does, between these shares of its side.
# Less costs rough scans many faces.
WORST, WORST_IN_CELLS = 1.5e-3, (1 / 16, 1 / 4)
# Many quads would follow each nick in a rim. So they get that bound, and this share of it on a
# solid of few faces, where that costs little.
QUADS_WORST = 0.5
# How far the triangles of an offset may lie off it: a share of the offset, and at most of a cell.
# Less makes many triangles of each round edge; more loses thicker walls beside those.
ROUNDING, ROUNDING_IN_CELLS = 1 / 400, 1 / 50
# A smaller face budget gets fewer cells, in proportion, but no fewer than the second figure.
FULL_FIT_FACES, LEAST_CELLS = 20_000, 3_000
# Nor can it keep features that take more exact faces than this for each of its own.
FACES_A_LIGHT_FACE, LEAST_LIMIT = 60, 300_000
DENSE = 4  # faces of a source for each square cell; a result of ours has at least twice as many
FACES_A_FEATURE = 100  # a budget with so many for each part and handle keeps them all
# On the errors there: a nick shows more than a curve that is as far off, and most among flat faces.
# With the lower weight everywhere, such solids have up to three times the pimples.
CREASE_WEIGHT, FLAT_CREASE_WEIGHT = 4.0, 24.0
# In a light mesh, each nick in a crease would cost faces, however little it misplaces.
# The faces for that come on top, so that the rest of the surface loses none.
LIGHT_CREASE_WEIGHT, CREASE_FACES = 60.0, 0.2
TOLERANCE_FACES = 0.6  # in place of those: a tolerance must keep every nick that it cannot span
SHELL_FACES = 0.25  # more for a shell, where no test asks for folds and creases get nicks
# Painting multiplies a cell's error by up to this, and its faces by about one more than the next.
PAINTED_WEIGHT, PAINTED_FACES = 12.0, 4.0
FINER = "A finer preset or a higher --resolution raises the limit."


class Plan(NamedTuple):
    cell: float
    budget: float  # the exact mesh's faces that accuracy may spend; not a light mesh's budget
    most_faces: float  # the hard limit
    lift: float  # of the surface that is fitted, above the solid's
    reach: float  # how far from that the field may be extracted
    seed: int
    plugs_shells: bool = False  # whether small holes at shells are plugged
    crease_weight: float = 1.0  # on the errors of cells that hold a sharp crease
    useful_faces: float = np.inf  # beyond these, only separate parts are still kept apart
    remedy: str = FINER  # for what is lost at the hard limit
    worst: float = np.inf  # the bound on a cell's depth
    skips_pleats: bool = False  # whether cells at those need not pass; the topology is then checked
    least_gap: float = np.inf  # see `Target`

    @property
    def tolerance(self) -> float:
        """What is thinner than this may be lost."""
        return max(min(ROUNDING * abs(self.lift), ROUNDING_IN_CELLS * self.cell), THINNEST)


def plan_for(solid: Solid, settings: Settings, painted: float) -> Plan:
    preset, lift = PRESETS[settings.preset], (settings.offset or 0.0) / solid.size
    area, light = _area_at(solid, lift), _light_faces(settings, solid)
    cells = preset.cells if settings.resolution else _cells_that_show(preset.cells, light, solid)
    cell, budget, reach = _sizes(area, cells, settings)
    budget *= 1 + PAINTED_FACES * painted + _for_creases(settings)
    if not settings.simplifies:
        budget *= 1 + SHELL_FACES * solid.mesh.areas[solid.kinds == LOOSE].sum() / solid.area
    check_lattice_size(1 / cell, budget / FACES_A_SMALL_CELL, len(solid.mesh))
    most_faces = _most_faces(budget)
    # A light result's own errors are larger than any that the tighter bound would remove.
    worst = cell * WORST_IN_CELLS[1] if light else _worst(cell, area)
    if settings.quads and 2 * settings.quads > FULL_FIT_FACES:
        is_plain = len(solid.mesh) < area / cell**2
        worst = _worst(cell, area) * (QUADS_WORST if is_plain else 1)
    dense = len(solid.mesh) > DENSE * area / cell**2
    return Plan(
        cell=cell,
        budget=budget,
        most_faces=most_faces,
        lift=_fitted(lift),
        reach=reach,
        seed=settings.seed,
        plugs_shells=settings.holes != "keep" and not settings.close,
        crease_weight=LIGHT_CREASE_WEIGHT if settings.simplifies else _crease_weight(solid),
        useful_faces=_useful_faces(budget, light, solid) if light and not lift else np.inf,
        remedy="Free memory raises the limit." if most_faces < _hard_limit(budget) else FINER,
        worst=worst,
        skips_pleats=dense and solid.most_genus is not None and not lift,
    )


def implicit_plan(area: float, finest: float, settings: Settings) -> Plan:
    """For a function or a volume, whose surface has about this area. It strays by at most
    `finest`."""
    cell, budget, reach = _sizes(area, PRESETS[settings.preset].cells, settings)
    budget *= 1 + _for_creases(settings)
    check_lattice_size(1 / cell, budget / FACES_A_SMALL_CELL, 0)
    return Plan(cell, budget, _most_faces(budget), 0.0, reach, settings.seed)._replace(
        crease_weight=LIGHT_CREASE_WEIGHT if settings.simplifies else FLAT_CREASE_WEIGHT,
        worst=min(_worst(cell, area), finest),
    )


def _sizes(area: float, cells: int, settings: Settings) -> tuple[float, float, float]:
    """The cell, the budget and the reach, for so many cells unless a resolution is given."""
    if not settings.resolution:
        cell = cell_for(area, cells)
        return cell, FACES_A_CELL * cells, max(3 * cell, PRESETS[settings.preset].reach)
    # Someone who asks for small cells expects faces in proportion to those.
    cell = 1 / settings.resolution
    asked = area / cell**2
    return cell, max(FACES_A_CELL * min(asked, cells), FACES_A_SMALL_CELL * asked), 3 * cell


def _for_creases(settings: Settings) -> float:
    return TOLERANCE_FACES if settings.tolerance else CREASE_FACES * settings.simplifies


def _light_faces(settings: Settings, solid: Solid) -> int | None:
    """The triangles of the result, if it has a budget that alone decides how light it gets. One
    that would hold the solid's own triangles can show all of it, and so spares the fit nothing."""
    faces = 2 * settings.quads if settings.quads else settings.faces
    if settings.tolerance or settings.keep_topology or not faces:
        return None
    faces = max(faces, SMALL_BUDGET)
    return faces if settings.quads or faces < len(solid.mesh) else None


def _useful_faces(budget: float, light: int, solid: Solid) -> float:
    """Beyond these, a light result could not keep what they resolve within one part."""
    genus = solid.most_genus
    if genus is not None and FACES_A_FEATURE * (genus + len(solid.parts.spans)) <= light:
        return np.inf
    return max(FACES_A_LIGHT_FACE * light, LEAST_LIMIT, 1.4 * budget)


def _cells_that_show(cells: int, faces: int | None, solid: Solid) -> int:
    """A light mesh cannot show the accuracy of an exact one with many times its faces. But flat
    faces cost it nothing, so the more a solid has of those, the further the budget goes."""
    if faces is None:
        return cells
    curved = max(1 - _flat_share(solid), 0.1)
    return int(min(cells, max(cells * faces / FULL_FIT_FACES / curved**2, LEAST_CELLS)))


def _crease_weight(solid: Solid) -> float:
    return CREASE_WEIGHT + (FLAT_CREASE_WEIGHT - CREASE_WEIGHT) * _flat_share(solid) ** 2


def _flat_share(solid: Solid) -> float:
    """The area that looks in directions which each have over a hundredth of it."""
    steps = np.rint(solid.mesh.normals * 200).astype(np.int64) + 200
    areas = np.bincount(number_keys(steps @ [1 << 20, 1 << 10, 1])[0], solid.mesh.areas)
    return float(areas[areas > solid.area / 100].sum() / solid.area)


def level_plan(solid: Solid, settings: Settings, lift: float) -> Plan:
    """For a surface that only serves to build the solid, and so may be coarser."""
    area, cells = _area_at(solid, lift), PRESETS[settings.preset].cells or PRESETS["standard"].cells
    cells = max(cells // 3, PRESETS["draft"].cells)
    cell = 1 / settings.resolution if settings.resolution else cell_for(area, cells)
    budget = FACES_A_SMALL_CELL * area / cell**2
    check_lattice_size(1 / cell, budget / FACES_A_SMALL_CELL, len(solid.mesh))
    plan = Plan(cell, 1.5 * budget, _most_faces(budget), _fitted(lift), cell, settings.seed + 1)
    return plan._replace(crease_weight=_crease_weight(solid), worst=_worst(cell, area))


def _worst(cell: float, area: float) -> float:
    return cell * float(np.clip(WORST * 10_000 * cell / area, *WORST_IN_CELLS))


def _most_faces(budget: float) -> float:
    return max(min(_hard_limit(budget), free_memory() / BYTES_A_MADE_FACE), 2 * budget)


def _hard_limit(budget: float) -> float:
    return max(MOST_MADE_FACES, 16 * budget)


def _fitted(lift: float) -> float:
    """An offset below the limit of thinness is taken from the field of the solid's own surface."""
    return lift if abs(lift) > THINNEST / 2 else 0.0


def cell_for(area: float, cells: int) -> float:
    """A slender shape gets as many cells as a round one, as far as the lattice's side allows."""
    return float(np.clip((area / cells) ** 0.5, 0.5 / MOST_RESOLUTION, 1 / 16))


def _area_at(solid: Solid, lift: float) -> float:
    """About that of the offset surface: a wire of unit length grows a mantle and two ends."""
    grown = max(lift, 0.0)
    return solid.area + 2 * np.pi * grown * (1 + 2 * grown)
