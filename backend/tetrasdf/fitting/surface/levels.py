"""Holding the crossings to the true distance from the solid."""

import numpy as np

from tetrasdf.core.lengths import PLANE_TOLERANCE
from tetrasdf.fitting.subdivision.folding import Folding
from tetrasdf.fitting.surface.section import Section
from tetrasdf.geometry.signed import signed_distances
from tetrasdf.geometry.triangles import edge_lengths


def on_level(folding: Folding, section: Section) -> Section:
    """With the crossings that fell into a crack of the offset's triangles, or on a stray one, moved
    to the true distance."""
    return _moved_to_level(folding, section, np.arange(len(section.ends)), folding.tolerance)


def out_of_cracks(folding: Folding, section: Section) -> Section:
    """With the crossings that met no triangle moved to the surface. The values that placed them may
    be heights above quite other faces, as at the open tip of a wedge."""
    return _moved_to_level(folding, section, np.flatnonzero(section.guessed), PLANE_TOLERANCE)


def _moved_to_level(
    folding: Folding, section: Section, chosen: np.ndarray, tolerance: float
) -> Section:
    """A plug's crossings stay. False position takes turns with bisection, so the search ends."""
    vertices, ends, parameters = folding.vertices, section.ends[chosen], section.parameters[chosen]
    (outer, inner), values = vertices.points[ends.T], vertices.distances[ends.T]
    bounds = np.array([np.zeros(len(parameters)), np.ones(len(parameters))])
    moving = np.flatnonzero((values[0] > 0) & (values[1] < 0))
    lengths, bisects = edge_lengths(vertices.points, ends), False
    while len(moving):
        points = outer[moving] + parameters[moving, None] * (inner - outer)[moving]
        guesses = vertices.nearest[ends[moving, 1]]
        found = signed_distances(folding.tree, points, guesses).distances - folding.lift
        left = (bounds[1] - bounds[0])[moving] * lengths[moving]
        off = np.minimum(np.abs(found), left) > tolerance
        moving, found = moving[off], found[off]
        end = (found < 0).astype(np.int64)
        bounds[end, moving], values[end, moving] = parameters[moving], found
        (near, far), (above, below) = bounds[:, moving], values[:, moving]
        parameters[moving] = near + (far - near) * (0.5 if bisects else above / (above - below))
        bisects = not bisects
    moved = section._replace(parameters=section.parameters.copy(), points=section.points.copy())
    moved.parameters[chosen] = parameters
    moved.points[chosen] = outer + parameters[:, None] * (inner - outer)
    return moved


def off_level(folding: Folding, section: Section) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each polygon, and how far that lies from the true level."""
    middles = section.points[section.polygons].mean(axis=1)
    return middles, np.abs(folding.tree.closest(middles).distances - abs(folding.lift))


def held_near(folding: Folding, section: Section, slid: np.ndarray, reach: float) -> np.ndarray:
    """The `slid` parameters, drawn back where they left the surface by more than `reach`. A least
    sum of squares would sacrifice single spots."""
    vertices, slides = folding.vertices, slid - section.parameters
    far = np.flatnonzero(np.abs(slides) * edge_lengths(vertices.points, section.ends) > reach)
    outer, inner = vertices.points[section.ends[far].T]
    distances = folding.tree.closest(outer + slid[far, None] * (inner - outer)).distances
    slides[far] *= reach / np.maximum(np.abs(distances - abs(folding.lift)), reach)
    return section.parameters + slides
