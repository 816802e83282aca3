"""Plugging the pinholes that a repair leaves, or that lie below the limit of thinness.

Only cells that do not pass the test, and faces that a repair made or joined, can have one. A hole
in a sound solid is never touched.
"""

import numpy as np

from tetrasdf.core.grouping import connect, renumbered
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

# As shares of the size: the boxes in which handles are looked for. The smallest come first.
BOXES = (0.0125, 0.025, 0.05)


def plug_pinholes(folding: Folding, section: Section, joined: bool, caps: bool) -> bool:
    """Whether there were any. Those at shells may be as wide as a box only with `caps`."""
    points, faces = section.points, section.triangles()[0]
    allowed = _allowed_clearances(folding, section, joined, caps)
    if not allowed.any() or _has_no_handle(section, faces):
        return False
    found = _boxes_with_handles(points, faces, allowed[section.ends[:, 0]] > 0)
    if found is None:
        return False
    outside = outside_of(folding.cells_near(points[found[0]]), folding.vertices.values)
    shares, straits = _straits(folding, outside, allowed)
    closed = np.zeros(len(shares), bool)
    for side, grids in zip(BOXES, found[1], strict=True):
        free = np.zeros(len(shares), bool)
        for shift, boxes in enumerate(grids):
            if len(boxes):
                free |= np.isin(boxes_of(straits.places, side, shift), boxes, kind="sort")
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


def _has_no_handle(section: Section, faces: np.ndarray) -> bool:
    parts = connect(faces[:, :2].ravel(), faces[:, 1:].ravel(), len(section.points))[1]
    return len(faces) == 2 * len(section.points) - 4 * parts


def _allowed_clearances(folding: Folding, section: Section, joined: bool, caps: bool) -> np.ndarray:
    """For each vertex: the clearance up to which a tunnel that it leads to is a flaw."""
    cells, kinds = section.cells, folding.target.kinds[section.cells.triangles]

    def holding(chosen: np.ndarray) -> np.ndarray:
        return np.diff(np.r_[0, np.cumsum(chosen)][cells.spans], axis=1)[:, 0] > 0

    allowed = np.full(len(folding.vertices.values), WIDEST_SEAM * joined)
    for chosen, clearance in (
        (
            cells.verdicts == STUCK,
            folding.cell / 2 if folding.lift else WIDEST_SEAM if joined else FINEST / 2,
        ),
        ((cells.verdicts >= ROUGH) | holding(kinds != OWN), THICKNESS),
        (holding(kinds == LOOSE) & caps, BOXES[-1]),
    ):
        allowed[cells.corners[chosen]] = clearance
    return allowed


def _boxes_with_handles(
    points: np.ndarray, faces: np.ndarray, doubtful: np.ndarray
) -> tuple[np.ndarray, list[list[np.ndarray]]] | None:
    """The crossings at the handles; and for each side and each grid, the boxes that hold one."""
    near, boxes = np.zeros(0, np.int64), []
    for side in BOXES[::-1]:
        grids = [
            (pieces >= 0) & (np.bincount(pieces + 1, doubtful) > 0)[pieces + 1]
            for pieces, _ in at_small_handles(points, faces, side)
        ]
        boxes.append(
            [np.unique(boxes_of(points[at], side, shift)) for shift, at in enumerate(grids)]
        )
        if side == BOXES[-1]:
            near = np.flatnonzero(np.logical_or.reduce(grids))
            if len(near) == 0:
                return None
            at = np.logical_or.reduce(grids)
            used, faces = renumbered(faces[np.logical_or.reduce(at[faces.T])], len(points))
            points, doubtful = points[used], doubtful[used]
    return near, boxes[::-1]


def _narrowest(folding: Folding, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share at which each edge passes nearest to the solid, and how near."""
    tails, heads = folding.vertices.points[ends.T]
    shares, rows = np.full(len(ends), 0.5), np.arange(len(ends))
    for reach in 0.5 / 6.0 ** np.arange(4):
        probes = (shares[:, None] + reach * np.linspace(-1, 1, 13)).clip(0.01, 0.99)
        places = tails[:, None] + probes[..., None] * (heads - tails)[:, None]
        gaps = folding.tree.closest(places.reshape(-1, 3)).distances.reshape(probes.shape)
        shares = probes[rows, gaps.argmin(axis=1)]
    return shares, np.minimum(
        gaps.min(axis=1), np.abs(folding.vertices.distances[ends]).min(axis=1)
    )


def _straits(folding: Folding, outside: Outside, allowed: np.ndarray) -> tuple[np.ndarray, Straits]:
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
    order = np.argsort(-clearances.astype(np.float32))
    return shares, Straits(places, clearances, np.maximum(allowed[one], allowed[other]), order)
