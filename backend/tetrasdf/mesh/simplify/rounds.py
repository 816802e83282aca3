"""The order of the edits: the cheapest first, in rounds that at most halve the faces.

It ends. A round removes faces, a handle or a part; or else it halves the zones; or else, with one
zone left, it raises the level of error, which nothing exceeds by more than a bound.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tetrasdf.core.progress import Progress
from tetrasdf.mesh.mirror import sides_of
from tetrasdf.mesh.simplify.edits import (
    Pace,
    collapse_edges,
    spread_slivers,
    update_costs,
)
from tetrasdf.mesh.simplify.features import Losses, without_cheap_features
from tetrasdf.mesh.simplify.flips import flip_edges, straighten_edges
from tetrasdf.mesh.simplify.guards.limits import Limits
from tetrasdf.mesh.simplify.quadrics import weights_of
from tetrasdf.mesh.simplify.stage import MOST_ZONES, Stage, Zones
from tetrasdf.mesh.simplify.table import Table
from tetrasdf.mesh.simplify.visibility import weighted_by_visibility

# The cheapest share of the edges that a pass tries. Less follows the costs' order more closely,
# which matters only from NEAR times the budget on.
SHARE_A_PASS, SHARE_WHEN_FAR, NEAR = 0.12, 0.3, 4
# The most faces that may lie on the zones' borders. Cheap edges wait there, and with too many of
# them waiting, costly ones would be collapsed in their place.
BORDER, NEAR_BORDER = 0.08, 0.04
SEEN_FACES = 30_000  # visibility is judged while narrow holes still have walls
LEAP = 4.0  # the most by which the level rises at once
HIGHEST_COST = 1e6  # above the cost of anything in a mesh of unit size


class Reduction(NamedTuple):
    stage: Stage
    cost_level: float = 0.0  # the highest cost that was paid
    losses: Losses = Losses()


def reduced(now: Reduction, budget: int, may_lose: bool, progress: Progress) -> Reduction:
    """With `may_lose`, small handles and parts go when their cost comes up."""
    stage, start, turn = now.stage, count_of(now.stage), 0
    most_zones = MOST_ZONES
    weighted = stage.within.reach < np.inf or now.cost_level > 0
    count = start
    while count > budget and now.cost_level < HIGHEST_COST:
        done = min(np.log(start / count) / np.log(start / (budget or 1)), 1.0)
        report = partial(progress, "Simplifying", done)
        if not weighted and count <= max(NEAR * budget, SEEN_FACES):
            now, weighted = now._replace(stage=weighted_by_visibility(now.stage)), True
        before, turn = now, turn + 1
        last, far = count < 1.2 * budget, count > NEAR * budget and _far_within(now)
        zones = Zones(now.stage, turn, 1 if last else most_zones, BORDER if far else NEAR_BORDER)
        wanted = count - (budget if last else int(max(count / 2, (count * budget) ** 0.5)))
        # The kept side of a symmetric mesh may get more than its share of the last collapses.
        wanted = wanted // (1 + len(stage.midlines.planes) * last) or 1
        cost_level = _passes(zones, wanted, now.cost_level, far, may_lose, report)
        now = Reduction(zones.stage(), cost_level, now.losses)
        removed = len(before.stage.faces) - len(now.stage.faces)
        # While many collapses are left, features are not worth looking for.
        thinning = count > 4 * NEAR * budget and 2 * removed > wanted
        if may_lose and not thinning and (surplus := count_of(now.stage) - budget) > 0:
            lighter, losses = without_cheap_features(now.stage, cost_level, surplus)
            now = Reduction(lighter, cost_level, now.losses.plus(losses))
        count = count_of(now.stage)
        if stage.within.reach < np.inf and not far and 6 * removed < wanted:
            break  # the tolerance is used up, and each further round would try every edge again
        if len(zones) > 1:
            most_zones = len(zones) // 2 if 8 * removed < wanted else most_zones
        elif not may_lose and 100 * removed < wanted:
            break
        elif removed == 0 and now.losses[:2] == before.losses[:2]:
            now = now._replace(cost_level=LEAP * cost_level + 1e-30)
    return now._replace(stage=_without_slivers(now.stage, now.cost_level))


def _far_within(now: Reduction) -> bool:
    """Whether the errors so far are small beside the tolerance, if there is one."""
    error = (now.cost_level / weights_of(now.stage.quadrics).mean()) ** 0.5
    return bool(NEAR**2 * error < now.stage.within.reach)


def count_of(stage: Stage) -> int:
    """Of the faces that the mesh will have when its kept side is mirrored."""
    planes = stage.midlines.planes
    return int((sides_of(stage.points, stage.faces, planes) == 0).sum()) << len(planes)


def _passes(
    zones: Zones,
    surplus: int,
    cost_level: float,
    far: bool,
    may_lose: bool,
    report: Callable[[], None],
) -> float:
    """Remove so many faces, and return the level. Where it rises and little is gained, features
    that may be lost get their turn first."""
    quadrics, count, first_cost_level = zones.quadrics, len(zones.table.corners) // 3, cost_level
    costs = np.full(3 * count, np.inf)
    zones.each(lambda table, limits: update_costs(table, quadrics, limits, costs, True))

    def work(table: Table, limits: Limits) -> int:
        done = collapse_edges(table, quadrics, limits, costs, Pace(cutoff, cost_level, most, far))
        if done:
            limited = limits.within.reach < np.inf
            flip_edges(table, quadrics, limits, _for_shape(cost_level, limits), far or limited)
            if limited and not far:
                straighten_edges(table, limits)
            update_costs(table, quadrics, limits, costs, not (far or limited))
        return done

    while surplus > 0:
        report()
        zones.table.changed[:] = 0
        share = SHARE_WHEN_FAR if far else SHARE_A_PASS
        cutoff = _cutoff_cost(
            costs, min(1.5 * share * count, max(surplus, count / 100)), cost_level, far
        )
        if cutoff == np.inf:
            break
        cost_level = max(cost_level, cutoff)
        most = -(-surplus // (2 if len(zones) == 1 else len(zones)))
        removed = 2 * sum(zones.each(work))
        count, surplus = count - removed, surplus - removed
        if may_lose and cost_level > LEAP * first_cost_level and 0 < removed < count / 50:
            break
    return cost_level


def _for_shape(cost_level: float, limits: Limits) -> float:
    """The error that better triangles may cost. A tolerance is kept for the collapses."""
    return min(cost_level, 100 * limits.within.reach**4)


def _cutoff_cost(costs: np.ndarray, wanted: float, cost_level: float, far: bool) -> float:
    """The highest cost among the edges to try next."""
    stride = 3 * (len(costs) // 100_000) + 1
    live = np.abs(costs[::stride])
    live = live[live < np.inf]
    if len(live) == 0:
        return np.inf
    rank = int(min(wanted / stride, len(live) - 1))
    cheap, costly = np.partition(live, [rank // 8, rank])[[rank // 8, rank]]
    # Where the costs leap, as from flat faces to creases, a pass must not leap with them.
    return float(min(costly, (LEAP**3 if far else LEAP) * max(cheap, cost_level)))


def _without_slivers(stage: Stage, cost_level: float) -> Stage:
    for turn in range(2):
        zones = Zones(stage, turn)

        def work(table: Table, limits: Limits, quadrics: np.ndarray = zones.quadrics) -> None:
            for _ in range(2):
                spread_slivers(table, quadrics, limits, _for_shape(cost_level, limits))
                flip_edges(table, quadrics, limits, _for_shape(cost_level, limits), False)

        zones.each(work)
        stage = zones.stage()
    return stage
