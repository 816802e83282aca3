"""Which cells are folded: first the worst, as far as the preset goes, and then all that must be."""

import numpy as np

from tetrasdf.core.progress import Progress
from tetrasdf.fitting.folding import Folding

# Errors are in cubic cells. A fold must be worth its price, which is PRICE when the budget is just
# spent and grows with the fourth power of the faces, but never beyond the ACCURACY.
PRICE, ACCURACY = 2e-3, 2e-2
FACES_A_FOLD = 20  # about twice the truth, so that a round leaves faces for the next
ROUNDS = 12
PATIENCE = 4


def lessen_errors(folding: Folding, budget: float, progress: Progress) -> None:
    for done in range(ROUNDS):
        progress("Folding", done / (ROUNDS + 4))
        faces = folding.faces + FACES_A_FOLD / 2 * folding.tangled
        ranked = np.sort(folding.errors_above(min(PRICE * (faces / budget) ** 4, ACCURACY)))[::-1]
        spent = (faces + FACES_A_FOLD * np.arange(len(ranked))) / budget
        count = int((ranked > np.minimum(PRICE * spent**4, ACCURACY)).sum())
        if count == 0 and not folding.tangled:
            return
        folding.fold(0.999 * ranked[count - 1] if count else np.inf)


def untangle(folding: Folding, most_faces: float, progress: Progress) -> bool:
    """Fold until no cell is tangled or torn. False if that would take too many faces."""
    done = 0
    while folding.tangled:
        progress("Folding", (ROUNDS + 4 * done / (done + 10)) / (ROUNDS + 4))
        if folding.faces > most_faces:
            return False
        if done >= PATIENCE:
            folding.insist()
        if folding.fold(np.inf) == 0:
            break
        done += 1
    return True
