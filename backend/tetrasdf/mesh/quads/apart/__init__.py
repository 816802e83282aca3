"""Keeping the quads from crossing, whichever diagonal splits them.

In: a net that may cross. Out: one that does not, or none. From then on `guarded` lets a vertex move
only as far as that stays true. Only the mirrors' kept side counts, which stays in front of them.

Guarding the layout's own edits would not do: its triangles are two quads wide, and cross at any
wall that is thinner than their sag.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tetrasdf.mesh.quads.apart.crossings import crossings_of
from tetrasdf.mesh.quads.apart.cut import cut_out
from tetrasdf.mesh.quads.apart.loops import with_loop_cuts
from tetrasdf.mesh.quads.apart.push import push
from tetrasdf.mesh.quads.apart.search import search
from tetrasdf.mesh.quads.facing import Facing
from tetrasdf.mesh.quads.net import Net, quads_at
from tetrasdf.mesh.quads.symmetry import keep_to_planes, midline_vertices

PATIENCE, GAIN = 5, 0.9  # moving goes on while so many rounds leave under this share of crossings
CUTS = 12  # every third is a ring of quads wider
LEAST_AREA = 0.7  # of the net; with less, the cuts have taken more than a few features
HALVINGS = 3  # of a move that crosses, before it is not made at all


class Parted(NamedTuple):
    net: Net
    cuts: np.ndarray  # (n, 3): where quads were so entangled that they were cut out


def parted(
    net: Net,
    surface: Facing,
    mirrors: np.ndarray,
    side: float,
    counts: tuple[float, float],
    report: Callable[[], None],
) -> Parted | None:
    """None if the cuts do not lead to a net without crossings, or take too much of it.

    After a cut, loops are added until the kept side's quads are between the `counts` again.
    """
    area = _area(net)
    net, cuts = net._replace(points=net.points.copy()), np.zeros((0, 3))
    for index in range(CUTS):
        pairs = _loosened(net, surface, mirrors, side, report)
        if len(pairs) == 0:
            return Parted(net, cuts)
        cuts = np.r_[cuts, net.points[net.quads[pairs[:, 0], 0]]]
        chosen = np.isin(np.arange(len(net.quads)), pairs)
        for _ in range(index // 3):
            chosen = quads_at(net, net.quads[chosen])
        if (remains := cut_out(net, chosen)) is None or _area(remains) < LEAST_AREA * area:
            return None
        net = with_loop_cuts(remains, *counts)
        if np.count_nonzero(net.sides == 0) < counts[0]:
            return None
    return None


def _area(net: Net) -> float:
    a, b, c, d = net.points[net.quads[net.sides == 0].T]
    return float(np.linalg.norm(np.cross(c - a, d - b), axis=1).sum()) / 2


def guarded(start: Net, goal: np.ndarray, side: float) -> Net:
    """The vertices of a net that does not cross, each as far toward its goal as that stays true.

    Every round halves the move of some vertex, and with no moves left nothing crosses.
    """
    net, halvings = start._replace(points=goal.copy()), np.zeros(len(goal), np.int64)
    midlines, suspects = midline_vertices(net), np.ones(len(net.quads), bool)
    while len(pairs := crossings_of(net, midlines, suspects, side)):
        held = np.unique(net.quads[pairs])
        held = held[halvings[held] <= HALVINGS]
        halvings[held] += 1
        shares = np.where(halvings[held] > HALVINGS, 0.0, 0.5 ** halvings[held])[:, None]
        net.points[held] = start.points[held] + shares * (goal[held] - start.points[held])
        suspects = quads_at(net, held)
    return net


def moved_without_crossing(points: np.ndarray, goal: np.ndarray, quads: np.ndarray) -> np.ndarray:
    """`guarded`, for finished quads."""
    plain = np.zeros(quads.shape, np.uint8)
    net = Net(points, np.ones(len(points)), quads, plain, plain[:, 0])
    # They lie a margin apart already, so a narrower one holds only those that came nearer.
    return guarded(net, goal, (_area(net) / len(quads)) ** 0.5 / 4).points


def _loosened(
    net: Net, surface: Facing, mirrors: np.ndarray, side: float, report: Callable[[], None]
) -> np.ndarray:
    """Move the vertices of the quads that cross. Returns the pairs that still do."""
    midlines, rounds_crossed = midline_vertices(net), np.zeros(len(net.points))
    keep_to_planes(net, midlines, mirrors, side)
    pairs = crossings_of(net, midlines, np.ones(len(net.quads), bool), side)
    for is_search in (False, True):
        counts = [np.inf] * PATIENCE + [len(pairs)]
        while 0 < counts[-1] < GAIN * counts[-1 - PATIENCE]:  # so the counts fall, and it ends
            report()
            moving = np.unique(net.quads[pairs])
            rounds_crossed[moving] += 1
            if is_search:
                search(net, moving, rounds_crossed, midlines, mirrors, side, len(counts))
            else:
                push(net, pairs, rounds_crossed, surface, side)
            keep_to_planes(net, midlines, mirrors, side, moving)
            pairs = crossings_of(net, midlines, quads_at(net, moving), side)
            counts.append(len(pairs))
    return pairs
