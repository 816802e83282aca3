"""From folded cells, whose signs are final, to the field: pins, margins and tables."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import together
from tetrasdf.field.model import Folds, Layer, Level
from tetrasdf.field.public import Field
from tetrasdf.fitting.cells import Vertices
from tetrasdf.fitting.lattice.band import Band, as_rows
from tetrasdf.fitting.lattice.frame import Frame, place_field
from tetrasdf.fitting.plan import Plan
from tetrasdf.fitting.shortcut import NO_PIN, Fitted
from tetrasdf.fitting.subdivision.rounds import off_zero
from tetrasdf.fitting.surface.margins import Margins, margins_for
from tetrasdf.fitting.surface.pins import Pins, clear_of_ends, pin_order, pins_for
from tetrasdf.fitting.surface.section import Section
from tetrasdf.geometry.triangles import edge_lengths
from tetrasdf.source.solid import Solid

MOST_WITH_MARGINS = 3.2  # times the budget. A fit with more faces has narrow ones already.
# From the lengths of the crossings' edges and their `pin_order`, to their last parameters.
Slide = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Folded(NamedTuple):
    frame: Frame
    band: Band
    vertices: Vertices  # the band's, and then the folds'
    ends: np.ndarray  # of the folds
    parameters: np.ndarray
    faces: int


def assemble(solid: Solid, folded: Folded, section: Section, plan: Plan, slide: Slide) -> Fitted:
    values, pins, margins = _placed(folded, section, plan, slide)
    # The pins and the margins are the last folds. This is the vertex of each, by its crossing.
    on_surface = np.full(len(section.ends) + len(margins.ends), NO_PIN)
    on_surface[pins.crossings] = len(values) + np.arange(len(pins.ends))
    on_surface[len(section.ends) :] = len(values) + len(pins.ends) + np.arange(len(margins.ends))
    ends = np.concatenate([folded.ends, pins.ends, on_surface[margins.ends]])
    parameters = np.concatenate([folded.parameters, pins.parameters, margins.parameters])
    values = np.r_[values, np.zeros(len(pins.ends) + len(margins.ends))] + plan.lift
    field, outputs = _as_field(solid, folded.frame, folded.band, values, ends, parameters)
    return Fitted(field, section, folded.band.keys, outputs, ends, on_surface, margins.ends)


def _placed(
    folded: Folded, section: Section, plan: Plan, slide: Slide
) -> tuple[np.ndarray, Pins, Margins]:
    """The vertices' last values, which away from the surface are distances; and the last folds."""
    vertices, ends, turns = folded.vertices, section.ends, pin_order(section)
    lengths = edge_lengths(vertices.points, ends)
    most = int(MOST_WITH_MARGINS * plan.budget - folded.faces) // 2  # a fold adds two faces
    # Crossings slide too little to change where margins are needed, so those need not wait.
    parameters, margins = together(
        lambda: slide(lengths, turns), lambda: margins_for(section, turns, plan.margin, most)
    )
    values = np.copysign(off_zero(vertices.distances), vertices.values)
    values[ends] = vertices.values[ends]
    parameters = clear_of_ends(ends, lengths, parameters, len(values))
    return values, pins_for(ends, values, parameters, turns, margins.held), margins


def _as_field(
    solid: Solid,
    frame: Frame,
    band: Band,
    values: np.ndarray,
    ends: np.ndarray,
    parameters: np.ndarray,
) -> tuple[Field, np.ndarray]:
    """The levels sum to the band's values, and each fold adds what its vertex still lacks. With
    that sum, in the field's unit."""
    count = len(band.keys)
    rest, values = as_rows(values[:count] - band.inherited, frame), values / frame.unit
    levels = (*band.coarse, Level(frame.resolution, rest, "sparse", band.keys))
    layer = Layer(np.ones((1, len(levels)), np.float32), np.zeros(1, np.float32))
    names = np.r_[band.keys, (frame.resolution + 1) ** 3 + np.arange(len(ends))]
    values[:count] = band.inherited / frame.unit + rest[:, 0]
    tails, heads = values.take(ends).T
    # In float64, so that a pin's value is the level's to rounding.
    rises = values[count:] - (tails + parameters * (heads - tails))
    field = place_field(solid, frame, (levels, (layer,)), frame.unit, 0.0, 0.0)
    return replace(field, folds=Folds(names.take(ends), parameters, rises)), values[:count]
