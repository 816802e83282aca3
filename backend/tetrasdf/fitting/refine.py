"""Which cells are folded: first the worst, as far as the preset goes, and then all that must be."""

import numpy as np

from tetrasdf.core.progress import Progress
from tetrasdf.fitting.folding import Folding
from tetrasdf.fitting.plan import Plan

# Errors are in cubic cells. A fold must be worth its price, which is PRICE when the budget is just
# spent and grows with the fourth power of the faces, but never beyond the ACCURACY.
PRICE, ACCURACY = 2e-3, 2e-2
FACES_A_FOLD = 20  # about twice the truth, so that a round leaves faces for the next
ROUNDS = 12
# Rounds in which tangled cells may be cut in part. That often does, but need not end.
PATIENCE = 4


def lessen_errors(folding: Folding, plan: Plan, progress: Progress) -> None:
    accuracy = np.inf if plan.lift else ACCURACY
    for done in range(ROUNDS):
        progress("Folding", done / (ROUNDS + 4))
        faces = _faces_to_come(folding)
        ranked = folding.errors_above(min(PRICE * (faces / plan.budget) ** 4, accuracy))
        ranked, spent = np.sort(ranked)[::-1], faces + FACES_A_FOLD * np.arange(len(ranked))
        worth = ranked > np.minimum(PRICE * (spent / plan.budget) ** 4, accuracy)
        count = int((worth & (spent < plan.most_faces / 2)).sum())
        if (count == 0 and not folding.tangled) or faces > plan.most_faces:
            return
        folding.fold(0.999 * ranked[count - 1] if count else np.inf)


def untangle(folding: Folding, plan: Plan, progress: Progress) -> np.ndarray:
    """Fold until no cell is tangled or torn. Returns where cells were still tangled at the limit.

    It ends. The stubborn triangles only grow in number, so at some time they stop. Then the pair
    of the highest rank wins all its edges, and no part of a cell that was cut between them meets
    their hinge again; and so on down the ranks. Blocking an edge makes no edge to be blocked.
    """
    lost, done = np.zeros((0, 3)), 0
    while folding.tangled:
        progress("Folding", (ROUNDS + 4 * done / (done + 10)) / (ROUNDS + 4))
        if _faces_to_come(folding) > plan.most_faces and len(lost) == 0:
            lost = folding.loosen()
        if done >= PATIENCE:
            folding.insist()
        if folding.fold(np.inf) == 0:
            break
        done += 1
    return lost


def _faces_to_come(folding: Folding) -> float:
    return folding.faces + FACES_A_FOLD / 2 * folding.tangled
