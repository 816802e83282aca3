"""Quads on a symmetric mesh. The whole of it is remeshed, with its midlines held as edges, and then
the kept side is mirrored."""

import numpy as np

from tetrasdf.core.grouping import renumbered
from tetrasdf.field.mirrors import heights_above
from tetrasdf.mesh.mirror import mirrored, onto
from tetrasdf.mesh.quads.net import Net, polygons_of
from tetrasdf.mesh.topology import twins

CLEARANCE = 0.02  # from a plane, in sides of a quad, of the vertices that are not on it


def midline_edges(net: Net) -> np.ndarray:
    """(n, 4): the bit of the plane that the edge from each corner lies on, or 0."""
    if not net.sides.any():
        return np.zeros(net.quads.shape, np.uint8)
    bits = net.sides[:, None] ^ net.sides[twins(polygons_of(net.quads)).reshape(-1, 4) // 4]
    return bits & -bits


def midline_vertices(net: Net) -> np.ndarray:
    """For each vertex of the kept side, the bits of the planes that it lies on."""
    midlines, edges = np.zeros(len(net.points), np.uint8), midline_edges(net)
    border = (edges > 0) & (net.sides == 0)[:, None]
    for ends in (net.quads, np.roll(net.quads, -1, axis=1)):
        np.bitwise_or.at(midlines, ends[border], edges[border])
    return midlines


def keep_to_planes(
    net: Net, midlines: np.ndarray, mirrors: np.ndarray, side: float, only: np.ndarray | None = None
) -> None:
    """Put the midlines on their planes, and the rest of the kept side in front of them."""
    if len(mirrors) == 0:
        return
    chosen = (
        np.flatnonzero(np.bincount(net.quads[net.sides == 0].ravel())) if only is None else only
    )
    for bit, plane in enumerate(mirrors):
        least = np.where(midlines[chosen] >> bit & 1, 0.0, CLEARANCE * side * net.sizes[chosen])
        moved = (least == 0) | (heights_above(net.points[chosen], plane) < least)
        net.points[chosen] = onto(net.points[chosen], plane, moved, least)


def made_whole(net: Net, mirrors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices and quads of the kept side and its images."""
    used, quads = renumbered(net.quads[net.sides == 0], len(net.points))
    vertices, polygons = mirrored(net.points[used], quads, midline_vertices(net)[used], mirrors)
    return vertices, polygons.corners.reshape(-1, 4)
