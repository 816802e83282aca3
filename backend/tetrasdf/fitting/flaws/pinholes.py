"""Plugging the pinholes that a repair leaves, or that lie below the limit of thinness.

Only cells that do not pass the test, and faces that a repair made or joined, can have one. A hole
in a sound solid stays, unless it is narrower than the limit of thinness.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel, leaf
from tetrasdf.core.key_table import build_key_table, find_key
from tetrasdf.core.lengths import SHELL_THICKNESS, THINNEST, WIDEST_HAIRLINE
from tetrasdf.fitting.cells import HALVED, ROUGH, STUCK, Candidates, Target
from tetrasdf.fitting.flaws.tunnels import Bottlenecks, Outside, narrow_tunnels, outside_of
from tetrasdf.fitting.subdivision.folding import Folding
from tetrasdf.fitting.surface.section import Section, genus_of, triangles_of, with_plugs
from tetrasdf.geometry.signed import signed_distances
from tetrasdf.geometry.triangles import dots
from tetrasdf.geometry.vectors import dot, row
from tetrasdf.mesh.handles import at_small_handles, boxes_of
from tetrasdf.source.solid import Solid
from tetrasdf.source.surface import CROSSED, IN_HAIRLINE, LOOSE, MADE

# As fractions of the size: the boxes in which handles are looked for. The smallest come first:
# with the largest alone, real models keep more pinholes.
BOXES = (0.0125, 0.025, 0.05)
PARALLEL = 1 - 1e-9  # the cosine between faces that cannot cross each other
# The clearance up to which a tunnel between crossing faces is plugged, if no part needed a repair.
# The exact union is then the right answer, and a wider plug would break the bound on the error.
IN_EXACT_UNIONS = 0.4 * SHELL_THICKNESS
CHUNK = 1 << 15


class Handles(NamedTuple):
    points: np.ndarray  # the crossings at them
    boxes: list[list[np.ndarray]]  # for each side and each grid, those that hold one


class _Patch(NamedTuple):
    points: np.ndarray
    faces: np.ndarray
    doubtful: np.ndarray  # for each point

    def around(self, chosen: np.ndarray) -> "_Patch":
        """The faces at the chosen points."""
        if chosen.all():
            return self
        used, faces = _faces_at(self.faces, chosen)
        return _Patch(self.points.take(used, axis=0), faces, self.doubtful[used])


@kernel
def _faces_at(faces: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices that those use, and the faces in terms of them."""
    kept, numbers, count = np.empty_like(faces), np.full(len(chosen), -1), 0
    used, made = np.empty(len(chosen), np.int64), 0
    for t in range(len(faces)):
        if chosen[faces[t, 0]] | chosen[faces[t, 1]] | chosen[faces[t, 2]]:
            for corner in range(3):
                v = faces[t, corner]
                if numbers[v] < 0:
                    numbers[v], used[made], made = made, v, made + 1
                kept[count, corner] = numbers[v]
            count += 1
    return used[:made], kept[:count]


def without_pinholes(
    folding: Folding, section: Section, solid: Solid, plugs_shells: bool
) -> Section:
    """Where more handles are left than the solid can have, those as wide as a hairline go too."""
    if not folding.lift and genus_of(section) == solid.most_genus:
        return section
    known = None if folding.lift else solid.most_genus
    section = _plugged(folding, section, solid.joined, plugs_shells, known or 0)
    if known is not None and genus_of(section) > known:
        return _plugged(folding, section, True, plugs_shells, known)
    return section


