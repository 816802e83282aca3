"""Removing the specks and bubbles that cells which do not pass the test can leave.

Each connected surface of the solid keeps the largest of the field's surfaces that lie on it. An
offset may part one surface into many, so it loses only those that are thinner than its tolerance.
"""

import numpy as np

from tetrasdf.core.key_table import number_keys
from tetrasdf.fitting.cells import STUCK, Vertices
from tetrasdf.fitting.checks import real_parts
from tetrasdf.fitting.subdivision.folding import Folding
from tetrasdf.fitting.surface.section import Section, triangles_of
from tetrasdf.geometry.rays import around, windings
from tetrasdf.geometry.triangles import bounds_of, spans_by_label
from tetrasdf.source.solid import Solid
from tetrasdf.source.surface import Faces

# In cells: the longest speck; and the depth of a bubble, which must lie within the band. A long,
# shallow bubble that stayed would be a false part in a shell that is remeshed.
LONGEST_SPECK, DEEPEST_BUBBLE = 4.0, 0.3


def remove_specks(folding: Folding, solid: Solid, section: Section) -> bool:
    """Whether there were any. Their vertices change sign."""
    points, labels, count = section.points, section.parts, section.part_count
    if count == 1:
        return False
    vertices, of_cells = folding.vertices, labels[section.polygons[:, 0]]
    if section.cells.verdicts.max() < STUCK:
        return False
    false = np.ones(count, bool)
    false[np.bincount(labels).argmax() if folding.lift else _true_ones(folding, solid, section)] = 0
    if not false.any():
        return False
    mesh = Faces(points, triangles_of(section.polygons.compress(false[of_cells], axis=0)))
    owners = labels[mesh.faces[:, 0]]
    volumes, areas = mesh.volumes(owners, count), np.bincount(owners, mesh.areas, count)
    small = spans_by_label(points, labels, count) < LONGEST_SPECK * folding.cell
    shallow = np.abs(volumes) < DEEPEST_BUBBLE * folding.cell * areas
    thin = np.abs(volumes) < folding.tolerance * areas / 2  # as a needle's tip is, however long
    false &= thin if folding.lift else small | thin | (shallow & (volumes < 0))
    if not false.any():
        return False
    _turn_within(mesh.where(false[owners]), vertices)
    ends = section.ends[false[labels]]
    sides = np.where(volumes[labels[false[labels]], None] < 0, -1, 1)
    vertices.values[ends] = sides * np.abs(vertices.values[ends])
    return True


def _true_ones(folding: Folding, solid: Solid, section: Section) -> np.ndarray:
    on = solid.parts.labels[folding.tree.order][folding.vertices.nearest[section.ends[:, 1]]]
    real = real_parts(solid)[on]
    return _largest_on_each(section.parts[real], on[real])


def _largest_on_each(labels: np.ndarray, on: np.ndarray) -> np.ndarray:
    """For each value of `on`, the label that it has most often."""
    pairs = on << 31 | labels
    runs = np.flatnonzero(np.diff(pairs, prepend=-1))
    numbers, firsts = number_keys(pairs[runs])
    pairs, counts = pairs[runs[firsts]], np.bincount(numbers, np.diff(runs, append=len(pairs)))
    pairs = pairs[np.lexsort((-counts, pairs >> 31))]
    return pairs[np.diff(pairs >> 31, prepend=-1) != 0] & (2**31 - 1)


def _turn_within(surfaces: Faces, vertices: Vertices) -> None:
    low, high = bounds_of(surfaces.triangles)
    within_box = [(x >= low[a]) & (x <= high[a]) for a, x in enumerate(vertices.points.T)]
    near = np.flatnonzero(np.logical_and.reduce(within_box))
    rays = np.tile(around(np.zeros((1, 3)), 1.0), (len(near), 1))
    turns = windings(surfaces.tree, vertices.points[near], rays, 0.0)[0]
    within = near[turns != 0]
    vertices.values[within] = np.sign(turns[turns != 0]) * np.abs(vertices.values[within])
