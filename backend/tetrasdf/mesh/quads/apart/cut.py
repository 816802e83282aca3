"""Cutting out quads that no move can part, as where a wire runs through a hole that was closed.

Each opening gets a cap: a fan of quads, with a spoke to every other vertex of its rim. A rim always
has an even length, since the vertices have two colours and every edge joins both.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.grouping import connect, renumbered
from tetrasdf.mesh.quads.net import QUADS_A_PART, Net, polygons_of, quads_at
from tetrasdf.mesh.topology import twins


class Rims(NamedTuple):
    """For each vertex on a rim. The way round is the caps'."""

    vertices: np.ndarray
    following: np.ndarray  # its place in these arrays
    rims: np.ndarray  # its rim's number
    sides: np.ndarray  # of the quad that stays at the edge to the following one
    spokes: np.ndarray  # bool


def cut_out(net: Net, chosen: np.ndarray) -> Net | None:
    """Without the chosen quads and the scraps that they held on. None if nothing would be left."""
    opposite, colours = twins(polygons_of(net.quads)), _colours(net)
    assert (colours[net.quads] != colours[np.roll(net.quads, 1, axis=1)]).all()
    while True:  # each round chooses more quads
        chosen = chosen | _scraps(net, opposite, chosen)
        if not (net.sides[~chosen] == 0).any():
            return None
        edges = np.flatnonzero(~chosen.repeat(4) & chosen[opposite // 4])
        tails, heads = net.quads.ravel()[opposite[edges]], net.quads.ravel()[edges]
        unfit = np.flatnonzero(np.bincount(tails) > 1)
        if len(unfit) == 0:
            valences = np.bincount(net.quads[~chosen].ravel(), minlength=len(colours))[tails] + 1
            rims, unfit = _rims(tails, heads, net.sides[edges // 4], colours[tails], valences)
            if len(unfit) == 0:
                return _capped(net, ~chosen, rims)
        chosen = chosen | quads_at(net, unfit)


def _colours(net: Net) -> np.ndarray:
    count, quads = len(net.points), net.quads
    labels = connect(quads[:, :2].ravel(), quads[:, 2:].ravel(), count)[0]
    colours = np.zeros(count, bool)
    colours[quads] = labels[quads] > labels[np.roll(quads, 1, axis=1)]
    return colours


def _scraps(net: Net, opposite: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The quads of the pieces at a cut that are too few for a part."""
    stays = ~chosen.repeat(4)
    edges = np.flatnonzero(stays & stays[opposite])
    pieces = connect(edges // 4, opposite[edges] // 4, len(chosen))[0]
    is_cut = np.bincount(pieces, chosen[opposite // 4].reshape(-1, 4).any(axis=1)) > 0
    return (is_cut & (np.bincount(pieces) < QUADS_A_PART // 2))[pieces]


def _rims(
    tails: np.ndarray,
    heads: np.ndarray,
    sides: np.ndarray,
    colours: np.ndarray,
    valences: np.ndarray,
) -> tuple[Rims, np.ndarray]:
    """With the vertices that need a spoke and get none: on a midline, or with just two edges."""
    order = np.argsort(tails)
    following = order[np.searchsorted(tails, heads, sorter=order)]
    rims = connect(np.arange(len(tails)), following, len(tails))[0]
    needy = valences < 3
    needy[following[sides != sides[following]]] = True
    gains = np.where(needy, len(tails), np.abs(valences - 4) - np.abs(valences - 3))
    spokes = colours == (np.bincount(rims, np.where(colours, gains, -gains)) > 0)[rims]
    return Rims(tails, following, rims, sides, spokes), tails[needy & ~spokes]


def _capped(net: Net, stays: np.ndarray, rims: Rims) -> Net:
    def with_centres(values: np.ndarray) -> np.ndarray:
        return np.r_[values, np.bincount(rims.rims, values[rims.vertices]) / np.bincount(rims.rims)]

    first = np.flatnonzero(rims.spokes)
    second = rims.following[first]
    ends = rims.vertices[np.c_[first, second, rims.following[second]]]
    caps = np.c_[ends, len(net.points) + rims.rims[first]]
    # A rim of four would give a centre with two edges. It is one quad.
    squares = np.flatnonzero(np.bincount(rims.rims)[rims.rims[first]] == 4)
    one, other = squares[np.argsort(rims.rims[first[squares]], kind="stable")].reshape(-1, 2).T
    same_side = rims.sides[first[one]] == rims.sides[first[other]]
    one, other = one[same_side], other[same_side]
    caps[one, 3] = caps[other, 1]
    caps, sides = np.delete(caps, other, axis=0), np.delete(rims.sides[first], other)

    points = np.column_stack([with_centres(x) for x in net.points.T])
    used, quads = renumbered(np.r_[net.quads[stays], caps], len(points))
    creases = np.r_[net.creases[stays], np.zeros(caps.shape, net.creases.dtype)]
    creases &= creases.ravel()[twins(polygons_of(quads))].reshape(-1, 4)
    sizes = with_centres(net.sizes)[used]
    return Net(points[used], sizes, quads, creases, np.r_[net.sides[stays], sides])
