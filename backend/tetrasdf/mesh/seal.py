"""Making a closed surface manifold without moving it.

A degenerate field can give a solid that touches itself at a vertex or along an edge. Each sheet
then gets its own copy of the vertex; where sheets still share both ends of an edge, each gets its
own midpoint on it.
"""

import numpy as np

from tetrasdf.mesh.model import Polygons, Surface
from tetrasdf.mesh.topology import next_corners, number_fans, twins


def seal(surface: Surface) -> Surface:
    polygons = surface.polygons
    following, opposite = next_corners(polygons), twins(polygons)
    if (opposite >= 0).all():
        fans, count = number_fans(following, opposite)
        if count == len(surface.vertices):
            return surface
        return _one_vertex_a_fan(surface, fans, count)

    surface = _without_repeats(surface)
    following, opposite = next_corners(surface.polygons), twins(surface.polygons)
    _pair_crowded(surface, following, opposite)
    surface = _one_vertex_a_fan(surface, *number_fans(following, opposite))
    return _with_midpoints(surface, following, opposite)


def _without_repeats(surface: Surface) -> Surface:
    """Split each polygon that visits a vertex twice into simple loops; drop those with no area."""
    corners, starts = surface.polygons
    sizes = np.diff(starts)
    owners = np.repeat(np.arange(len(sizes)), sizes)
    visits = np.sort(owners * len(surface.vertices) + corners)
    knotted = np.unique(visits[1:][np.diff(visits) == 0] // max(len(surface.vertices), 1))
    loops = []
    for polygon in knotted:
        path: list[int] = []
        for vertex in corners[starts[polygon] : starts[polygon + 1]].tolist():
            if vertex in path:
                loops.append(path[path.index(vertex) :])
                del path[path.index(vertex) :]
            path.append(vertex)
        loops.append(path)
    loops = [loop for loop in loops if len(loop) >= 3]
    simple = np.ones(len(sizes), bool)
    simple[knotted] = False
    polygons = Polygons(
        np.concatenate([corners[simple[owners]], *loops]),
        np.cumsum(np.concatenate([[0], sizes[simple], *([len(loop)] for loop in loops)])),
    )
    return Surface(surface.vertices, polygons)


def _pair_crowded(surface: Surface, following: np.ndarray, opposite: np.ndarray) -> None:
    """Give each half-edge of a crowded edge the twin that bounds the same wedge of solid."""
    points, (corners, starts) = surface.vertices, surface.polygons
    edges = np.flatnonzero(opposite < 0)
    tails, heads = corners[edges], corners[following[edges]]
    low, high = np.minimum(tails, heads), np.maximum(tails, heads)
    centres = np.add.reduceat(points[corners], starts[:-1]) / np.diff(starts)[:, None]
    outward = centres[np.searchsorted(starts, edges, "right") - 1] - points[low]
    axis = points[high] - points[low]
    across = np.cross(axis, np.eye(3)[np.abs(axis).argmin(axis=1)])
    angles = np.arctan2(
        (outward * np.cross(axis, across)).sum(axis=1),
        (outward * across).sum(axis=1) * np.linalg.norm(axis, axis=1),
    )
    order = np.lexsort((tails > heads, angles, high, low))
    breaks = np.flatnonzero((np.diff(low[order]) != 0) | (np.diff(high[order]) != 0)) + 1
    for around in np.split(order, breaks):
        # Going round the edge, a backward half-edge opens a wedge and a forward one closes it.
        opened: list[int] = []
        unmatched: list[int] = []
        for index in around:
            if tails[index] > heads[index]:
                opened.append(edges[index])
            elif opened:
                twin = opened.pop()
                opposite[twin], opposite[edges[index]] = edges[index], twin
            else:
                unmatched.append(edges[index])
        for edge, twin in zip(unmatched, reversed(opened), strict=True):
            opposite[twin], opposite[edge] = edge, twin


def _one_vertex_a_fan(surface: Surface, fans: np.ndarray, count: int) -> Surface:
    originals = np.empty(count, np.int64)
    originals[fans] = surface.polygons.corners
    return Surface(surface.vertices[originals], Polygons(fans, surface.polygons.starts))


def _with_midpoints(surface: Surface, following: np.ndarray, opposite: np.ndarray) -> Surface:
    points, (corners, starts) = surface.vertices, surface.polygons
    shared = np.flatnonzero(twins(surface.polygons) < 0)
    pairs, numbers = np.unique(np.minimum(shared, opposite[shared]), return_inverse=True)
    middles = (points[corners[pairs]] + points[corners[following[pairs]]]) / 2
    polygons = Polygons(
        np.insert(corners, shared + 1, len(points) + numbers),
        starts + np.searchsorted(shared, starts),
    )
    return Surface(np.concatenate([points, middles]), polygons)
