"""What is seen at points of the light mesh: through transparent layers, and on caps and cuts."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tetrasdf.baking.appearance import Appearance, seen_at
from tetrasdf.baking.canvas import Canvas
from tetrasdf.baking.projection import (
    NEAR_CUT,
    ON_CUT,
    ON_SOURCE,
    Sights,
    Target,
    sights_at,
    spots_on,
)
from tetrasdf.baking.shaders import ALPHA, CHANNELS, NORMAL
from tetrasdf.core.compiled import in_chunks
from tetrasdf.files.look import unit_rows

# Barycentric, spread over a face.
PROBES = np.array([[2, 2, 2], *np.eye(3) * 3 + 1, *(2.75 - 2.25 * np.eye(3))]) / 6
# How strongly a bare vertex leans to the mean of all, beside 1 for each neighbour. It decides only
# where nothing surrounds the place, as in a cavity.
_TO_THE_MEAN = 1e-4
_PROBE_WIDTH = 1 / 512  # of the picture, so that a fine pattern gives its mean
_NORMALS = slice(NORMAL, NORMAL + 3)


class Viewer(NamedTuple):
    canvas: Canvas
    target: Target
    source: Appearance
    fill: np.ndarray | None = None  # (m, 3, CHANNELS) on the corners, for what is bare

    def look(
        self, faces: np.ndarray, weights: np.ndarray, width: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """(n, CHANNELS) with the normals in space, and which points have no source beneath them.
        Each stands for a patch of this `width` in the atlas."""
        widths = width * self.canvas.spans[faces]
        sights = sights_at(self.target, self.canvas, faces, weights, widths)
        triangles, barycentric, floors = spots_on(self.target, sights, True)
        seen = seen_at(self.source, triangles, barycentric, sights.rays, widths)
        is_bare = triangles < 0
        self._add_lower_layers(seen, sights._replace(ceilings=floors), ~is_bare)
        bare = np.flatnonzero(is_bare)
        seen[bare, _NORMALS] = sights.normals[bare]
        if self.fill is not None and len(bare):
            seen[bare] = np.einsum("nk,nkc->nc", weights[bare], self.fill[faces[bare]])
            on_cut = bare[self.target.beneath[faces[bare]] == ON_CUT]  # it has a shape of its own
            seen[on_cut, _NORMALS] = sights.normals[on_cut]
        return seen, is_bare

    def _add_lower_layers(self, seen: np.ndarray, sights: Sights, is_open: np.ndarray) -> None:
        """As under a decal. Each round passes a face, so it ends."""
        while len(rows := np.flatnonzero(is_open & (seen[:, ALPHA] < 1))):
            beneath = Sights(*(each[rows] for each in sights))
            triangles, barycentric, sights.ceilings[rows] = spots_on(self.target, beneath, False)
            lower = seen_at(self.source, triangles, barycentric, beneath.rays, beneath.widths)
            gain = (1 - seen[rows, ALPHA]) * lower[:, ALPHA]
            alpha = seen[rows, ALPHA] + gain
            seen[rows] += (gain / np.maximum(alpha, 1e-9))[:, None] * (lower - seen[rows])
            seen[rows, ALPHA], is_open[rows] = alpha, triangles >= 0


def with_fill(viewer: Viewer, faces: np.ndarray) -> Viewer:
    """Bare places get the harmonic blend of what surrounds them, and a cap its own mean normals."""
    beneath = viewer.target.beneath
    if (beneath == NEAR_CUT).any():
        is_cut = _probed(viewer)[0][:, CHANNELS] < len(PROBES) / 2
        beneath = np.where(beneath == NEAR_CUT, np.where(is_cut, ON_CUT, ON_SOURCE), beneath)
        viewer = viewer._replace(target=viewer.target._replace(beneath=beneath))
    if (beneath == ON_SOURCE).all():
        return viewer
    corners, count = faces.ravel(), int(faces.max()) + 1
    sums, normals = (
        np.transpose([np.bincount(corners, column.repeat(3), count) for column in each.T])
        for each in _probed(viewer)
    )
    known, total = sums[:, CHANNELS], sums.sum(axis=0)
    if total[CHANNELS] == 0:
        total = np.r_[(viewer.source.shaders.factors + viewer.source.shaders.biases)[0], 1]
    edges = corners.astype(np.int32), np.roll(faces, 1, axis=1).ravel().astype(np.int32)
    links = sparse.csc_array((np.ones(len(corners)), edges), (count, count))
    system = sparse.diags_array(links.sum(axis=1) + known + _TO_THE_MEAN) - links
    solver = splu(system.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    fill = solver.solve(sums[:, :CHANNELS] + _TO_THE_MEAN * total[:CHANNELS] / total[CHANNELS])
    fill[:, _NORMALS] = unit_rows(normals)
    return viewer._replace(fill=fill.astype(np.float32)[faces])


def _probed(viewer: Viewer) -> tuple[np.ndarray, np.ndarray]:
    """For each face: the sum of what its probes see of the source, with their number as a last
    column; and the sum of the solid's normals at the others."""

    def work(start: int, stop: int) -> tuple[np.ndarray, ...]:
        owners = np.arange(start, stop).repeat(len(PROBES))
        seen, is_bare = viewer.look(owners, np.tile(PROBES, (stop - start, 1)), _PROBE_WIDTH)
        parts = np.c_[seen, ~is_bare] * ~is_bare[:, None], seen[:, _NORMALS] * is_bare[:, None]
        return tuple(each.reshape(stop - start, len(PROBES), -1).sum(axis=1) for each in parts)

    sums, normals = zip(*in_chunks(work, len(viewer.canvas.spans), 2048), strict=True)
    return np.concatenate(sums), np.concatenate(normals)
