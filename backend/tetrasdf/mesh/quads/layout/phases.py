"""Unit complex numbers on a graph that agree with their neighbours as well as they can.

Both fields are such a problem. It is solved on ever coarser graphs, whose nodes are groups that
turn as one, so that an agreement spreads over the whole model in a few sweeps. Groups grow only
along links, so the two sides of a thin wall never mix.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import kernel, leaf
from tetrasdf.core.grouping import group_by

SWEEPS, MOST_SWEEPS = 6, 60
# A group that turns as one is stiffer than its members were.
SOFTENING = 0.7


class Graph(NamedTuple):
    """Node i wants the direction of `pulls[i]` plus the sum of `turns[k] * value(targets[k])`
    over its links `starts[i]:starts[i + 1]`. Target 2j is node j, and 2j + 1 its conjugate."""

    starts: np.ndarray
    targets: np.ndarray
    turns: np.ndarray
    pulls: np.ndarray


def agreeing(graph: Graph, sweeps: float = SWEEPS) -> np.ndarray:
    groups, offsets, count = _grouped(graph)
    if count == len(graph.pulls):
        return np.exp(1j * np.angle(graph.pulls))
    coarse = agreeing(_coarser(graph, groups, offsets, count), min(1.4 * sweeps, MOST_SWEEPS))
    values = _with_conjugates(offsets * _with_conjugates(coarse)[groups])
    _sweep(graph, values, int(sweeps))
    return values[::2]


def _with_conjugates(values: np.ndarray) -> np.ndarray:
    return np.column_stack([values, values.conj()]).ravel()


@leaf
def _sweep(graph: Graph, values: np.ndarray, sweeps: int) -> None:
    starts, targets, turns, pulls = graph
    for _ in range(sweeps):
        for node in range(len(pulls)):
            total = pulls[node]
            for link in range(starts[node], starts[node + 1]):
                total += turns[link] * values[targets[link]]
            square = total.real**2 + total.imag**2
            if square > 1e-200:
                total *= 1 / np.sqrt(square)
                values[2 * node], values[2 * node + 1] = total, total.conjugate()


@kernel
def _grouped(graph: Graph) -> tuple[np.ndarray, np.ndarray, int]:
    """Pair the nodes along strong links; one that is left over joins a pair.

    A node is then its offset times the value of its group, which is numbered as a target is.
    """
    starts, targets, turns, pulls = graph
    groups, offsets, count = np.full(len(pulls), -1), np.ones(len(pulls), np.complex128), 0
    for node in range(len(pulls)):
        if groups[node] >= 0:
            continue
        best, most = -1, 1e-200
        for link in range(starts[node], starts[node + 1]):
            strength = turns[link].real ** 2 + turns[link].imag ** 2
            strength *= 1.0 if groups[targets[link] >> 1] < 0 else 0.05
            if strength > most:
                best, most = link, strength
        if best < 0:
            groups[node], count = 2 * count, count + 1
            continue
        other, conjugated = targets[best] >> 1, targets[best] & 1
        if groups[other] < 0:
            groups[other], count = 2 * count, count + 1
        groups[node] = groups[other] ^ conjugated
        offset = offsets[other].conjugate() if conjugated else offsets[other]
        offsets[node] = offset * turns[best] * (1 / abs(turns[best]))
    return groups, offsets, count


@kernel
def _coarser(graph: Graph, groups: np.ndarray, offsets: np.ndarray, count: int) -> Graph:
    firsts, members = group_by(groups >> 1, count)
    starts, pulls = np.zeros(count + 1, np.int64), np.zeros(count, np.complex128)
    targets, turns = np.empty_like(graph.targets), np.empty_like(graph.turns)
    slots, links = np.full(2 * count, -1), 0
    for group in range(count):
        for node in members[firsts[group] : firsts[group + 1]]:
            back, flipped = offsets[node].conjugate(), groups[node] & 1
            pull = back * graph.pulls[node]
            pulls[group] += pull.conjugate() if flipped else pull
            for link in range(graph.starts[node], graph.starts[node + 1]):
                other, conjugated = graph.targets[link] >> 1, graph.targets[link] & 1
                target = groups[other] ^ conjugated ^ flipped
                if target >> 1 == group:
                    continue
                if slots[target] < starts[group]:
                    slots[target], targets[links], turns[links] = links, target, 0
                    links += 1
                offset = offsets[other].conjugate() if conjugated else offsets[other]
                turn = SOFTENING * back * graph.turns[link] * offset
                turns[slots[target]] += turn.conjugate() if flipped else turn
        starts[group + 1] = links
    return Graph(starts, targets[:links], turns[:links], pulls)
