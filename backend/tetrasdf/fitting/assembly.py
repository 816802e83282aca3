"""From folded cells, whose signs are final, to the field: pins and tables."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tetrasdf.core.grouping import group_by
from tetrasdf.field.model import Folds, Layer, Level
from tetrasdf.field.public import Field
from tetrasdf.fitting.cells import Vertices
from tetrasdf.fitting.lattice.band import Band, as_rows
from tetrasdf.fitting.lattice.frame import Frame, place_field
from tetrasdf.fitting.plan import Plan
from tetrasdf.fitting.shortcut import Fitted
from tetrasdf.fitting.subdivision.rounds import off_zero
from tetrasdf.fitting.surface.pins import TURNS, clear_of_ends, pin_order
from tetrasdf.fitting.surface.section import Section
from tetrasdf.geometry.triangles import edge_lengths
from tetrasdf.source.solid import Solid

# From the lengths of the crossings' edges and their `pin_order`, to their last parameters.
Slide = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Folded(NamedTuple):
    frame: Frame
    band: Band
    vertices: Vertices  # the band's, and then the folds'
    ends: np.ndarray  # of the folds
    parameters: np.ndarray


def assemble(solid: Solid, folded: Folded, section: Section, plan: Plan, slide: Slide) -> Fitted:
    """The pins are the last folds. Away from the surface, the last values are distances."""
    vertices, turns = folded.vertices, pin_order(section)
    # Rounding can leave an edge no length, and one NaN would spread to every crossing.
    lengths = np.maximum(edge_lengths(vertices.points, section.ends), 1e-30)
    values = np.copysign(off_zero(vertices.distances), vertices.values)
    values[section.ends] = vertices.values[section.ends]
    places = clear_of_ends(section.ends, lengths, slide(lengths, turns), len(values))
    order, pins = group_by(turns, TURNS)[1], np.empty(len(turns), np.int64)
    pins[order] = len(values) + np.arange(len(order))
    ends = np.concatenate([folded.ends, section.ends.take(order, axis=0)])
    parameters = np.r_[folded.parameters, places[order]]
    values = np.r_[values, np.zeros(len(pins))] + plan.lift
    field, outputs = _as_field(solid, folded.frame, folded.band, values, ends, parameters)
    return Fitted(field, section, folded.band.keys, outputs, ends, pins)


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
    folds = Folds(names.take(ends), parameters, rises)
    return replace(field, folds=folds, tidied=True), values[:count]
