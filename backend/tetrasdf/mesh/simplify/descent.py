"""Reaching a budget that may be too small for the shape, so that a smaller one never gives more.

Below a floor that the mesh alone sets, every budget takes the same steps, and leaves them only in
the step that is known to pass it. So a budget is met if any smaller one is, and all that are missed
end alike: halfway through the first step that falls short, since its end crushes the shape.
"""

import numpy as np

from tetrasdf.core.limits import SMALL_BUDGET
from tetrasdf.core.progress import Progress
from tetrasdf.mesh.simplify.rounds import Reduction, count_of, reduced
from tetrasdf.mesh.simplify.stage import Stage
from tetrasdf.mesh.topology import topology

FACES_A_FEATURE = 60  # a part or a handle that must be kept takes fewer
STEP = 0.75  # less misses budgets that could be met; more crushes the shape for its last few faces
LEAST_VOLUME = 0.9  # where many features must stay, they would take the last faces from the body


def floor_of(stage: Stage, may_lose: bool) -> int:
    if may_lose:
        return SMALL_BUDGET
    shape = topology(stage.faces)
    return max(SMALL_BUDGET, FACES_A_FEATURE * (shape.parts + (shape.genus or 0)))


def descended(
    stage: Stage, budget: int, floor: int, may_lose: bool, progress: Progress
) -> Reduction:
    now = reduced(Reduction(stage), max(budget, floor), may_lose, progress)
    volume, is_last = _volume(now.stage), False
    while not is_last and (count := count_of(now.stage)) > budget:
        step = reduced(now, aim := int(STEP * count), may_lose, progress)
        if is_last := count_of(step.stage) > aim:
            step = reduced(now, aim := (count + count_of(step.stage)) // 2, may_lose, progress)
        crushed = floor > SMALL_BUDGET and _volume(step.stage) < LEAST_VOLUME * volume
        if crushed or count_of(step.stage) > aim:
            break
        if count_of(step.stage) < budget:
            last = reduced(now, budget, may_lose, progress)
            return last if count_of(last.stage) <= budget else step
        now = step
    return now


def _volume(stage: Stage) -> float:
    a, b, c = stage.points[stage.faces.T]
    return float(np.einsum("na,na->", a, np.cross(b, c))) / 6
