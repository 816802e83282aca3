"""Removing a handle at its neck: a ring of three edges that is no face, which no collapse may
shorten. The surface is cut along the ring, and each side gets a cap."""

import numpy as np

from tetrasdf.core.compiled import kernel
from tetrasdf.core.grouping import connect, root_of
from tetrasdf.geometry.triangles import areas_and_normals, gather
from tetrasdf.mesh.simplify.quadrics import vertex_quadrics, weights_of
from tetrasdf.mesh.simplify.stage import Stage
from tetrasdf.mesh.topology import after, before, twins
from tetrasdf.mesh.untangle import touching_pairs

GAP = 5e-6  # from the ring to each cap, so that float32 holds them apart
FROM_A_HANDLE = 4  # the collapses that its loss allows


def without_necks(stage: Stage, cost_level: float, most: int) -> tuple[Stage, int]:
    """Cut up to `most` necks that cost less than keeping them. Returns how many."""
    corners, opposite = stage.faces.ravel(), stage.opposite
    rings = _rings(corners, opposite)
    costs = _costs(stage, rings)
    allowed = (costs < FROM_A_HANDLE * cost_level) & ~stage.midlines.bits[corners[rings]].any(
        axis=1
    )
    rings = _apart(corners, rings[allowed][np.argsort(costs[allowed])])
    rings = _not_parting(opposite, rings)[:most]
    while len(rings):
        cut = _cut(stage, rings)
        moved = np.full(len(cut.points), -1)
        moved[cut.faces[len(stage.faces) :]] = np.tile(np.arange(len(rings)), 2)[:, None]
        changed = np.flatnonzero((moved[cut.faces] >= 0).any(axis=1))
        crossing = moved[cut.faces[touching_pairs(cut.points, cut.faces, changed, GAP / 8)]]
        if (crossing < 0).all():
            return cut, len(rings)
        rings = np.delete(rings, crossing[crossing >= 0], axis=0)
    return stage, 0


@kernel
def _rings(corners: np.ndarray, opposite: np.ndarray) -> np.ndarray:
    """(n, 3) half-edges that follow each other, from the lowest vertex to the highest."""
    rings, count = np.empty((len(corners), 3), np.int64), 0
    back, marks = np.empty(corners.max() + 1, np.int64), np.full(corners.max() + 1, -1)
    for h in range(len(corners)):
        if corners[h] > corners[after(h)]:
            continue
        spoke = opposite[before(opposite[before(h)])]
        while spoke != h and spoke != after(opposite[h]):
            back[corners[after(spoke)]], marks[corners[after(spoke)]] = opposite[spoke], h
            spoke = opposite[before(spoke)]
        spoke = opposite[before(opposite[h])]
        while spoke != after(h):
            last = corners[after(spoke)]
            if marks[last] == h and last > corners[spoke]:
                rings[count, 0], rings[count, 1], rings[count, 2] = h, spoke, back[last]
                count += 1
                break
            spoke = opposite[before(spoke)]
    return rings[:count]


def _beside(stage: Stage, rings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each goes round a wire and not a hole, and the squared length of the faces at it."""
    centres = stage.points[stage.faces.ravel()[rings]].mean(axis=1)
    triangles = (
        stage.points[stage.faces[np.c_[rings, stage.opposite[rings]] // 3]] - centres[:, None, None]
    )
    normals = areas_and_normals(triangles.reshape(-1, 3, 3))[1].reshape(-1, 6, 3)
    wire = np.einsum("nka,nka->n", normals, triangles[:, :, 0]) > 0
    return wire, (triangles**2).sum(axis=3).max(axis=2).mean(axis=1)


def _costs(stage: Stage, rings: np.ndarray) -> np.ndarray:
    """Of shrinking each to a point; and round a wire, also of losing the wire on either side."""
    vertices = stage.faces.ravel()[rings]
    points, quadrics = stage.points[vertices], stage.quadrics[vertices]
    radii = ((points - points.mean(axis=1, keepdims=True)) ** 2).sum(axis=2).mean(axis=1)
    (wire, lengths), weights = _beside(stage, rings), weights_of(quadrics).sum(axis=1)
    return weights * (radii / 3 + wire * lengths / 12)


@kernel
def _apart(corners: np.ndarray, rings: np.ndarray) -> np.ndarray:
    """Those that share no vertex with an earlier one."""
    taken, kept = np.zeros(corners.max() + 1, np.bool_), np.zeros(len(rings), np.bool_)
    for index in range(len(rings)):
        a, b, c = corners[rings[index, 0]], corners[rings[index, 1]], corners[rings[index, 2]]
        if not (taken[a] or taken[b] or taken[c]):
            kept[index] = taken[a] = taken[b] = taken[c] = True
    return rings[kept]


def _not_parting(opposite: np.ndarray, rings: np.ndarray) -> np.ndarray:
    """Without the last ones that are needed to hold each part together."""
    whole = np.ones(len(opposite), bool)
    whole[rings] = whole[opposite[rings]] = False
    edges = np.flatnonzero(whole)
    labels, count = connect(edges // 3, opposite[edges] // 3, len(opposite) // 3)
    pieces, spare = np.arange(count), np.zeros(len(rings), bool)
    for index in range(len(rings) - 1, -1, -1):
        h = rings[index, 0]
        one, other = root_of(pieces, labels[h // 3]), root_of(pieces, labels[opposite[h] // 3])
        pieces[one], spare[index] = other, one == other
    return rings[spare]


def _cut(stage: Stage, rings: np.ndarray) -> Stage:
    """The faces to the left of each ring get copies of its vertices."""
    corners = stage.faces.ravel().copy()
    rights = corners[rings]
    lefts = len(stage.points) + np.arange(rights.size).reshape(-1, 3)
    _rename_left(corners, stage.opposite, rings, lefts)
    cut = stage.with_vertices(np.r_[: len(stage.points), rights.ravel()])
    normals = areas_and_normals(gather(stage.points, rights))[1]
    away = normals * np.where(_beside(stage, rings)[0], GAP, -GAP)[:, None]
    cut.points[lefts] += away[:, None]
    cut.points[rights] -= away[:, None]
    faces = np.r_[corners.reshape(-1, 3), lefts[:, ::-1], rights]
    within = cut.within._replace(first=np.full(len(faces), -1, np.int32))
    cut = cut._replace(faces=faces, within=within, opposite=twins(faces))
    _forget_other_side(cut, np.r_[rights, lefts].ravel(), len(stage.faces))
    return cut


def _forget_other_side(stage: Stage, vertices: np.ndarray, uncapped: int) -> None:
    """A cut at one mouth of a hole leaves a pit. With the planes round that mouth, its floor would
    stay down for ever, so these vertices get only the planes of their faces, but the caps."""
    fresh = vertex_quadrics(stage.points, stage.faces.ravel(), stage.opposite, uncapped)[vertices]
    scales = np.minimum(weights_of(stage.quadrics[vertices]) / weights_of(fresh), 1)
    stage.quadrics[vertices] = fresh * scales[:, None]


@kernel
def _rename_left(
    corners: np.ndarray, opposite: np.ndarray, rings: np.ndarray, lefts: np.ndarray
) -> None:
    for index in range(len(rings)):
        for at in range(3):
            spoke, arriving = rings[index, at], rings[index, (at + 2) % 3]
            corners[spoke] = lefts[index, at]
            while before(spoke) != arriving:
                spoke = opposite[before(spoke)]
                corners[spoke] = lefts[index, at]
