"""The surface of a field that was just fitted, from the fit's own cells.

Extraction would find those cells again. This repeats only its arithmetic, so the vertices have the
same bits, and the polygons are the same.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel, leaf
from tetrasdf.core.progress import Progress
from tetrasdf.engines.choice import Engine
from tetrasdf.engines.numba.vertices import crossing_parameter
from tetrasdf.field.folds import NO_FOLD, earliest_edge, list_edges
from tetrasdf.field.public import Field
from tetrasdf.field.zero import zero_band
from tetrasdf.mesh.finish import finish
from tetrasdf.mesh.model import MeshData, Polygons, Surface
from tetrasdf.mesh.ordering import in_order
from tetrasdf.mesh.triangulate import triangulate

if TYPE_CHECKING:  # extracting a stored field need not load the fit
    from tetrasdf.fitting.surface.section import Section

VALUE = 3
NO_PIN = 2**62


class Fitted(NamedTuple):
    """A field, with what its fit knew. The vertices are the band's, and then the folds'."""

    field: Field
    section: "Section"
    keys: np.ndarray  # of the band's vertices
    outputs: np.ndarray  # the levels' sum there
    ends: np.ndarray  # (folds, 2) vertices
    pins: np.ndarray  # the vertex of each crossing, or NO_PIN; and then those of the margins
    margins: np.ndarray  # (n, 2) their ends, as places in `pins`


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
    field, section, keys, outputs, ends, pins, margins = fitted
    assert field.folds
    if not section.closed:
        return None
    table = _lattice_vertices(keys, field.finest + 1, outputs - offset / field.scale, len(ends))
    _replay(table, ends, field.folds.shares, field.folds.rises, zero_band(field))
    to_space, points = np.linalg.inv(field.matrix) / field.finest, np.empty((len(pins), 3))

    def place(start: int, stop: int) -> bool:
        places = np.empty((stop - start, 3))
        agrees = _place(table, section.ends[start:stop], pins[start:stop], places)
        points[start:stop] = np.einsum("nk,ak->na", places, to_space) + field.origin
        return agrees

    if not all(in_chunks(place, len(points), 1 << 14)):
        return None
    return Surface(points, _polygons(section.polygons, pins, margins))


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
    table: np.ndarray, ends: np.ndarray, parameters: np.ndarray, rises: np.ndarray, band: float
) -> None:
    for fold in range(len(ends)):
        v, a, b = len(table) - len(ends) + fold, ends[fold, 0], ends[fold, 1]
        for column in range(4):
            start = table[a, column]
            table[v, column] = start + np.float64(parameters[fold]) * (table[b, column] - start)
        value = table[v, VALUE] + rises[fold]
        table[v, VALUE] = value if abs(value) > band else 0.0


@leaf
def _place(table: np.ndarray, ends: np.ndarray, pins: np.ndarray, places: np.ndarray) -> bool:
    """Returns whether the signs are as the section has them."""
    agrees = True
    for crossing, pin in enumerate(pins):
        up, down, parameter = pin, pin, 0.0
        if crossing < len(ends):
            outer, inner = ends[crossing, 0], ends[crossing, 1]
            agrees &= table[outer, VALUE] > 0 > table[inner, VALUE]
            if pin == NO_PIN:
                up, down = outer, inner
                parameter = crossing_parameter(table[up, VALUE], table[down, VALUE])
        agrees &= pin == NO_PIN or table[pin, VALUE] == 0
        for axis in range(3):
            places[crossing, axis] = table[up, axis] + parameter * (
                table[down, axis] - table[up, axis]
            )
    return agrees


@kernel
def _polygons(sections: np.ndarray, pins: np.ndarray, margins: np.ndarray) -> Polygons:
    """A quadrilateral is halved from its first pin. Margins then halve triangles, in order."""
    most = 2 * (len(sections) + len(margins))
    corners, starts = np.empty(3 * most, np.int64), np.empty(most + 1, np.int64)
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
    count = _split(Polygons(corners, starts), count, margins, len(pins))
    return Polygons(corners[: starts[count]], starts[: count + 1])


@kernel
def _split(polygons: Polygons, count: int, margins: np.ndarray, vertices: int) -> int:
    """Returns how many polygons there are then."""
    (corners, starts), (firsts, listed) = polygons, list_edges(margins, vertices)
    is_end, own, done = np.zeros(vertices, np.int64), np.full(4, NO_FOLD), 0
    for v in margins.ravel():
        is_end[v] = 1
    while done < count and len(margins):
        at = starts[done]
        own[0], own[1], own[2] = corners[at], corners[at + 1], corners[at + 2]
        may_split = is_end[own[0]] + is_end[own[1]] + is_end[own[2]] > 1
        fold, a, b = earliest_edge(firsts, listed, own) if may_split else (-1, 0, 0)
        if fold < 0:
            done += 1
            continue
        new = starts[count]
        corners[new], corners[new + 1], corners[new + 2] = own[0], own[1], own[2]
        corners[at + a] = corners[new + b] = vertices - len(margins) + fold
        starts[count + 1], count = new + 3, count + 1
    return count
