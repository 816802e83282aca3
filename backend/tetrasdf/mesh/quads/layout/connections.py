"""The quads' connections, in the number that was asked for."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tetrasdf.mesh.quads.layout.coarse import coarse_mesh
from tetrasdf.mesh.quads.layout.creases import mark_creases
from tetrasdf.mesh.quads.layout.edits import (
    Short,
    collapse_short_edges,
    flip_to_delaunay,
    split_long_edges,
    without_small_parts,
)
from tetrasdf.mesh.quads.layout.fields import cross_field, lattice_shifts
from tetrasdf.mesh.quads.layout.polygons import quads_of
from tetrasdf.mesh.quads.layout.table import Editable
from tetrasdf.mesh.quads.layout.tracing import Line
from tetrasdf.mesh.quads.layout.working import LEAST_PART, working_mesh
from tetrasdf.mesh.quads.net import Net

SLACK = 0.09  # of the count
PLAIN_TRIES, MOST_TRIES = 3, 9
# A cube's count leaps from one grid to the next. Unequal steps give it the grids in between.
STRETCH = 0.06
WORKING_RANGE = 1.2  # a working mesh serves steps this many times longer or shorter than its own


class Layout(NamedTuple):
    working: Editable
    coarse: Editable
    net: Net
    step: float  # the lattice's: the side of two quads

    @property
    def kept(self) -> int:
        """How many quads lie on the mirrors' kept side."""
        return int((self.net.sides == 0).sum())


def laid_out(
    exact: Editable,
    count: float,
    step: float,
    tries: int,
    guides: Sequence[Line],
    report: Callable[[float], None],
) -> Layout:
    """With about `count` kept quads: the most regular of at least `tries` lattices."""
    found: list[Layout] = []
    working, made_for = exact, 0.0
    for index in range(MOST_TRIES):
        if not made_for / WORKING_RANGE < step < made_for * WORKING_RANGE:
            finer, made_for = working if step > made_for else exact, step
            working = working_mesh(finer, step, lambda done: report(_done(len(found), done)))
            mark_creases(working, step, guides)
            crosses = cross_field(working, step)
        report(_done(index, 1.0))
        stretch = STRETCH if index >= PLAIN_TRIES else 0.0
        coarse = coarse_mesh(working, lattice_shifts(working, crosses, step, stretch), step)
        report(_done(index, 1.0))
        found.append(Layout(working, coarse, quads_of(coarse, step), step))
        near = [layout for layout in found if abs(layout.kept / count - 1) <= SLACK]
        if near and len(found) >= tries:
            return min(near, key=_share_of_poles)
        aim = count * (1 + SLACK / 2 * (-1) ** index) if near else count
        step = _next_step(found[PLAIN_TRIES:] or found, aim)
    # Taking quads away loses less than adding them to a shape that has lost its features.
    best = min(found, key=lambda layout: max(layout.kept / count, (count / layout.kept) ** 3))
    return _forced(best, count, report)


def _next_step(found: list[Layout], count: float) -> float:
    """Halfway between the nearest misses on either side, or else as the last count suggests."""
    step = found[-1].step * float(np.clip(found[-1].kept / count, 0.25, 4)) ** 0.5
    short = max((layout.step for layout in found if layout.kept > count), default=0.0)
    long = min((layout.step for layout in found if layout.kept < count), default=np.inf)
    return (short + long) / 2 if 0 < short < long < np.inf else step


def _done(tries: int, share: float) -> float:
    return 1 - (1 - share / 2) / 2**tries


def _share_of_poles(layout: Layout) -> float:
    quads = layout.net.quads
    return float((np.bincount(quads.ravel())[quads[layout.net.sides == 0]] != 4).mean())


def _forced(layout: Layout, count: float, report: Callable[[float], None]) -> Layout:
    """Meet the count whatever it costs, by the shortest edges and smallest parts, or longest edges.

    Every collapse, severing and dropped part lessens vertices + 4 genus - 3.5 parts, and a round
    with none raises the limit, which soon exceeds the model. So the loop ends.
    """

    def edited(table: Editable) -> Layout:
        report(1.0)
        flip_to_delaunay(table, layout.step / 10)
        return layout._replace(coarse=table, net=quads_of(table, layout.step))

    def edits() -> int:
        return int(abs(1 - count / layout.kept) * len(layout.coarse.points) / 4) + 1

    limit = layout.step / 8
    while layout.kept > (1 + SLACK) * count and limit < 16:
        short, most = Short(limit, limit, 3 * limit, limit), edits()
        table, made = collapse_short_edges(layout.coarse, short, most)
        table = without_small_parts(table, LEAST_PART * layout.step)
        if 2 * made < most:
            table = without_small_parts(table, limit, most // 8 + 1)
            limit *= 1.25 if limit < 4 or len(table.points) == len(layout.coarse.points) else 1
        layout = edited(table)
    while layout.kept < (1 - SLACK) * count:
        layout = edited(split_long_edges(layout.coarse, 0.0, edits()))
    return layout
