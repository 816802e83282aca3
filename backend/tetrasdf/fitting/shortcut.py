"""The surface of a field that was just fitted, from the fit's own cells.

Extraction would find those cells again. This repeats only its arithmetic, so the vertices have the
same bits, and the polygons are the same.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel, leaf
from tetrasdf.core.progress import Progress
from tetrasdf.engines.choice import Engine
from tetrasdf.field.public import Field
from tetrasdf.field.zero import zero_band
from tetrasdf.geometry.vectors import put, row
from tetrasdf.mesh.finish import finish
from tetrasdf.mesh.model import MeshData, Surface
from tetrasdf.mesh.ordering import in_order
from tetrasdf.mesh.topology import as_polygons

if TYPE_CHECKING:  # extracting a stored field need not load the fit
    from tetrasdf.fitting.surface.section import Section

VALUE = 3


class Fitted(NamedTuple):
    """A field, with what its fit knew. The vertices are the band's, and then the folds'."""

    field: Field
    section: "Section"
    keys: np.ndarray  # of the band's vertices
    outputs: np.ndarray  # the levels' sum there
    ends: np.ndarray  # (folds, 2) vertices
    pins: np.ndarray  # the vertex of each crossing

    @property
    def parts_and_handles(self) -> tuple[int, int]:
        from tetrasdf.fitting.surface.section import genus_of

        return self.section.part_count, int(genus_of(self.section))


def exact_mesh(
    field: Field, offset: float, engine: Engine, progress: Progress, fitted: Fitted | None
) -> MeshData:
    """By the shortcut if it applies, unless the torch engine was asked for."""
    if fitted and not engine.insists_on_torch and (surface := surface_of(fitted, offset)):
        surface = in_order(surface)  # marching tetrahedra leave nothing to mend
        return MeshData(surface.vertices, surface.polygons.corners.reshape(-1, 3), surface.polygons)
    surface = engine.extract(field, offset, progress)
    return finish(in_order(surface) if field.folds else surface)


def surface_of(fitted: Fitted, offset: float) -> Surface | None:
    """None if the field's signs at this offset are not the fit's, or its pins are not at zero."""
    field, section, keys, outputs, ends, pins = fitted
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
    return Surface(points, as_polygons(_triangles(section.polygons, pins)))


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
            table[v, column] = start + parameters[fold] * (table[b, column] - start)
        value = table[v, VALUE] + rises[fold]
        table[v, VALUE] = value if abs(value) > band else 0.0


@leaf
def _place(table: np.ndarray, ends: np.ndarray, pins: np.ndarray, places: np.ndarray) -> bool:
    """Returns whether the signs are as the section has them."""
    agrees = True
    for crossing, pin in enumerate(pins):
        agrees &= table[ends[crossing, 0], VALUE] > 0 > table[ends[crossing, 1], VALUE]
        agrees &= table[pin, VALUE] == 0
        put(places, crossing, row(table, pin))
    return agrees


@kernel
def _triangles(polygons: np.ndarray, pins: np.ndarray) -> np.ndarray:
    """A quadrilateral is halved from its first pin."""
    faces, count = np.empty((2 * len(polygons) + 1, 3), np.int64), 0
    for t in range(len(polygons)):
        a, b, c, d = polygons[t, 0], polygons[t, 1], polygons[t, 2], polygons[t, 3]
        is_quad = c != d
        if is_quad and min(pins[b], pins[d]) < min(pins[a], pins[c]):
            a, b, c, d = b, c, d, a
        put(faces, count, (a, b, c))
        put(faces, count + 1, (a, c, d))
        count += 1 + is_quad
    return faces[:count]
