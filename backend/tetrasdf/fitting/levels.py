"""Holding the crossings to the true distance from the solid."""

import numpy as np

from tetrasdf.fitting.folding import Folding
from tetrasdf.fitting.section import Section
from tetrasdf.geometry.signed import signed_distances
from tetrasdf.geometry.triangles import edge_lengths


def on_level(folding: Folding, section: Section) -> Section:
    """With the crossings that fell into a crack of the offset's triangles, or on a stray one, moved
    to the true distance. A plug's crossings stay.

    False position takes turns with bisection, so the search ends."""
    vertices, shares = folding.vertices, section.shares.copy()
    outer, inner = vertices.points[section.ends.T]
    values = vertices.distances[section.ends.T]
    bounds = np.array([np.zeros(len(shares)), np.ones(len(shares))])
    moving = np.flatnonzero((values[0] > 0) & (values[1] < 0))
    lengths, bisects = edge_lengths(vertices.points, section.ends), False
    while len(moving):
        points = outer[moving] + shares[moving, None] * (inner - outer)[moving]
        guesses = vertices.nearest[section.ends[moving, 1]]
        found = signed_distances(folding.tree, points, guesses).distances - folding.lift
        left = (bounds[1] - bounds[0])[moving] * lengths[moving]
        off = np.minimum(np.abs(found), left) > folding.tolerance
        moving, found = moving[off], found[off]
        end = (found < 0).astype(np.int64)
        bounds[end, moving], values[end, moving] = shares[moving], found
        (near, far), (above, below) = bounds[:, moving], values[:, moving]
        shares[moving] = near + (far - near) * (0.5 if bisects else above / (above - below))
        bisects = not bisects
    return section._replace(shares=shares, points=outer + shares[:, None] * (inner - outer))


def off_level(folding: Folding, section: Section) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each polygon, and how far that lies from the true level."""
    middles = section.points[section.polygons].mean(axis=1)
    return middles, np.abs(folding.tree.closest(middles).distances - abs(folding.lift))


def held_near(folding: Folding, section: Section, slid: np.ndarray, reach: float) -> np.ndarray:
    """The `slid` shares, drawn back where they left the surface by more than `reach`. A least sum
    of squares would sacrifice single spots."""
    vertices, slides = folding.vertices, slid - section.shares
    far = np.flatnonzero(np.abs(slides) * edge_lengths(vertices.points, section.ends) > reach)
    outer, inner = vertices.points[section.ends[far].T]
    distances = folding.tree.closest(outer + slid[far, None] * (inner - outer)).distances
    slides[far] *= reach / np.maximum(np.abs(distances - abs(folding.lift)), reach)
    return section.shares + slides
