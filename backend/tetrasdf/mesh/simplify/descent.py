"""Reaching a budget that may be too small for the shape, so that a smaller one never gives more.

Below a floor that the mesh alone sets, every budget takes the same steps, each to half the faces.
It leaves them only in the step that is known to pass it. So a budget is met if any smaller one is,
and all that are missed end alike.
"""

from tetrasdf.core.limits import SMALL_BUDGET
from tetrasdf.core.progress import Progress
from tetrasdf.mesh.simplify.rounds import Reduction, count_of, reduced
from tetrasdf.mesh.simplify.stage import Stage
from tetrasdf.mesh.topology import topology

FACES_A_FEATURE = 60  # a part or a handle that must be kept takes fewer


def floor_of(stage: Stage, may_lose: bool) -> int:
    if may_lose:
        return SMALL_BUDGET
    shape = topology(stage.faces)
    return max(SMALL_BUDGET, FACES_A_FEATURE * (shape.parts + (shape.genus or 0)))


def descended(
    stage: Stage, budget: int, floor: int, may_lose: bool, progress: Progress
) -> Reduction:
    now, aim = reduced(Reduction(stage), max(budget, floor), may_lose, progress), floor
    while count_of(now.stage) > budget and aim > 1:
        aim = min(aim, count_of(now.stage)) // 2
        step = reduced(now, aim, may_lose, progress)
        if count_of(step.stage) < budget:
            last = reduced(now, budget, may_lose, progress)
            return last if count_of(last.stage) <= budget else step
        now = step
    return now
