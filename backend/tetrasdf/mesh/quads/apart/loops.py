"""More quads with no more poles: loop cuts, each through a whole ring of edges."""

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
        gains = np.bincount(rings, kept) / 2
        means = np.bincount(rings, kept * lengths / net.sizes[tails]) / np.maximum(gains, 1)
        means[count + gains > most] = 0
        means[rings[rings == rings[edges ^ 1]]] = 0  # it crosses itself
        if means.max() == 0:
            break
        net = _cut(net, opposite, rings == means.argmax())
    return net


def _cut(net: Net, opposite: np.ndarray, ring: np.ndarray) -> Net:
    tails, halved = net.quads.ravel(), ring.reshape(-1, 4).any(axis=1)
    edges, middles = np.flatnonzero(ring & (tails < tails[opposite])), np.empty_like(opposite)
    middles[edges] = middles[opposite[edges]] = len(net.points) + np.arange(len(edges))
    points, sizes = (
        np.r_[values, (values[tails[edges]] + values[tails[opposite[edges]]]) / 2]
        for values in (net.points, net.sizes)
    )
    # A half for each half-edge of the ring: from its middle on, to the middle of the one across.
    first = np.flatnonzero(ring)
    second = first & ~3 | first + 1 & 3
    halves = np.c_[middles[first], tails[second], tails[first ^ 2], middles[first ^ 2]]
    creases = np.zeros(halves.shape, np.uint8)
    creases[:, :3] = net.creases.ravel()[np.c_[first, second, first ^ 2]]
    quads, creases = np.r_[net.quads[~halved], halves], np.r_[net.creases[~halved], creases]
    return Net(points, sizes, quads, creases, np.r_[net.sides[~halved], net.sides[first // 4]])
