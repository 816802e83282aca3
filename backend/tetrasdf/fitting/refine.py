"""Which cells are folded: first the worst, as far as the preset goes, and then all that must be."""

from typing import Any

import numpy as np

from tetrasdf.core.lengths import PLANE_TOLERANCE
from tetrasdf.core.progress import Progress
from tetrasdf.fitting.cells import ROUGH
from tetrasdf.fitting.plan import Plan
from tetrasdf.fitting.subdivision.blocks import TOO_DEEP
from tetrasdf.fitting.subdivision.folding import Folding
from tetrasdf.fitting.subdivision.rounds import Subdivision
from tetrasdf.fitting.surface.levels import off_level, on_level
from tetrasdf.fitting.surface.section import Section, section_of
from tetrasdf.geometry.rays import around, first_hits
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.source.mending.shells import NEAR_CORNERS
from tetrasdf.source.solid import Solid
from tetrasdf.source.surface import LOOSE

# Errors are in cubic cells. A cell is folded if its error exceeds THRESHOLD when the budget is just
# spent. That bar grows with the fourth power of the faces, but never beyond the ACCURACY.
THRESHOLD, ACCURACY = 2e-3, 2e-2
FACES_A_FOLD = 20  # about twice the truth, so that a round leaves faces for the next
# The most that all errors may sum to, over the volume. They overstate what is really misplaced.
# With no such bound chain mail loses 7% of its volume; with a lower one, it takes more faces.
VOLUME_ERROR, CHEAP_VOLUME_ERROR = 0.06, 0.03
CHEAP_FACES = 450_000  # of the result
ROUNDS = 12  # for the sum of the errors, which promises nothing
DEEP_ROUNDS = 64  # for the worst of them. What is left then ends in a warning.
LEVEL_ROUNDS = 8  # likewise, for the faces of an offset that lie off the true distance
# Rounds without progress after which tangled cells are cut in whole, and after which they are left.
PATIENCE, LAST_PATIENCE = 8, 64
SEEN_BEYOND = 1.2  # once hidden detail is given up, the faces may grow by this for the rest
RAYS_A_CORNER = 3  # that tell whether a triangle is hidden
_AT_BUDGET, _AT_LIMIT, _IN_ROUNDING = range(3)  # why detail was lost
_LARGER_BUDGET = "A larger budget or --keep-topology raises the limit."
_ANOTHER_SEED = "Another --seed may resolve them."


def refine(folding: Folding, solid: Solid, plan: Plan, progress: Progress) -> None:
    """Warns, in the solid's log, wherever it falls short."""
    _lessen_errors(folding, plan, progress)
    _keep_volume(folding, solid, plan, progress)
    _untangle(folding, solid, plan, progress)
    if not plan.lift:
        _warn_of_errors(folding, solid, plan, *folding.beyond_bound())


def section_on_level(folding: Folding, solid: Solid, plan: Plan, progress: Progress) -> Section:
    """An offset's triangles may have cracks, so its faces are also held to the true distance."""
    for done in range(LEVEL_ROUNDS + 1):
        section = section_of(folding)
        middles, errors = off_level(folding, on_level(folding, section))
        far = (errors > plan.worst / 2) & (section.cells.verdicts != ROUGH)
        if done == LEVEL_ROUNDS or not far.any() or folding.faces > _most_for_accuracy(plan):
            break
        folding.halve_cells(section.cells.corners[far])
        _untangle(folding, solid, plan, progress)
    far &= errors > plan.worst
    _warn_of_errors(folding, solid, plan, middles[far], errors[far])
    return section


def _exempt_costly_shells(folding: Folding, plan: Plan) -> None:
    if _faces_to_come(folding) > max(1.5 * plan.budget, CHEAP_FACES):
        folding.exempt_within_parts(folding.target.kinds == LOOSE)


def _lessen_errors(folding: Folding, plan: Plan, progress: Progress) -> None:
    for done in range(ROUNDS):
        progress("Folding", done / (ROUNDS + 4))
        _exempt_costly_shells(folding, plan)
        if not fold_worst(folding, plan):
            return


