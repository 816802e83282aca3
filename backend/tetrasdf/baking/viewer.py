"""What is seen at points of the light mesh: through transparent layers, and on caps and cuts."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tetrasdf.baking.appearance import Appearance, seen_at
from tetrasdf.baking.canvas import Canvas
from tetrasdf.baking.projection import NEAR_CUT, ON_SOURCE, Sights, Target, sights_at, spots_on
from tetrasdf.baking.shaders import ALPHA, CHANNELS, NORMAL
from tetrasdf.core.compiled import in_chunks

# Barycentric, spread over a face.
PROBES = np.array([[2, 2, 2], *np.eye(3) * 3 + 1, *(2.75 - 2.25 * np.eye(3))]) / 6
# How strongly a bare vertex leans to the mean of all, beside 1 for each neighbour. It decides only
# where nothing surrounds the place, as in a cavity.
_TO_THE_MEAN = 1e-4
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
        triangles, shares, floors = spots_on(self.target, sights, True)
        seen, is_bare = seen_at(self.source, triangles, shares, sights.rays, widths), triangles < 0
        self._add_lower_layers(seen, sights._replace(ceilings=floors), ~is_bare)
        if self.fill is not None and len(bare := np.flatnonzero(is_bare)):
            seen[bare] = np.einsum("nk,nkc->nc", weights[bare], self.fill[faces[bare]])
            # A cut has a shape of its own, and a cap's facets mean nothing.
            is_cut = self.target.beneath[faces[bare]] == NEAR_CUT
            seen[bare, _NORMALS] = sights.normals[bare] * is_cut[:, None]
        return seen, is_bare

    def _add_lower_layers(self, seen: np.ndarray, sights: Sights, is_open: np.ndarray) -> None:
        """As under a decal. Each round passes a face, so it ends."""
        while len(rows := np.flatnonzero(is_open & (seen[:, ALPHA] < 1))):
            beneath = Sights(*(each[rows] for each in sights))
            triangles, shares, sights.ceilings[rows] = spots_on(self.target, beneath, False)
            lower = seen_at(self.source, triangles, shares, beneath.rays, beneath.widths)
            gain = (1 - seen[rows, ALPHA]) * lower[:, ALPHA]
            alpha = seen[rows, ALPHA] + gain
            seen[rows] += (gain / np.maximum(alpha, 1e-9))[:, None] * (lower - seen[rows])
            seen[rows, ALPHA], is_open[rows] = alpha, triangles >= 0


def with_fill(viewer: Viewer, faces: np.ndarray) -> Viewer:
    """Bare places get the harmonic blend of what surrounds them."""
    if (viewer.target.beneath == ON_SOURCE).all():
        return viewer

    def probed(start: int, stop: int) -> np.ndarray:
        owners = np.arange(start, stop).repeat(len(PROBES))
        # Wide patches, so that a fine pattern gives its mean.
        seen, is_bare = viewer.look(owners, np.tile(PROBES, (stop - start, 1)), 1 / 512)
        return np.c_[seen, ~is_bare].reshape(stop - start, len(PROBES), -1).sum(axis=1)

    sums, count = np.concatenate(in_chunks(probed, len(faces), 2048)), int(faces.max()) + 1
    corners = faces.ravel()
    at_vertices = np.transpose([np.bincount(corners, each.repeat(3), count) for each in sums.T])
    known, mean = at_vertices[:, CHANNELS], sums.sum(axis=0)
    if mean[CHANNELS] == 0:
        own = viewer.source.shaders
        mean = np.r_[(own.factors + own.biases)[0], 1]
    edges = corners.astype(np.int32), np.roll(faces, 1, axis=1).ravel().astype(np.int32)
    links = sparse.csc_array((np.ones(len(corners)), edges), (count, count))
    system = sparse.diags_array(links.sum(axis=1) + known + _TO_THE_MEAN) - links
    pulls = at_vertices[:, :CHANNELS] + _TO_THE_MEAN * mean[:CHANNELS] / mean[CHANNELS]
    solved = splu(system.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve(
        pulls
    )
    return viewer._replace(fill=solved.astype(np.float32)[faces])