def _plugged(
    folding: Folding, section: Section, joined: bool, plugs_shells: bool, least: int
) -> Section:
    """Those at shells may be as wide as a box only with `plugs_shells`. Some pinholes hide others,
    so plugging goes on as long as the genus falls, but not below the `least`."""
    before, found = np.inf, None
    while least < (genus := genus_of(section)) < before:
        suspect = np.ones(len(section.points), bool)
        if found:
            suspect = _in_boxes(section.points, BOXES[-1], found.boxes[-1])
        allowed = _allowed_clearances(folding, section, joined, plugs_shells)
        found = _boxes_with_handles(section, suspect, allowed[section.ends[:, 0]] > 0)
        if found is None:
            break
        ends, parameters = _plugs(folding, found, allowed, int(genus) - least)
        if len(ends) == 0:
            break
        section, before = with_plugs(folding, section, ends, parameters), genus
    return section


def _plugs(
    folding: Folding, found: Handles, allowed: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """The edges through those that are pinholes, and their parameters. Of more than `most`, the
    widest are taken for the solid's own."""
    outside = outside_of(folding.cells_near(found.points), folding.vertices.values)
    parameters, bottlenecks = _bottlenecks(folding, outside, allowed)
    membranes = np.full(len(parameters), -1)
    for side, grids in zip(BOXES, found.boxes, strict=True):
        if (free := _in_boxes(bottlenecks.places, side, grids)).any():
            membranes = narrow_tunnels(outside, bottlenecks, free, membranes, BOXES[-1])
    widest = _narrow_in_the_middle(folding, bottlenecks, membranes)
    closed = np.isin(
        membranes, widest[np.argsort(bottlenecks.clearances[widest], kind="stable")[:most]]
    )
    return outside.ends[closed], parameters[closed]


def _narrow_in_the_middle(
    folding: Folding, bottlenecks: Bottlenecks, membranes: np.ndarray
) -> np.ndarray:
    """The widest edges of those membranes. In a hole that is about a cell wide, every edge may
    run close to a wall, and make it seem narrow."""
    edges = np.flatnonzero(membranes >= 0)
    widest, labels, sizes = np.unique(membranes[edges], return_inverse=True, return_counts=True)
    middles, allowed = np.zeros((len(widest), 3)), np.full(len(widest), folding.cell / 4)
    np.add.at(middles, labels, bottlenecks.places[edges] / sizes[labels, None])
    np.maximum.at(allowed, labels, bottlenecks.allowed[edges])
    return widest[signed_distances(folding.tree, middles).distances - folding.lift <= allowed]


def _in_boxes(points: np.ndarray, side: float, grids: list[np.ndarray]) -> np.ndarray:
    marks = np.zeros(len(points), bool)
    tables = [build_key_table(boxes) for boxes in grids]

    def work(start: int, stop: int) -> None:
        for shift, slots in enumerate(tables):
            _mark_among(boxes_of(points[start:stop], side, shift), slots, marks[start:stop])

    in_chunks(work, len(points), CHUNK)
    return marks


@leaf
def _mark_among(keys: np.ndarray, slots: np.ndarray, marks: np.ndarray) -> None:
    for index, key in enumerate(keys):
        marks[index] = marks[index] or find_key(slots, key) >= 0


def _allowed_clearances(
    folding: Folding, section: Section, joined: bool, plugs_shells: bool
) -> np.ndarray:
    """For each vertex: the clearance up to which a tunnel that it leads to is a flaw."""
    stuck = max(
        WIDEST_HAIRLINE if joined else THINNEST / 2, 2 * folding.tolerance * bool(folding.lift)
    )
    by_verdict, by_kind = np.zeros(HALVED), np.full(IN_HAIRLINE + 1, SHELL_THICKNESS)
    # Where a rough cell has closed a gap in part, it leaves tunnels that are as wide as the gap.
    by_verdict[ROUGH:] = max(SHELL_THICKNESS, plugs_shells * folding.cell / 4)
    by_verdict[STUCK] = stuck
    by_kind[:MADE], by_kind[LOOSE] = 0.0, BOXES[-1] if plugs_shells else SHELL_THICKNESS
    at_crossings = SHELL_THICKNESS if (folding.target.kinds >= MADE).any() else IN_EXACT_UNIONS
    allowed = np.full(len(folding.vertices.values), WIDEST_HAIRLINE * joined)
    cells, by_cause = section.cells, (by_verdict, by_kind, at_crossings)
    of_cells = np.empty(len(cells.corners))
    in_chunks(
        lambda *span: _allow(cells, folding.target, by_cause, of_cells, *span), len(of_cells), CHUNK
    )
    _raise_corners(cells.corners, of_cells, allowed)
    return allowed


@leaf
def _allow(
    cells: Candidates,
    target: Target,
    by_cause: tuple,
    allowed: np.ndarray,
    start: int,
    stop: int,
) -> None:
    by_verdict, by_kind, at_crossings = by_cause
    for t in range(start, stop):
        clearance, crossed = by_verdict[cells.verdicts[t]], -1
        for face in cells.triangles[cells.spans[t, 0] : cells.spans[t, 1]]:
            clearance = max(clearance, by_kind[target.kinds[face]])
            if target.kinds[face] == CROSSED:
                crossed = face if crossed < 0 else crossed
                if abs(dot(row(target.normals, face), row(target.normals, crossed))) < PARALLEL:
                    clearance = max(clearance, at_crossings)
        allowed[t] = clearance


@leaf
def _raise_corners(corners: np.ndarray, of_cells: np.ndarray, of_vertices: np.ndarray) -> None:
    for t in range(len(corners)):
        for v in corners[t]:
            of_vertices[v] = max(of_vertices[v], of_cells[t])


def _boxes_with_handles(
    section: Section, suspect: np.ndarray, doubtful: np.ndarray
) -> Handles | None:
    """Among the `suspect` crossings."""
    if not (suspect & doubtful).any():
        return None
    patch = _Patch(section.points, triangles_of(section.polygons), doubtful).around(suspect)
    near, largest = _at_doubtful_handles(patch, BOXES[-1])
    if not near.any():
        return None
    smaller = patch.around(near)
    boxes = [_at_doubtful_handles(smaller, side)[1] for side in BOXES[:-1]]
    return Handles(patch.points[near], [*boxes, largest])


def _at_doubtful_handles(patch: _Patch, side: float) -> tuple[np.ndarray, list[np.ndarray]]:
    """Whether each point is in a piece with a handle and a doubtful point; and those boxes."""
    points, faces, doubtful = patch
    near, boxes = np.zeros(len(points), bool), []
    for shift, (pieces, _) in enumerate(at_small_handles(points, faces, side)):
        at = np.flatnonzero(pieces >= 0)
        flawed = np.zeros(len(points), bool)
        flawed[pieces[at[doubtful[at]]]] = True
        near[at[flawed[pieces[at]]]] = True
        boxes.append(boxes_of(points[flawed], side, shift))
    return near, boxes


def _bottlenecks(
    folding: Folding, outside: Outside, allowed: np.ndarray
) -> tuple[np.ndarray, Bottlenecks]:
    """With their parameters along the edges."""
    vertices, (one, other) = folding.vertices, outside.ends.T
    first, second = np.abs(vertices.distances[outside.ends.T]) + THINNEST
    parameters = np.clip(first / (first + second), 0.01, 0.99)
    tails, heads = vertices.points.take(one, axis=0), vertices.points.take(other, axis=0)
    places = tails + parameters[:, None] * (heads - tails)
    clearances, nearest = np.minimum(first, second) - THINNEST, vertices.nearest[one]
    # Only a long edge can pass much nearer to the surface than its ends lie.
    long = np.flatnonzero(dots(heads - tails, heads - tails) > np.maximum(first, second) ** 2)
    signed = signed_distances(folding.tree, places.take(long, axis=0), nearest[long])
    clearances[long] = np.minimum(clearances[long], signed.distances - folding.lift)
    order = np.argsort(-clearances.astype(np.float32))
    return parameters, Bottlenecks(
        places, clearances, np.maximum(allowed[one], allowed[other]), order
    )
