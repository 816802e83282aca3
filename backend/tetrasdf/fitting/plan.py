"""How large a fit's cells are, and how many faces it may spend. Lengths are the solid's."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.limits import (
    BYTES_A_MADE_FACE,
    MOST_MADE_FACES,
    MOST_RESOLUTION,
    check_lattice_size,
    free_memory,
)
from tetrasdf.core.settings import PRESETS, Settings
from tetrasdf.source.solid import Solid

# Faces for each square cell. The lattice alone gives about 8, and folds take the rest.
FACES_A_CELL, FACES_A_SMALL_CELL = 24, 10
# In cells. A smaller offset is taken from the field of the solid's own surface, which is exact at
# creases; a larger one gets a fit of its own, on cells that are smaller by the second factor.
LEAST_LIFT, LIFTED_CELL = 0.15, 0.7
# Painting multiplies a cell's error by up to this, and its faces by about one more than the next.
PAINTED_WEIGHT, PAINTED_FACES = 12.0, 4.0


class Plan(NamedTuple):
    cell: float
    budget: float  # of faces
    most_faces: float  # the hard limit
    lift: float  # of the surface that is fitted, above the solid's
    reach: float  # how far from that the field may be extracted
    seed: int
    caps: bool = False  # whether small holes at shells are plugged


def plan_for(solid: Solid, settings: Settings, painted: float) -> Plan:
    preset, lift = PRESETS[settings.preset], (settings.offset or 0.0) / solid.size
    area = _area_at(solid, lift)
    if settings.resolution:
        cell = 1 / settings.resolution
        # Someone who asks for small cells expects faces in proportion to those.
        cells = area / cell**2
        budget = max(FACES_A_CELL * min(cells, preset.cells), FACES_A_SMALL_CELL * cells)
        reach = 3 * cell
    else:
        cell, budget = cell_for(area, preset.cells), FACES_A_CELL * preset.cells
        cell *= LIFTED_CELL if _fitted(lift, cell) else 1
        reach = max(3 * cell, preset.reach)
    budget *= 1 + PAINTED_FACES * painted
    check_lattice_size(1 / cell, budget / FACES_A_SMALL_CELL, len(solid.mesh))
    caps = settings.holes != "keep" and not settings.close
    return Plan(cell, budget, _most_faces(budget), _fitted(lift, cell), reach, settings.seed, caps)


def level_plan(solid: Solid, settings: Settings, lift: float) -> Plan:
    """For a surface that only serves to build the solid, and so may be coarser."""
    area, cells = _area_at(solid, lift), PRESETS[settings.preset].cells or PRESETS["standard"].cells
    cells = max(cells // 3, PRESETS["draft"].cells)
    cell = 1 / settings.resolution if settings.resolution else cell_for(area, cells)
    budget = FACES_A_SMALL_CELL * area / cell**2
    check_lattice_size(1 / cell, budget / FACES_A_SMALL_CELL, len(solid.mesh))
    # The level of a hollow is always fitted: taken from the solid's field it has false handles.
    fitted = lift if settings.hollow and lift < 0 else _fitted(lift, cell)
    return Plan(cell, 1.5 * budget, _most_faces(budget), fitted, cell, settings.seed + 1)


def _most_faces(budget: float) -> float:
    fitting = free_memory() / BYTES_A_MADE_FACE
    return max(min(max(MOST_MADE_FACES, 16 * budget), fitting), 2 * budget)


def _fitted(lift: float, cell: float) -> float:
    return lift if abs(lift) > LEAST_LIFT * cell else 0.0


def cell_for(area: float, cells: int) -> float:
    """A slender shape gets as many cells as a round one, as far as the lattice's side allows."""
    return float(np.clip((area / cells) ** 0.5, 0.5 / MOST_RESOLUTION, 1 / 16))


def _area_at(solid: Solid, lift: float) -> float:
    """About that of the offset surface: a wire of unit length grows a mantle and two ends."""
    grown = max(lift, 0.0)
    return solid.area + 2 * np.pi * grown * (1 + 2 * grown)
