"""Cutting a surface into charts, by joining neighbours for as long as they still lie flat.

Every polygon starts as a chart. Those that look the same way are clustered (Garland and others,
2001). After that two charts are joined only if the two together were flattened and found good. So
each chart is good at all times, and what is never joined is a seam.

It ends: each round joins two charts, or refuses their seam for good.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import kernel
from tetrasdf.core.grouping import connect
from tetrasdf.core.key_table import number_keys
from tetrasdf.core.progress import Progress
from tetrasdf.geometry.triangles import areas_and_normals, dots, gather
from tetrasdf.mesh.atlas.flatten import Patches, areas_of, flattened, shapes_of, unit_turns
from tetrasdf.mesh.topology import after, twins

# The least length of a cluster's mean normal. Less makes clusters that cannot be flattened; more
# leaves more to the slow rounds.
FLAT = 0.9
CREASE = np.radians(55)  # a seam that is mostly steeper stays one, and is shaded sharp
SOFT = np.radians(25)  # a seam at this angle costs half as much as one on a plane
# Shares of the picture. A smaller chart is not worth an island, even beyond a crease; and a larger
# one is hard to pack.
CRUMB, LARGEST = 5e-4, 0.2
WASTE = 0.15  # the share of a chart's room that may go to faces which asked for less
RAGGED = (
    7.0  # the most perimeter over the root of the area that joining may lead to; a square has 4
)
CHOOSY = 0.6  # a pair waits while one of the two has another that is this much better


class Wishes(NamedTuple):
    sides: int  # of each polygon: 3, or 4 if the triangles 2k and 2k + 1 form a quad
    room: np.ndarray  # (m,) the area that each triangle should get, over its own
    seam_costs: np.ndarray  # (m, 3) from 0 to 1, for the edge that leaves each corner


class Surface(NamedTuple):
    """Half-edge h leaves corner h % 3 of triangle h // 3."""

    faces: np.ndarray
    polygons: np.ndarray  # (m,) the polygon of each triangle
    shapes: np.ndarray  # as in `Patches`
    normals: np.ndarray
    areas: np.ndarray
    room: np.ndarray
    opposite: np.ndarray  # for each half-edge, as are the next three
    lengths: np.ndarray
    costs: np.ndarray  # of a seam there
    is_crease: np.ndarray


class Sums(NamedTuple):
    """Integrals over each chart, so that those of two charts can be added."""

    area: np.ndarray
    room: np.ndarray
    room_squared: np.ndarray
    x: np.ndarray  # of the normal
    y: np.ndarray
    z: np.ndarray


