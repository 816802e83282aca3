"""Where edges cross a surface that lies at a distance from the solid's."""

import numpy as np

from tetrasdf.fitting.folding import Folding
from tetrasdf.fitting.section import Section
from tetrasdf.geometry.signed import signed_distances

STEPS = 3


def level_shares(folding: Folding, section: Section) -> np.ndarray:
    """By false position, on the true distance. A plug's crossings stay."""
    vertices, shares = folding.vertices, section.shares.copy()
    outer, inner = vertices.points[section.ends.T]
    values = vertices.distances[section.ends.T]
    bounds = np.array([np.zeros(len(shares)), np.ones(len(shares))])
    moving = np.flatnonzero((values[0] > 0) & (values[1] < 0))
    for _ in range(STEPS):
        points = outer[moving] + shares[moving, None] * (inner - outer)[moving]
        guesses = vertices.nearest[section.ends[moving, 1]]
        found = signed_distances(folding.tree, points, guesses).distances - folding.lift
        off = np.abs(found) > folding.cell / 2000
        moving, found = moving[off], found[off]
        end = (found < 0).astype(np.int64)
        bounds[end, moving], values[end, moving] = shares[moving], found
        (near, far), (above, below) = bounds[:, moving], values[:, moving]
        shares[moving] = near + (far - near) * above / (above - below)
    return shares
