"""How hard each edge pulls its ends together when the quads even out.

One that the surface bulges away from pulls harder. So the rows beside a bevel or a rim slide onto
it, and become its own loops of long quads, at no cost in poles.
"""

import numpy as np

from tetrasdf.mesh.quads.facing import REACH, Facing
from tetrasdf.mesh.quads.net import Net, normals_of, polygons_of
from tetrasdf.mesh.topology import twins

# An edge whose sag is this share of its length pulls twice as hard: it spans about 30° of a circle.
# Less skews the quads of a figure, and more leaves bevels cut off.
SAG = 0.07
MOST_TENSION = 3.0
BLURS = 3  # along each ring of edges, so that its loops stay parallel


def tensions_of(net: Net, surface: Facing, side: float) -> np.ndarray:
    """(n, 4), for the edge from each corner to the next."""
    tails, opposite = net.quads.ravel(), twins(polygons_of(net.quads))
    edges, normals = np.flatnonzero(tails < tails[opposite]), normals_of(net.points, net.quads)
    at_vertices = np.column_stack([np.bincount(tails, axis.repeat(4)) for axis in normals.T])
    feet = surface.closest(net.points, at_vertices, 0.0, REACH * side)[1]
    starts, ends = feet[tails[edges]], feet[tails[opposite[edges]]]
    middles, at_edges = (starts + ends) / 2, normals[edges // 4] + normals[opposite[edges] // 4]
    gaps = surface.closest(middles, at_edges, 0.0, REACH * side)[1] - middles
    ratios = np.linalg.norm(gaps, axis=1) / (np.linalg.norm(ends - starts, axis=1) + 1e-300)
    sags = np.empty(len(tails))
    sags[edges] = sags[opposite[edges]] = np.minimum(ratios / SAG, (MOST_TENSION - 1) ** 0.5)
    for _ in range(BLURS):
        sags = np.tile(sags.reshape(-1, 2, 2).mean(axis=1), 2).ravel()
        sags = (sags + sags[opposite]) / 2
    return 1 + sags.reshape(-1, 4) ** 2