def surface_of(vertices: np.ndarray, faces: np.ndarray, wishes: Wishes) -> Surface:
    """Scaled so that all the room sums to 1."""
    triangles, opposite = gather(vertices, faces), twins(faces)
    shapes, normals = shapes_of(triangles), areas_and_normals(triangles)[1]
    shapes /= np.sqrt(areas_of(shapes) @ wishes.room)
    lengths = np.abs(np.roll(shapes, -1, axis=1) - shapes).ravel()
    angles = np.arccos(dots(normals.repeat(3, axis=0), normals[opposite // 3]).clip(-1, 1))
    costs = lengths * wishes.seam_costs.ravel() / (1 + (angles / SOFT) ** 2)
    return Surface(
        faces,
        np.arange(len(faces)) // (wishes.sides - 2),
        shapes,
        normals,
        areas_of(shapes),
        wishes.room,
        opposite,
        lengths,
        (costs + costs[opposite]) / 2,
        angles > CREASE,
    )


def sums_of(surface: Surface, charts: np.ndarray) -> Sums:
    values = (1.0, surface.room, surface.room**2, *surface.normals.T)
    return Sums(*(np.bincount(charts, surface.areas * each) for each in values))


def density_of(sums: Sums) -> np.ndarray:
    """The room that a chart gets for its area. It leans to the faces that ask for most."""
    return sums.room_squared / sums.room


def find_charts(surface: Surface, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The chart of each triangle, and its (m, 3) complex corners in that chart's plane."""
    progress("Unwrapping", 0.0)
    charts, flat = _good_clusters(surface, _clusters(surface))
    is_refused, rounds = np.zeros(len(surface.opposite), bool), 0
    while len(pairs := _pairs(surface, charts, sums_of(surface, charts), is_refused, 0.0)):
        rounds += 1
        progress("Unwrapping", 0.9 * rounds / (rounds + 10))
        tries = np.full(charts.max() + 1, -1)
        tries[pairs] = np.arange(len(pairs))[:, None]
        tried = np.flatnonzero(tries[charts] >= 0)
        between = _half_edges_between(surface, charts, tried, tries[charts])
        turns = _turns(surface, flat, between, charts, pairs)
        guess = flat[tried] * turns[charts[tried], None]
        joined, good = _flattened(surface, tries[charts], tried, guess)
        taken = good[tries[charts[tried]]]
        flat[tried[taken]] = joined[taken]
        is_refused[between] = True  # of no matter where they are joined
        charts = connect(*pairs[good].T.copy(), len(tries))[0][charts]
    return charts, flat


def _clusters(surface: Surface) -> np.ndarray:
    charts, none = surface.polygons, np.zeros(len(surface.opposite), bool)
    while len(pairs := _pairs(surface, charts, sums_of(surface, charts), none, FLAT)):
        charts = connect(*pairs.T.copy(), charts.max() + 1)[0][charts]
    if surface.polygons[-1] == len(charts) - 1:
        charts = _straightened(charts, surface.opposite, surface.costs)
    return charts


def _good_clusters(surface: Surface, clusters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those that are not good fall apart into their polygons."""
    own, beside = np.arange(len(clusters)).repeat(3), surface.opposite // 3
    inner = clusters[own] == clusters[beside]
    clusters = connect(own[inner], beside[inner], len(clusters))[0]
    flat, good = _flattened(surface, clusters, np.arange(len(clusters)), _unfolded(surface, inner))
    flat = np.where(good[clusters, None], flat, _singly(surface))
    return number_keys(np.where(good[clusters], clusters, len(good) + surface.polygons))[0], flat


def _singly(surface: Surface) -> np.ndarray:
    """Each polygon by itself. A quad is opened along its diagonal, which cannot overlap."""
    flat = surface.shapes.copy()
    if surface.polygons[-1] < len(flat) - 1:
        flat[1::2] *= unit_turns(flat[::2, 2:])
        flat[1::2, 1] = flat[::2, 2]
    return flat


def _unfolded(surface: Surface, is_inner: np.ndarray) -> np.ndarray:
    return surface.shapes * _spread_turns(surface.shapes, surface.opposite, is_inner)[:, None]


def _flattened(
    surface: Surface, charts: np.ndarray, chosen: np.ndarray, guess: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    on_border = charts[surface.opposite.reshape(-1, 3)[chosen] // 3] != charts[chosen, None]
    patches = Patches(surface.faces[chosen], surface.shapes[chosen], charts[chosen], on_border)
    return flattened(patches, guess, 1.0)


def _half_edges_between(
    surface: Surface, charts: np.ndarray, tried: np.ndarray, tries: np.ndarray
) -> np.ndarray:
    halves = (3 * tried[:, None] + np.arange(3)).ravel()
    own, beside = halves // 3, surface.opposite[halves] // 3
    return halves[(tries[own] == tries[beside]) & (charts[own] != charts[beside])]


def _turns(
    surface: Surface, flat: np.ndarray, between: np.ndarray, charts: np.ndarray, pairs: np.ndarray
) -> np.ndarray:
    """For each chart: the second of a pair is turned so that their seam fits."""

    def along(halves: np.ndarray) -> np.ndarray:
        return flat[halves // 3, (halves + 1) % 3] - flat[halves // 3, halves % 3]

    sums = np.zeros(charts.max() + 1, complex)
    fits = -along(surface.opposite[between]) * along(between).conj()
    np.add.at(sums, charts[between // 3], fits)
    sums[pairs[:, 0]] = 1
    return unit_turns(sums)


def _pairs(
    surface: Surface, charts: np.ndarray, sums: Sums, is_refused: np.ndarray, flatness: float
) -> np.ndarray:
    """(n, 2) neighbours that should be joined next. No chart is in two pairs."""
    own, beside, count = charts.repeat(3), charts[surface.opposite // 3], len(sums.area)
    seams = np.flatnonzero(own < beside)
    numbers, firsts = number_keys(own[seams] * count + beside[seams])
    one, other = own[seams[firsts]], beside[seams[firsts]]
    lengths = surface.lengths[seams]
    shared, cost, creased, refused = (
        np.bincount(numbers, values)
        for values in (
            lengths,
            surface.costs[seams],
            lengths * surface.is_crease[seams],
            lengths * is_refused[seams],
        )
    )
    perimeters = np.bincount(one, shared, count) + np.bincount(other, shared, count)
    raggedness = perimeters / np.sqrt(sums.area)
    both = Sums(*(each[one] + each[other] for each in sums))
    room = density_of(both) * both.area
    is_crumb = np.minimum(sums.room[one], sums.room[other]) < CRUMB
    allowed = (
        (refused < shared / 2)
        & (np.sqrt(both.x**2 + both.y**2 + both.z**2) >= flatness * both.area)
        & ((creased < shared / 2) | (is_crumb & (flatness == 0)))
        & (room - both.room < np.maximum(WASTE * room, CRUMB))
        & ((room < LARGEST) | is_crumb | (flatness > 0))
        & (
            (perimeters[one] + perimeters[other] - 2 * shared) / np.sqrt(both.area)
            < np.maximum(
                RAGGED,
                np.where(is_crumb, np.inf, 1) * np.maximum(raggedness[one], raggedness[other]),
            )
        )
    )
    scores = cost / np.minimum(perimeters[one], perimeters[other]) / both.room**0.25
    pairs, scores = np.c_[one, other][allowed], scores[allowed]
    return pairs[_matched(pairs, scores, np.argsort(-scores, kind="stable"), count)]


@kernel
def _matched(pairs: np.ndarray, scores: np.ndarray, order: np.ndarray, count: int) -> np.ndarray:
    best, is_taken = np.zeros(count), np.zeros(count, np.bool_)
    chosen = np.zeros(len(pairs), np.bool_)
    for pair in order:
        one, other = pairs[pair, 0], pairs[pair, 1]
        best[one], best[other] = max(best[one], scores[pair]), max(best[other], scores[pair])
        is_free = not (is_taken[one] or is_taken[other])
        if is_free and scores[pair] >= CHOOSY * max(best[one], best[other]):
            chosen[pair] = is_taken[one] = is_taken[other] = True
    return chosen


@kernel
def _straightened(charts: np.ndarray, opposite: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Without the teeth of its seams. Each move makes them cheaper, so it ends."""
    charts, moved = charts.copy(), True
    while moved:
        moved = False
        for h in range(len(opposite)):
            beside, second, third = charts[opposite[h] // 3], after(h), after(after(h))
            is_tooth = beside != charts[h // 3] and beside == charts[opposite[second] // 3]
            if is_tooth and costs[h] + costs[second] > 1.01 * costs[third]:
                charts[h // 3], moved = beside, True
    return charts


@kernel
def _spread_turns(shapes: np.ndarray, opposite: np.ndarray, is_inner: np.ndarray) -> np.ndarray:
    """The turn of each triangle, hinged on the neighbour from which it is first reached."""
    turns, queue = np.zeros(len(shapes), np.complex128), np.empty(len(shapes), np.int64)
    done = count = 0
    for seed in range(len(shapes)):
        if turns[seed] == 0:
            turns[seed], queue[count], count = 1.0, seed, count + 1
        while done < count:
            t, done = queue[done], done + 1
            for side in range(3):
                other, far = divmod(opposite[3 * t + side], 3)
                if is_inner[3 * t + side] and turns[other] == 0:
                    here = shapes[t, side] - shapes[t, (side + 1) % 3]
                    turn = turns[t] * here / (shapes[other, (far + 1) % 3] - shapes[other, far])
                    turns[other], queue[count], count = turn / abs(turn), other, count + 1
    return turns