def fold_worst(folding: Subdivision, plan: Plan) -> bool:
    """One round, of the tangled cells and of those that the budget allows. Were there any?"""
    faces = _faces_to_come(folding)
    ranked = np.sort(folding.errors_above(_least_error(faces, plan)))[::-1]
    spent = faces + FACES_A_FOLD * np.arange(len(ranked))
    count = int(((ranked > _least_error(spent, plan)) & (spent < _most_for_accuracy(plan))).sum())
    if (count == 0 and not folding.tangled) or faces > _limit(plan):
        return False
    return folding.fold(0.999 * ranked[count - 1] if count else np.inf) > 0


def _least_error(spent: float | np.ndarray, plan: Plan) -> Any:
    """That is worth a fold, once so many faces are spent."""
    return np.minimum(THRESHOLD * (spent / plan.budget) ** 4, ACCURACY)


def _keep_volume(folding: Folding, solid: Solid, plan: Plan, progress: Progress) -> None:
    """On wires and thin walls, errors that are small beside a cell are a share of the volume. A
    shell's volume means nothing."""
    mesh = solid.mesh
    if plan.lift or mesh.areas[solid.kinds == LOOSE].sum() > solid.area / 10:
        return
    volume = mesh.volumes(np.zeros(len(mesh), np.int64), 1)[0] / plan.cell**3
    for _ in range(ROUNDS):
        progress("Folding", ROUNDS / (ROUNDS + 4))
        _exempt_costly_shells(folding, plan)
        errors = folding.errors_above(0.0, weighted=False)
        allowed = volume * (CHEAP_VOLUME_ERROR if folding.faces < CHEAP_FACES else VOLUME_ERROR)
        if errors.sum() <= allowed or _faces_to_come(folding) > _most_for_accuracy(plan):
            return
        # A fold takes off less than half of a cell's error.
        ranked = np.sort(errors)[::-1]
        count = np.searchsorted(
            ranked.cumsum(), min(2.5 * (errors.sum() - allowed), 0.6 * errors.sum())
        )
        if folding.fold(0.999 * ranked[count], weighted=False) == 0:
            return


def _untangle(folding: Folding, solid: Solid, plan: Plan, progress: Progress) -> None:
    """Fold until no cell is tangled, torn or too deep. At a light result's limit it gives up the
    gaps within each part, and at the hard limit first what is hidden, and then all.

    It ends: see `_Escalation`.
    """
    lost: dict[int, list[np.ndarray]] = {_AT_BUDGET: [], _AT_LIMIT: [], _IN_ROUNDING: []}
    done, escalation, deep_rounds = 0, _Escalation(), DEEP_ROUNDS
    limit, given_up, just_gave_up = plan.most_faces, [_hidden, _every], False
    while (deep := deep_rounds and may_deepen(folding, plan)) or folding.tangled:
        deep_rounds -= deep
        progress("Folding", (ROUNDS + 4 * done / (done + 10)) / (ROUNDS + 4))
        _exempt_costly_shells(folding, plan)
        if not lost[_AT_BUDGET] and _faces_to_come(folding) > plan.useful_faces:
            folding.exempt_within_parts(_every(folding))
            lost[_AT_BUDGET].append(folding.unresolved())
        if just_gave_up:  # what was given up has now had its last cuts
            limit, just_gave_up = SEEN_BEYOND * _faces_to_come(folding), False
        elif given_up and _faces_to_come(folding) > limit:
            folding.exempt(given_up.pop(0)(folding))
            lost[_AT_LIMIT].append(folding.unresolved())
            just_gave_up = True
        if escalation.raise_for(folding):
            lost[_IN_ROUNDING].append(folding.unresolved())
        if folding.fold(TOO_DEEP / 2 if deep else np.inf) == 0:
            folding.exempt(_every(folding))
            lost[_IN_ROUNDING].append(folding.unresolved())
            break
        done += 1
    for cause, places in lost.items():
        _note_losses(solid, plan, cause, np.concatenate([np.zeros((0, 3)), *places]))


