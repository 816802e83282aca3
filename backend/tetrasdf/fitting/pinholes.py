"""Plugging the pinholes that a repair leaves, or that lie below the limit of thinness.

Only cells that do not pass the test, and faces that a repair made or joined, can have one. A hole
in a sound solid is never touched.
"""

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel
from tetrasdf.field.folds import earliest_edge, list_edges
from tetrasdf.field.lattice import vertex_keys
from tetrasdf.fitting.band import Band
from tetrasdf.fitting.cells import ROUGH, STUCK
from tetrasdf.fitting.cover import tetrahedra_of
from tetrasdf.fitting.folding import Folding
from tetrasdf.fitting.frame import Frame
from tetrasdf.fitting.section import Section
from tetrasdf.fitting.tunnels import Outside, Straits, narrow_tunnels, outside_of
from tetrasdf.geometry.signed import signed_distances
from tetrasdf.mesh.handles import at_small_handles
from tetrasdf.source.seams import WIDEST_SEAM
from tetrasdf.source.shells import THICKNESS
from tetrasdf.source.surface import FINEST, LOOSE, OWN

# As shares of the size: the widest plug, and the boxes in which handles are looked for.
WIDEST_PLUG, BOX = 0.04, 0.1


def plug_pinholes(
    folding: Folding, lattice: tuple[Band, Frame], section: Section, points: np.ndarray, joined: bool, cap: bool
) -> bool:
    """Whether there were any. Wider holes in shells are closed only with `cap`."""
    faces, cells = section.triangles()
    doubtful = np.full(len(points), joined) | (folding.target.kinds[folding.vertices.nearest[section.ends[:, 1]]] != OWN)
    doubtful[section.polygons[section.cells.verdicts >= STUCK]] = True
    if not doubtful.any() or len(faces) == 2 * len(points) - 4:  # one part, and no handle
        return False
    near = np.zeros(len(points), bool)
    for pieces in at_small_handles(points, faces, BOX):
        near |= (pieces >= 0) & (np.bincount(pieces + 1, doubtful) > 0)[pieces + 1]
    if not near.any():
        return False
    outside = outside_of(_cells_near(folding, *lattice, points[near]), folding.vertices.values)
    rough = np.full(len(folding.vertices.values), bool(folding.lift))
    rough[section.cells.corners[section.cells.verdicts >= ROUGH]] = True
    shares, straits = _straits(folding, outside, rough, joined, cap)
    order = np.argsort(-straits.clearances.astype(np.float32), kind="stable")
    closed = narrow_tunnels(outside, straits, order, WIDEST_PLUG)
    if closed.any():
        folding.plug(outside.ends[closed], shares[closed])
    return bool(closed.any())


def _straits(
    folding: Folding, outside: Outside, rough: np.ndarray, joined: bool, cap: bool
) -> tuple[np.ndarray, Straits]:
    """With their shares of the edges."""
    vertices, (one, other) = folding.vertices, outside.ends.T
    first, second = np.abs(vertices.distances[outside.ends.T]) + FINEST
    shares = np.clip(first / (first + second), 0.01, 0.99).astype(np.float32)
    tails, heads = vertices.points.take(one, axis=0), vertices.points.take(other, axis=0)
    places = tails + shares[:, None] * (heads - tails)
    signed = signed_distances(folding.tree, places, vertices.nearest[one])
    clearances = np.minimum(signed.distances - folding.lift, np.minimum(first, second) - FINEST)
    kinds, allowed = folding.target.kinds[signed.faces], np.full(len(one), FINEST / 2)
    allowed[:] = WIDEST_SEAM if joined else FINEST / 2
    allowed[(kinds != OWN) | rough[one] | rough[other]] = THICKNESS
    allowed[(kinds == LOOSE) & cap] = WIDEST_PLUG
    return shares, Straits(places, clearances, allowed)


def _cells_near(folding: Folding, band: Band, frame: Frame, points: np.ndarray) -> np.ndarray:
    """All the cells of the cubes round these points, also those that the surface misses."""
    nearest = np.unique(vertex_keys(np.rint(frame.to_lattice(points)).astype(np.int64), frame.resolution))
    keys = np.unique(nearest[:, None] - vertex_keys(np.array(list(np.ndindex(2, 2, 2))), frame.resolution))
    cubes = np.searchsorted(band.keys, keys).clip(max=len(band.keys) - 1)
    roots, whole = tetrahedra_of(band, frame, cubes[band.keys[cubes] == keys])
    roots, edges = roots[whole], list_edges(folding.folds[0], len(folding.vertices.values))
    return np.concatenate(
        in_chunks(lambda a, b: _leaves(roots[a:b], *edges, len(band.keys)), len(roots), 4096)
    )


@kernel
def _leaves(roots: np.ndarray, starts: np.ndarray, listed: np.ndarray, first: int) -> np.ndarray:
    """What the folds leave of these tetrahedra. The first fold's vertex is `first`."""
    cells, at, count = roots.copy(), 0, len(roots)
    while at < count:
        fold, a, b = earliest_edge(starts, listed, cells[at])
        if fold < 0:
            at += 1
            continue
        if count == len(cells):
            cells = np.concatenate((cells, cells))
        for corner in range(4):
            cells[count, corner] = cells[at, corner]
        cells[at, a] = cells[count, b] = first + fold
        count += 1
    return cells[:count]
