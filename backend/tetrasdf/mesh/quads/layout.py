"""The coarse polygons, in the number that was asked for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tetrasdf.mesh.quads.coarse import coarse_mesh
from tetrasdf.mesh.quads.creases import mark_creases
from tetrasdf.mesh.quads.edits import (
    Short,
    collapse_short_edges,
    flip_to_delaunay,
    split_long_edges,
)
from tetrasdf.mesh.quads.fields import cross_field, lattice_shifts
from tetrasdf.mesh.quads.net import Net, net_of
from tetrasdf.mesh.quads.pairing import inner_edges
from tetrasdf.mesh.quads.table import Table, edge_lengths, without_small_parts
from tetrasdf.mesh.quads.working import working_mesh

SLACK = 0.08  # of the count
MOST_TRIES = 8
# A working mesh serves lattices this much coarser than the one that it was made for.
WORKING_RANGE = 1.2


class Layout(NamedTuple):
    table: Table
    net: Net
    step: float

    @property
    def kept(self) -> int:
        """Of the quads on the mirrors' kept side."""
        return int((self.net.sides == 0).sum())


def laid_out(
    exact: Table, count: float, step: float, tries: int, report: Callable[[float], None]
) -> Layout:
    """The most regular of at least `tries` lattices, starting from one of that step."""
    found: list[Layout] = []
    working, made_for = exact, 0.0
    for index in range(MOST_TRIES):
        if step > WORKING_RANGE * made_for:
            made_for = step
            working = working_mesh(working, step, lambda done: report(0.5 * done * (not found)))
            mark_creases(working, step)
            crosses = cross_field(working, step)
        report(0.5 + 0.5 * index / MOST_TRIES)
        table = coarse_mesh(working, lattice_shifts(working, crosses, step), step)
        found.append(_layout(table, step))
        near = [layout for layout in found if abs(layout.kept / count - 1) <= SLACK]
        if near and len(found) >= tries:
            return min(near, key=lambda layout: _flaws(layout, count))
        aim = count * (1 + SLACK / 2 * (-1) ** index * bool(near))
        step *= float(np.clip(found[-1].kept / aim, 0.7, 2)) ** 0.5
        step = max(step, made_for / WORKING_RANGE)
    return _forced(min(found, key=lambda layout: abs(layout.kept - count)), count, report)


def _layout(table: Table, step: float) -> Layout:
    return Layout(table, net_of(table, inner_edges(table)), step)


def _flaws(layout: Layout, count: float) -> float:
    return float((np.bincount(layout.net.quads.ravel()) != 4).mean())


def _forced(layout: Layout, count: float, report: Callable[[float], None]) -> Layout:
    """Split the longest edges or collapse the shortest, whatever they hold, to meet the count.

    Each round of collapses removes edges or raises the limit, which soon exceeds the model.
    """

    def edits() -> int:
        report(1.0)
        return int(abs(layout.kept / count - 1) * len(layout.table.points) / 3) + 1

    while layout.kept < (1 - SLACK) * count:
        table = split_long_edges(layout.table, 0.0, edits())
        flip_to_delaunay(table, layout.step / 10)
        layout = _layout(table, layout.step)
    limit = layout.step / 8
    while layout.kept > (1 + SLACK) * count:
        short = Short(limit, limit, 3 * limit, 2 * limit)
        table = without_small_parts(collapse_short_edges(layout.table, short, edits())[0], limit)
        if len(table.points) >= len(layout.table.points):
            if limit > 8 * np.nanmax(edge_lengths(table)) and limit > 2:
                break
            limit *= 1.25
        flip_to_delaunay(table, layout.step / 10)
        layout = _layout(table, layout.step)
    return layout