def may_deepen(folding: Subdivision, plan: Plan) -> bool:
    return _faces_to_come(folding) < _most_for_accuracy(plan) and len(folding.beyond_bound()[1]) > 0


def _note_losses(solid: Solid, plan: Plan, cause: int, lost: np.ndarray) -> None:
    if len(lost) == 0:
        return
    where, remedy = (
        (f"at the limit of {plan.useful_faces:,.0f} faces", _LARGER_BUDGET),
        (f"at the limit of {plan.most_faces:,.0f} faces", plan.remedy),
        ("at the limit of rounding", _ANOTHER_SEED),
    )[cause]
    solid.log.places["lost"] = np.r_[solid.log.places.get("lost", lost[:0]), lost]
    fault = (
        f"Lost detail: {where}, narrow gaps and wires were left unresolved in {len(lost):,} cells"
    )
    solid.log.warn(fault, remedy, np.roll(lost, len(lost) // 2, axis=0))


def _warn_of_errors(
    folding: Folding, solid: Solid, plan: Plan, middles: np.ndarray, depths: np.ndarray
) -> None:
    if len(depths) and "lost" not in solid.log.places:  # or that warning has said it
        fault = (
            f"The fit may be off by up to {depths.max() * solid.size:.3g}, where it aims at "
            f"{plan.worst * solid.size:.3g}, in {len(depths):,} cells"
        )
        remedy = plan.remedy if folding.faces > _most_for_accuracy(plan) else _ANOTHER_SEED
        solid.log.warn(fault, remedy, middles[np.argsort(-depths)])


class _Escalation:
    """Tangled cells are first halved or cut in part, as long as they get fewer. Then their
    triangles become stubborn, and those only grow in number. Once they stop, the pair of the
    highest rank wins all its edges, and no part of a cell that was cut between them meets their
    hinge again; and so on down the ranks. Where rounding defeats that, they are exempted, which
    can happen only once to each. Blocking an edge makes no edge to be blocked."""

    def __init__(self) -> None:
        self._fewest, self._stubborn, self._idle = np.inf, 0, 0

    def raise_for(self, folding: Folding) -> bool:
        """Whether it gave up on any."""
        if not folding.tangled:
            return False
        self._idle += 1
        if not self._stubborn and folding.tangled < self._fewest:
            self._fewest, self._idle = folding.tangled, 0
        if self._stubborn or self._idle >= PATIENCE:
            folding.make_stubborn()
        if (stubborn := int(folding.target.stubborn.sum())) > self._stubborn:
            self._stubborn, self._idle = stubborn, 0
        if self._idle >= LAST_PATIENCE:
            folding.exempt(folding.target.stubborn)
        return self._idle >= LAST_PATIENCE


def _every(folding: Folding) -> np.ndarray:
    return np.ones(len(folding.target.triangles), bool)


def _hidden(folding: Folding) -> np.ndarray:
    """The triangles from which no ray gets away."""
    triangles, hidden = folding.target.triangles, np.arange(len(folding.target.triangles))
    tree = TriangleTree(triangles) if folding.lift else folding.tree
    for seed, weights in enumerate(np.tile(NEAR_CORNERS, (RAYS_A_CORNER, 1))):
        rays = around(folding.target.normals[hidden], 0.99, seed)
        hidden = hidden[
            first_hits(tree, weights @ triangles[hidden], rays, PLANE_TOLERANCE)[1] >= 0
        ]
    return hidden


def _most_for_accuracy(plan: Plan) -> float:
    """The rest of the hard limit is kept for the topology."""
    return max(_limit(plan) / 2, plan.budget)


def _limit(plan: Plan) -> float:
    return min(plan.most_faces, plan.useful_faces)


def _faces_to_come(folding: Subdivision) -> float:
    return folding.faces + FACES_A_FOLD / 2 * folding.tangled
