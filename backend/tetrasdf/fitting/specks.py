"""Removing the specks and bubbles that cells which do not pass the test can leave.

Each connected surface of the solid keeps the largest of the field's surfaces that lie on it.
"""

import numpy as np

from tetrasdf.core.grouping import connect
from tetrasdf.fitting.cells import STUCK, Corners
from tetrasdf.fitting.folding import Folding
from tetrasdf.fitting.section import Section
from tetrasdf.geometry.rays import around, windings
from tetrasdf.geometry.triangles import bounds_of, spans_by_label
from tetrasdf.source.parts import find_parts
from tetrasdf.source.solid import Solid
from tetrasdf.source.surface import FINEST, Faces

# In cells: the longest speck; and the depth of a bubble, which must lie within the band.
LONGEST_SPECK, DEEPEST_BUBBLE = 4.0, 0.3


def remove_specks(folding: Folding, solid: Solid, section: Section) -> bool:
    """Whether there were any. Their vertices change sign."""
    points = section.points
    polygons, vertices = section.polygons.astype(np.int64), folding.vertices
    labels, count = connect(polygons[:, :3].ravel(), polygons[:, 1:].ravel(), len(points))
    false = np.bincount(labels[polygons[:, 0]], section.cells.verdicts >= STUCK, count) > 0
    if count == 1 or not false.any():
        return False
    parts = find_parts(solid.mesh)
    on = parts.labels[folding.tree.order][vertices.nearest[section.ends[:, 1]]]
    # The union can leave scraps that are not welded to the rest. They enclose nothing.
    enclosed = np.where(parts.hollow, -parts.volumes, parts.volumes)
    real = (4 * enclosed > FINEST * np.bincount(parts.labels, solid.mesh.areas))[on]
    false[_largest_on_each(labels[real], on[real])] = False
    faces = section.triangles()[0]
    mesh = Faces(points, faces[false[labels[faces[:, 0]]]])
    owners = labels[mesh.faces[:, 0]]
    volumes, areas = mesh.volumes(owners, count), np.bincount(owners, mesh.areas, count)
    small = spans_by_label(points, labels, count) < LONGEST_SPECK * folding.cell
    shallow = np.abs(volumes) < DEEPEST_BUBBLE * folding.cell * areas
    false &= small | (shallow & (volumes < 0))
    if not false.any():
        return False
    _turn_within(mesh.where(false[owners]), vertices)
    ends = section.ends[false[labels]]
    sides = np.where(volumes[labels[false[labels]], None] < 0, -1, 1)
    vertices.values[ends] = sides * np.abs(vertices.values[ends])
    return True


def _largest_on_each(labels: np.ndarray, on: np.ndarray) -> np.ndarray:
    """For each value of `on`, the label that it has most often."""
    pairs, counts = np.unique(on << 31 | labels, return_counts=True)
    pairs = pairs[np.lexsort((-counts, pairs >> 31))]
    return pairs[np.diff(pairs >> 31, prepend=-1) != 0] & (2**31 - 1)


def _turn_within(surfaces: Faces, vertices: Corners) -> None:
    low, high = bounds_of(surfaces.triangles)
    near = np.flatnonzero(((vertices.points >= low) & (vertices.points <= high)).all(axis=1))
    rays = np.tile(around(np.zeros((1, 3)), 1.0), (len(near), 1))
    turns = windings(surfaces.tree, vertices.points[near], rays, 0.0)[0]
    within = near[turns != 0]
    vertices.values[within] = np.sign(turns[turns != 0]) * np.abs(vertices.values[within])
