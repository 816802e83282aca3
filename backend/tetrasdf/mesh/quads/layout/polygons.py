"""Joining the coarse triangles into polygons with as few *poles* as can be.

A pole is a vertex of the quads at which other than four meet. Every polygon with other than four
sides makes one, as does every vertex with other than four edges. The one move takes an edge out, or
none, and draws a chord across the polygon that is left, or none. It is annealed, so that poles
wander until they cancel. No polygon ever passes a vertex twice, and held edges stay.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel
from tetrasdf.geometry.vectors import Vector, cross, dot, minus, row, step
from tetrasdf.mesh.half_edges import GONE
from tetrasdf.mesh.quads.layout.edits import without_ears
from tetrasdf.mesh.quads.layout.table import Editable, edge_lengths, midlines_of
from tetrasdf.mesh.quads.net import Net, split_at_centres

MOST_SIDES = 6
# Costs, in poles: of a corner that is a radian off square, of a corner that lies a lattice step off
# its polygon's plane, and of moving the surface by a cubic step.
SKEW, WARP, SHIFT = 0.15, 8.0, 8.0
STRETCH, STRETCHED = 0.5, 1.2  # likewise for each step by which an edge is longer than the second
# In each sweep, how much worse a move may be, on average. More sweeps gain little.
HEATS = np.r_[0.0, 0.0, np.linspace(0.6, 0, 24), 0.0]
NO_CHORD = -1


class Outline(NamedTuple):
    points: np.ndarray
    steps: np.ndarray  # (vertices,): the lattice's step there
    images: np.ndarray  # (vertices,): how often the mirrors repeat a corner there
    tails: np.ndarray  # GONE where an edge was taken out
    following: np.ndarray
    opposite: np.ndarray
    held: np.ndarray
    fans: np.ndarray  # (half-edges,): its tail, on its side of the mirrors
    valences: np.ndarray  # (fans,): as they are once that side is mirrored


def quads_of(table: Editable, lattice_step: float) -> Net:
    """The quads of a packed table's polygons."""
    table = without_ears(table)
    tails, midlines, sides = table.corners.copy(), midlines_of(table), table.sides.repeat(3)
    images = np.clip(np.bincount(tails, midlines > 0), 1, 4).astype(np.int64)
    fans = 8 * tails + sides
    following = np.roll(np.arange(len(tails)).reshape(-1, 3), -1, axis=1).ravel()
    outline = Outline(
        table.points,
        lattice_step * table.sizes,
        images,
        tails,
        following,
        table.opposite,
        (table.creases | midlines) > 0,
        fans,
        np.bincount(fans, images[tails]).astype(np.int64),
    )
    lengths = edge_lengths(table)
    longest_first = np.argsort(-lengths, kind="stable")[: len(tails) // 2]
    _anneal(outline, longest_first, HEATS)

    live = np.flatnonzero(tails != GONE)
    number = np.cumsum(tails != GONE) - 1
    links = tails[live], number[following[live]], number[table.opposite[live]]
    sides = (fans[live] % 8).astype(np.uint8)
    return split_at_centres(table.points, table.sizes, links, table.creases[live], sides)


@kernel
def _anneal(outline: Outline, edges: np.ndarray, heats: np.ndarray) -> None:
    """The first sweep only pairs triangles, across the `edges` in their order."""
    loop, draws = np.empty(4 * MOST_SIDES, np.int64), np.ones(1, np.uint64)
    spare, spares = np.empty(len(edges), np.int64), 0
    for sweep in range(len(heats)):
        for h in edges:
            if outline.tails[h] == GONE:
                continue
            luck = heats[sweep] * _luck(draws)
            if not outline.held[h] and _recut(outline, h, h, loop, luck, sweep == 0):
                spare[spares], spares = h, spares + 1
            elif spares and sweep:
                side = h if sweep % 2 else outline.opposite[h]
                spares -= not _recut(outline, side, spare[spares - 1], loop, luck, sweep == 0)


@inlined_leaf
def _luck(draws: np.ndarray) -> float:
    """Exponentially distributed, and the same in every run."""
    draws[0] = draws[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return -np.log((np.float64(draws[0] >> np.uint64(40)) + 1.0) / 2.0**24)


@inlined_leaf
def _pole_cost(count: int) -> float:
    return 0.0 if count == 4 else 1.0 + 1.2 * (abs(count - 4) - 1)


@inlined_leaf
def _vertex_cost(outline: Outline, h: int, more: int) -> float:
    """With that many more edges at the tail of h. No vertex may have just two."""
    images = outline.images[outline.tails[h]]
    valence = outline.valences[outline.fans[h]] + more * images
    return _pole_cost(valence) if valence > 2 else 1e9


@inner_leaf
def _count_edge(outline: Outline, h: int, more: int) -> None:
    for end in (h, outline.opposite[h]):
        outline.valences[outline.fans[end]] += more * outline.images[outline.tails[end]]


@inner_leaf
def _shape(
    outline: Outline, loop: np.ndarray, first: int, last: int
) -> tuple[float, Vector, float]:
    """The cost, area and volume of the polygon through the tails of `loop[first : last + 1]`."""
    points, tails, count = outline.points, outline.tails, last - first + 1
    origin, size = row(points, tails[loop[0]]), outline.steps[tails[loop[0]]]
    area = centre = 0.0, 0.0, 0.0
    behind = minus(row(points, tails[loop[last]]), origin)
    for index in range(first, last + 1):
        here = minus(row(points, tails[loop[index]]), origin)
        area, centre = step(area, 0.5, cross(behind, here)), step(centre, 1 / count, here)
        behind = here
    cost, square = 0.0, dot(area, area) + 1e-200
    for index in range(first, last + 1):
        here = minus(row(points, tails[loop[index]]), origin)
        ahead = minus(row(points, tails[loop[index + 1 if index < last else first]]), origin)
        u, v = minus(ahead, here), minus(behind, here)
        cosine = dot(u, v) / np.sqrt(dot(u, u) * dot(v, v) + 1e-200)
        off = cosine * cosine * (1 + 1.5 * cosine * cosine)  # about the angle's square
        reflex = dot(cross(u, v), area) < 0
        cost += SKEW * (5 + 10 * (1 + cosine) - off if reflex else off)
        cost += WARP * dot(minus(here, centre), area) ** 2 / (square * size * size)
        cost += STRETCH * max(np.sqrt(dot(u, u)) / size - STRETCHED, 0.0)
        behind = here
    return cost, area, dot(centre, area) / (3 * size**3)


@inner_leaf
def _gather(outline: Outline, h: int, opened: bool, loop: np.ndarray) -> tuple[int, int]:
    """Write the polygon of h twice into `loop`, with its neighbour if the edge is `opened`.

    Returns its length, or 0 if it passes a vertex twice, and where the neighbour begins.
    """
    count = middle = 0
    for start in (h, outline.opposite[h]):
        middle, edge = count, outline.following[start]
        while edge != start and (opened or start == h):
            loop[count], count, edge = edge, count + 1, outline.following[edge]
    if not opened:
        loop[count], count = h, count + 1
    for index in range(count):
        loop[count + index] = loop[index]
        for earlier in range(index):
            if outline.tails[loop[earlier]] == outline.tails[loop[index]]:
                return 0, 0
    return count, middle


@inlined_leaf
def _is_regular(outline: Outline, loop: np.ndarray, count: int) -> bool:
    """Two quads with no pole at their corners are not worth a move."""
    poles = 0
    for index in range(count):
        poles += outline.valences[outline.fans[loop[index]]] != 4
    return poles == 0


@inner_leaf
def _are_joined(outline: Outline, one: int, other: int) -> bool:
    """Whether an edge joins the tails of two half-edges."""
    spoke = one
    while outline.tails[outline.opposite[spoke]] != outline.tails[other]:
        spoke = outline.following[outline.opposite[spoke]]
        if spoke == one:
            return False
    return True


@inner_leaf
def _recut(outline: Outline, h: int, edge: int, loop: np.ndarray, luck: float, pairs: bool) -> bool:
    """Make the best move in the polygon of h. The `edge` is h itself, which is then taken out
    first, or a spare one. Returns whether it is left unused."""
    opened = edge == h
    count, middle = _gather(outline, h, opened, loop)
    if count < 5 - opened or (count == 6 and middle == 3 and _is_regular(outline, loop, count)):
        return not opened
    least, facing, volume = _shape(outline, loop, 0, count - 1)
    least, best = least + _pole_cost(count), (NO_CHORD, NO_CHORD)
    if opened:
        _count_edge(outline, h, -1)
        one, other = _shape(outline, loop, 0, middle), _shape(outline, loop, middle, count)
        as_it_is = _chord_cost(outline, loop, count, 0, middle) + one[0] + other[0] + luck
        least, volume = least + SHIFT * abs(volume - one[2] - other[2]), one[2] + other[2]
        if count > (4 if pairs else MOST_SIDES) or not least < as_it_is:
            least, best = as_it_is, (0, middle)
    else:
        least += luck
    for first in range(0 if pairs else count):
        for last in range(first + 2, min(count, first + count - 1)):
            cost = _chord_cost(outline, loop, count, first, last)
            too_large = max(last - first, count - last + first) >= MOST_SIDES
            if cost >= least or too_large or _are_joined(outline, loop[first], loop[last]):
                continue
            one = _shape(outline, loop, first, last)
            other = _shape(outline, loop, last, first + count)
            cost += one[0] + other[0] + SHIFT * abs(one[2] + other[2] - volume)
            if cost < least and min(dot(one[1], facing), dot(other[1], facing)) > 0:
                least, best = cost, (first, last)
    _draw(outline, loop, count, edge, best[0], best[1])
    return best[0] == NO_CHORD


@inner_leaf
def _draw(outline: Outline, loop: np.ndarray, count: int, h: int, first: int, last: int) -> None:
    """Close the loop, with h as a chord between two of its corners unless they are NO_CHORD."""
    tails, following, twin = outline.tails, outline.following, outline.opposite[h]
    for index in range(count):
        following[loop[index]] = loop[index + 1]
    tails[h] = tails[twin] = GONE
    if first != NO_CHORD:
        for edge, tail, head in ((h, first, last), (twin, last, first)):
            tails[edge], outline.fans[edge] = tails[loop[tail]], outline.fans[loop[tail]]
            following[loop[tail + count - 1]], following[edge] = edge, loop[head]
        _count_edge(outline, h, 1)


@inner_leaf
def _chord_cost(outline: Outline, loop: np.ndarray, count: int, first: int, last: int) -> float:
    """The poles of its two polygons, and the change in those at its ends."""
    cost = _pole_cost(last - first + 1) + _pole_cost(count - last + first + 1)
    for end in (loop[first], loop[last]):
        cost += _vertex_cost(outline, end, 1) - _vertex_cost(outline, end, 0)
    return cost
