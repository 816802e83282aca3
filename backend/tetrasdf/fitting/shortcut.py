"""The surface of a field that was just fitted, from the fit's own cells.

Extraction would find those cells again. This repeats only its arithmetic, so the vertices have the
same bits, and the polygons are the same.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel, leaf
from tetrasdf.core.progress import Progress
from tetrasdf.engines.choice import Engine
from tetrasdf.engines.numba.vertices import crossing_share
from tetrasdf.field.public import Field
from tetrasdf.field.zero import zero_band
from tetrasdf.fitting.section import Section
from tetrasdf.mesh.finish import finish
from tetrasdf.mesh.model import MeshData, Polygons, Surface
from tetrasdf.mesh.ordering import in_order
from tetrasdf.mesh.triangulate import triangulate

VALUE = 3
NO_PIN = 2**62


class Fitted(NamedTuple):
    """A field, with what its fit knew. The vertices are the band's, and then the folds'."""

    field: Field
    section: Section
    keys: np.ndarray  # of the band's vertices
    outputs: np.ndarray  # the levels' sum there
    ends: np.ndarray  # (folds, 2) vertices
    pinned: np.ndarray  # the crossing of each of the last folds


def exact_mesh(
    field: Field, offset: float, engine: Engine, progress: Progress, fitted: Fitted | None
) -> MeshData:
    """By the shortcut if it applies, unless the torch engine was asked for."""
    if fitted and not engine.insists_on_torch and (surface := surface_of(fitted, offset)):
        surface = in_order(surface)  # marching tetrahedra leave nothing to mend
        return MeshData(surface.vertices, triangulate(surface), surface.polygons)
    surface = engine.extract(field, offset, progress)
    return finish(in_order(surface) if field.folds else surface)


def surface_of(fitted: Fitted, offset: float) -> Surface | None:
    """None if the field's signs at this offset are not the fit's, or its pins are not at zero."""
    field, section, keys, outputs, ends, pinned = fitted
    assert field.folds
    if not section.closed:
        return None
    table = _lattice_vertices(keys, field.finest + 1, outputs - offset / field.scale, len(ends))
    _replay(table, ends, field.folds.shares, field.folds.rises, zero_band(field))
    pins = np.full(len(section.ends), NO_PIN)
    pins[pinned] = np.arange(len(table) - len(pinned), len(table))
    to_space, points = np.linalg.inv(field.matrix) / field.finest, np.empty_like(section.points)

    def place(start: int, stop: int) -> bool:
        places = np.empty((stop - start, 3))
        agrees = _place(table, section.ends[start:stop], pins[start:stop], places)
        points[start:stop] = np.einsum("nk,ak->na", places, to_space) + field.origin
        return agrees

    if not all(in_chunks(place, len(points), 1 << 14)):
        return None
    return Surface(points, Polygons(*_polygons(section.polygons, pins)))


@kernel
def _lattice_vertices(keys: np.ndarray, side: int, values: np.ndarray, folds: int) -> np.ndarray:
    """(n, 4) places and values, with room for the folds'."""
    table = np.empty((len(keys) + folds, 4))
    for v, key in enumerate(keys):
        table[v, 0], table[v, 1], table[v, 2] = key // side**2, key // side % side, key % side
        table[v, VALUE] = values[v]
    return table


@leaf
def _replay(
    table: np.ndarray, ends: np.ndarray, shares: np.ndarray, rises: np.ndarray, band: float
) -> None:
    for fold in range(len(ends)):
        v, a, b = len(table) - len(ends) + fold, ends[fold, 0], ends[fold, 1]
        for column in range(4):
            start = table[a, column]
            table[v, column] = start + np.float64(shares[fold]) * (table[b, column] - start)
        value = table[v, VALUE] + rises[fold]
        table[v, VALUE] = value if abs(value) > band else 0.0


@leaf
def _place(table: np.ndarray, ends: np.ndarray, pins: np.ndarray, places: np.ndarray) -> bool:
    """Returns whether the signs are as the section has them."""
    agrees = True
    for crossing in range(len(ends)):
        up, down = ends[crossing, 0], ends[crossing, 1]
        agrees &= table[up, VALUE] > 0 > table[down, VALUE]
        share = crossing_share(table[up, VALUE], table[down, VALUE])
        if pins[crossing] != NO_PIN:
            up = down = pins[crossing]
            agrees &= table[up, VALUE] == 0
        for axis in range(3):
            places[crossing, axis] = table[up, axis] + share * (table[down, axis] - table[up, axis])
    return agrees


@kernel
def _polygons(sections: np.ndarray, pins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A quadrilateral is halved from its first pin."""
    corners, starts = (
        np.empty(6 * len(sections), np.int64),
        np.empty(2 * len(sections) + 1, np.int64),
    )
    count = at = 0
    for t in range(len(sections)):
        a, b, c, d = sections[t, 0], sections[t, 1], sections[t, 2], sections[t, 3]
        even, odd, is_quad = min(pins[a], pins[c]), min(pins[b], pins[d]), c != d
        if is_quad and odd < even:
            a, b, c, d = b, c, d, a
        corners[at], corners[at + 1], corners[at + 2], corners[at + 3] = a, b, c, d
        starts[count], count = at, count + 1
        if is_quad and min(even, odd) != NO_PIN:
            corners[at + 4], corners[at + 5] = a, c
            starts[count], count, at = at + 3, count + 1, at + 2
        at += 3 + is_quad
    starts[count] = at
    return corners[:at], starts[: count + 1]
