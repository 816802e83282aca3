"""Plugging the pinholes that a repair leaves, or that lie below the limit of thinness.

Only cells that do not pass the test, and faces that a repair made or joined, can have one. A hole
in a sound solid is never touched.
"""

import numpy as np

from tetrasdf.core.grouping import renumbered
from tetrasdf.fitting.cells import ROUGH, STUCK
from tetrasdf.fitting.folding import Folding
from tetrasdf.fitting.section import Section
from tetrasdf.fitting.tunnels import Outside, Straits, narrow_tunnels, outside_of
from tetrasdf.geometry.signed import signed_distances
from tetrasdf.geometry.triangles import dots
from tetrasdf.mesh.handles import at_small_handles, boxes_of
from tetrasdf.source.seams import WIDEST_SEAM
from tetrasdf.source.shells import THICKNESS
from tetrasdf.source.surface import FINEST, LOOSE, OWN

# As shares of the size: the boxes in which handles are looked for. The smallest get their plugs first.
BOXES = (0.0125, 0.025, 0.05)


def plug_pinholes(
    folding: Folding, section: Section, points: np.ndarray, joined: bool, cap: bool
) -> bool:
    """Whether there were any. Wider holes in shells are closed only with `cap`."""
    faces, cells = section.triangles()
    doubtful = np.full(len(points), joined) | (folding.target.kinds[folding.vertices.nearest[section.ends[:, 1]]] != OWN)
    doubtful[section.polygons[section.cells.verdicts >= STUCK]] = True
    if not doubtful.any() or len(faces) == 2 * len(points) - 4:  # one part, and no handle
        return False
    found = _boxes_with_handles(points, faces, doubtful)
    if found is None:
        return False
    outside = outside_of(folding.cells_near(points[found[0]]), folding.vertices.values)
    rough = np.full(len(folding.vertices.values), bool(folding.lift))
    rough[section.cells.corners[section.cells.verdicts >= ROUGH]] = True
    shares, straits = _straits(folding, outside, rough, joined, cap)
    closed = np.zeros(len(shares), bool)
    for side, grids in zip(BOXES, found[1], strict=True):
        free = np.zeros(len(shares), bool)
        for shift, boxes in enumerate(grids):
            free |= np.isin(boxes_of(straits.places, side, shift), boxes, kind="sort") if len(boxes) else False
        # A first pass finds the edges that matter, whose clearances are then measured with care.
        anyhow = straits._replace(allowed=np.ones(len(shares)))
        chosen = np.flatnonzero(narrow_tunnels(outside, anyhow, free, closed, BOXES[-1]) & ~closed)
        if len(chosen) and not folding.lift:
            shares[chosen], straits.clearances[chosen] = _narrowest(folding, outside.ends[chosen])
        if len(chosen):
            closed = narrow_tunnels(outside, straits, free, closed, BOXES[-1])
    if closed.any():
        folding.plug(outside.ends[closed], shares[closed])
    return bool(closed.any())


def _boxes_with_handles(
    points: np.ndarray, faces: np.ndarray, doubtful: np.ndarray
) -> tuple[np.ndarray, list[list[np.ndarray]]] | None:
    """The crossings at the handles; and for each side and each grid, the boxes that hold one."""
    near, boxes = None, []
    for side in BOXES[::-1]:
        grids = [
            (pieces >= 0) & (np.bincount(pieces + 1, doubtful) > 0)[pieces + 1]
            for pieces in at_small_handles(points, faces, side)
        ]
        boxes.append([np.unique(boxes_of(points[at], side, shift)) for shift, at in enumerate(grids)])
        if near is None:
            near = np.flatnonzero(np.logical_or.reduce(grids))
            if len(near) == 0:
                return None
            used, faces = renumbered(faces[np.logical_or.reduce(np.logical_or.reduce(grids)[faces.T])], len(points))
            points, doubtful = points[used], doubtful[used]
    return near, boxes[::-1]


def _narrowest(folding: Folding, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share at which each edge passes nearest to the solid, and how near: by ever closer probes."""
    tails, heads = folding.vertices.points[ends.T]
    shares, rows = np.full(len(ends), 0.5), np.arange(len(ends))
    for reach in 0.5 / 6.0 ** np.arange(4):
        probes = (shares[:, None] + reach * np.linspace(-1, 1, 13)).clip(0.01, 0.99)
        places = tails[:, None] + probes[..., None] * (heads - tails)[:, None]
        gaps = folding.tree.closest(places.reshape(-1, 3)).distances.reshape(probes.shape)
        shares = probes[rows, gaps.argmin(axis=1)]
    return shares, np.minimum(gaps.min(axis=1), np.abs(folding.vertices.distances[ends]).min(axis=1))


def _straits(
    folding: Folding, outside: Outside, rough: np.ndarray, joined: bool, cap: bool
) -> tuple[np.ndarray, Straits]:
    """With their shares of the edges."""
    vertices, (one, other) = folding.vertices, outside.ends.T
    first, second = np.abs(vertices.distances[outside.ends.T]) + FINEST
    shares = np.clip(first / (first + second), 0.01, 0.99).astype(np.float32)
    tails, heads = vertices.points.take(one, axis=0), vertices.points.take(other, axis=0)
    places = tails + shares[:, None] * (heads - tails)
    clearances, nearest = np.minimum(first, second) - FINEST, vertices.nearest[one]
    # Only a long edge can pass much nearer to the surface than its ends lie.
    long = np.flatnonzero(dots(heads - tails, heads - tails) > np.maximum(first, second) ** 2)
    signed = signed_distances(folding.tree, places.take(long, axis=0), nearest[long])
    clearances[long] = np.minimum(clearances[long], signed.distances - folding.lift)
    nearest[long] = signed.faces
    kinds = folding.target.kinds[nearest]
    allowed = np.full(len(one), WIDEST_SEAM if joined else FINEST / 2)
    allowed[(kinds != OWN) | rough[one] | rough[other]] = THICKNESS
    allowed[(kinds == LOOSE) & cap] = BOXES[-1]
    order = np.argsort(-clearances.astype(np.float32))
    return shares, Straits(places, clearances, allowed, order)
