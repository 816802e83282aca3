"""More quads with no more poles: loop cuts, each through a whole ring of edges.

They come in pairs. A single one round a handle would spoil the two colours that `cut.py` needs.
"""

import numpy as np

from tetrasdf.core.grouping import connect
from tetrasdf.mesh.quads.net import Net, polygons_of
from tetrasdf.mesh.topology import twins


def with_loop_cuts(net: Net, least: float, most: float) -> Net:
    """At `least` so many quads on the kept side, as far as there are rings that stay below the
    `most`. The longest edges go first."""
    while (count := np.count_nonzero(net.sides == 0)) < least:
        tails, opposite = net.quads.ravel(), twins(polygons_of(net.quads))
        edges = np.arange(len(tails))
        rings = connect(np.r_[edges, edges], np.r_[opposite, edges ^ 2], len(tails))[0]
        lengths = np.linalg.norm(net.points[tails] - net.points[tails[opposite]], axis=1)
        kept = net.sides.repeat(4) == 0
        gains = np.bincount(rings, kept)
        means = np.bincount(rings, kept * lengths / net.sizes[tails]) / np.maximum(gains, 1)
        means[count + gains > most] = 0
        means[rings[rings == rings[edges ^ 1]]] = 0  # it crosses itself
        if means.max() == 0:
            break
        net = _in_thirds(net, opposite, np.flatnonzero(rings == means.argmax()))
    return net


def _in_thirds(net: Net, opposite: np.ndarray, ring: np.ndarray) -> Net:
    """Each half-edge of the ring gets a vertex near its tail, and gives the third at its head."""
    tails, near = net.quads.ravel(), np.empty_like(opposite)
    near[ring] = len(net.points) + np.arange(len(ring))
    points, sizes = (
        np.r_[values, (2 * values[tails[ring]] + values[tails[opposite[ring]]]) / 3]
        for values in (net.points, net.sizes)
    )
    ahead, across = ring & ~3 | (ring + 1) & 3, ring ^ 2
    outer = np.c_[near[opposite[ring]], tails[ahead], tails[across], near[across]]
    inner = np.c_[near[ring], near[opposite[ring]], near[across], near[opposite[across]]]
    creases = np.zeros(outer.shape, np.uint8)
    creases[:, :3] = net.creases.ravel()[np.c_[ring, ahead, across]]
    whole, once = ~np.isin(np.arange(len(net.quads)), ring // 4), ring < across
    return Net(
        points,
        sizes,
        np.r_[net.quads[whole], outer, inner[once]],
        np.r_[net.creases[whole], creases, creases[once] * np.array([1, 0, 1, 0], np.uint8)],
        np.r_[net.sides[whole], net.sides[ring // 4], net.sides[ring[once] // 4]],
    )
