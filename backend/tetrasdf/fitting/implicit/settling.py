"""Folding until the cells agree with a function, or saying where they do not.

Cells are folded by the tangent planes at their crossings, for accuracy and until none is tangled.
That follows a wall or a wire from any vertex within it. Two checks then ask the function itself. A
witness that is far from the result gets a vertex, and a face far from the surface is halved.
"""

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.key_table import number_keys
from tetrasdf.core.lengths import THINNEST
from tetrasdf.core.progress import Progress
from tetrasdf.field.lattice import vertex_keys
from tetrasdf.fitting.cells import TANGLED
from tetrasdf.fitting.implicit.following import Following
from tetrasdf.fitting.plan import Plan
from tetrasdf.fitting.refine import ROUNDS, fold_worst, may_deepen
from tetrasdf.fitting.subdivision.blocks import TOO_DEEP
from tetrasdf.fitting.surface.section import Section, triangles_of
from tetrasdf.geometry.signed import signed_distances
from tetrasdf.source.implicit.probe import Probe, Witnesses
from tetrasdf.source.solid import has_normal
from tetrasdf.source.surface import Faces, Log

MENDINGS = 12  # what is then left ends in a warning
# Rounds before the first check. A wire takes a few for each cell, but is followed from all its
# witnesses at once after that.
FIRST_ROUNDS = 16


def settle(
    following: Following, witnesses: Witnesses, plan: Plan, log: Log, progress: Progress
) -> tuple[Section, np.ndarray, Faces]:
    """The last section, the numbers of its crossings, and its triangles."""
    checked = 0
    for done in range(MENDINGS + 1):
        finished = _refine(following, plan, np.inf if done else FIRST_ROUNDS, progress)
        section, numbers = following.section()
        surface = Faces(section.points, triangles_of(section.polygons))
        surface = surface.where(has_normal(surface))
        witnesses, missed = _missed(following.probe, witnesses, surface, plan.worst)
        astray = _astray(following, section, numbers, checked, plan.worst)
        checked = len(following.crossings.points)
        passes = finished and len(missed) + len(astray) == 0
        if passes or done == MENDINGS or _is_full(following, plan):
            break
        if len(astray):
            following.halve_cells(section.cells.corners[astray])
        if len(missed):
            following.insert(_one_in_each_cube(following, missed))
    if len(surface) == 0:
        raise InputError(
            f"All of the solid is under {THINNEST * log.size:.2g} thick, which counts as nothing. "
            "Check the level, or make it thicker."
        )
    failing = np.r_[astray, np.flatnonzero(section.cells.verdicts == TANGLED)]
    left = section.points[section.polygons[failing, 0]]
    left = np.r_[missed, left, following.beyond_bound()[0], following.given_up]
    if len(left):
        where, remedy = f"at the limit of {plan.most_faces:,.0f} faces", plan.remedy
        if not _is_full(following, plan) and following.faces < plan.most_faces / 2:
            where, remedy = "at the limit of rounding", "Another --seed may resolve them."
        log.places["lost"] = left
        fault = f"Lost detail: {where}, the surface was left unresolved in {len(left):,} places"
        log.warn(fault, remedy, left)
    return section, numbers, surface


def _refine(following: Following, plan: Plan, rounds: float, progress: Progress) -> bool:
    """Whether it came to an end within so many `rounds`, after those for accuracy."""
    for done in range(ROUNDS):
        progress("Folding", done / (ROUNDS + 4))
        if not fold_worst(following, plan):
            break
    done = 0
    while done < rounds and not _is_full(following, plan):
        progress("Folding", (ROUNDS + 4 * done / (done + 10)) / (ROUNDS + 4))
        if following.fold(TOO_DEEP / 2 if may_deepen(following, plan) else np.inf) == 0:
            return True
        done += 1
    return False


def _is_full(following: Following, plan: Plan) -> bool:
    """A fold may add a vertex and no face."""
    return max(following.faces, 2 * len(following.vertices.values)) > plan.most_faces


def _missed(
    probe: Probe, witnesses: Witnesses, surface: Faces, reach: float
) -> tuple[Witnesses, np.ndarray]:
    """The witnesses that are beyond `reach` of the surface; and beside each a point that it has on
    the wrong side, the farthest first."""

    def far(found: Witnesses) -> np.ndarray:
        if len(surface) == 0:
            return np.ones(len(found.points), bool)
        return surface.tree.closest(found.points, reach).faces < 0

    witnesses = probe.sharpened(witnesses.where(far(witnesses)))
    witnesses = witnesses.where(far(witnesses))
    heights = np.ones(len(witnesses.points))
    if len(surface):
        heights = signed_distances(surface.tree, witnesses.points).distances
    wrong = probe.beside(witnesses, heights > 0, reach / 2)
    order = np.argsort(-np.abs(heights), kind="stable")
    return witnesses, wrong[order[np.isfinite(wrong[order, 0])]]


def _one_in_each_cube(following: Following, points: np.ndarray) -> np.ndarray:
    frame = following.frame
    cubes = vertex_keys(frame.to_lattice(points).astype(np.int64), frame.resolution)
    return points[number_keys(cubes)[1]]


def _astray(
    following: Following, section: Section, numbers: np.ndarray, checked: int, reach: float
) -> np.ndarray:
    """The cells whose polygon's middle is well beyond `reach` of the surface, by the value there
    and the slopes at its corners. Those with only the first `checked` crossings have passed."""
    new = np.flatnonzero(np.maximum.reduce(numbers[section.polygons.T]) >= checked)
    polygons = section.polygons[new].T
    corners, slopes = section.points[polygons], following.crossings.slopes[numbers[polygons]]
    middles, slopes = corners.mean(axis=0), np.maximum.reduce(slopes)
    corners -= middles
    wide = np.maximum.reduce(np.einsum("cna,cna->cn", corners, corners)) > (2 * reach) ** 2
    chosen = np.flatnonzero(wide & (slopes > 0))
    values = following.probe.values(middles[chosen])
    far = np.abs(values) > 2 * reach * slopes[chosen]
    chosen, values = chosen[far], values[far]
    on_cap = (values < 0) & (following.probe.depths(middles[chosen]) < 2 * reach)
    return new[chosen[~on_cap]]
