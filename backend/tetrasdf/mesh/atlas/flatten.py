"""Flattening many charts at once, and judging the result.

The method is as-rigid-as-possible parameterisation (Liu and others, 2008), with the stretch of
Sander and others (2001). Points in the plane are complex numbers. On a triangle the map is then
`conformal * z + skew * conj(z)`, and its singular values are `|conformal| ± |skew|`.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tetrasdf.core.key_table import number_keys
from tetrasdf.geometry.triangles import bounds_by_label
from tetrasdf.mesh.atlas.overlaps import overlapping

ITERATIONS = 4  # more change next to nothing, since the charts to be joined are flat already
MOST_STRETCH = 1.06  # of a chart. Less gives more islands; more blurs one direction visibly.
# The most that one triangle may shrink in any direction. Less refuses charts for a single sliver.
MOST_SHRINK = 6.0
# Added to every edge, over the mean edge, so that no triangle is too thin for float32 UVs
# (Sharp and Crane, 2020).
MOLLIFIER = 2e-3


class Patches(NamedTuple):
    """The triangles of the charts that are to be flattened."""

    faces: np.ndarray  # (m, 3) vertices
    shapes: np.ndarray  # (m, 3) complex: each triangle by itself, counter-clockwise
    charts: np.ndarray  # (m,) numbered from 0; each is connected
    on_border: np.ndarray  # (m, 3): whether the edge that leaves each corner is a seam


def shapes_of(triangles: np.ndarray) -> np.ndarray:
    """Each of (m, 3, 3) triangles in the plane, with its first edge on the real axis."""
    lengths = np.linalg.norm(np.roll(triangles, -1, axis=1) - triangles, axis=2)
    base, far, near = (lengths + MOLLIFIER * lengths.mean()).T
    along = (base**2 + near**2 - far**2) / (2 * base)
    return np.stack([0j * base, base, along + 1j * np.sqrt(near**2 - along**2)], axis=1)


def areas_of(flat: np.ndarray) -> np.ndarray:
    """Signed, of (m, 3) complex triangles."""
    return (np.conj(flat[:, 1] - flat[:, 0]) * (flat[:, 2] - flat[:, 0])).imag / 2


def flattened(patches: Patches, guess: np.ndarray, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """The (m, 3) corners in the plane, and whether each chart is good: hardly stretched, nowhere
    flipped or overlapping, and no longer than `longest`. Of the `guess` only the turn of each
    triangle counts."""
    faces, shapes, charts, _ = patches
    nodes, firsts = number_keys((charts[:, None] * (faces.max() + 1) + faces).ravel())
    nodes, areas = nodes.reshape(-1, 3), areas_of(shapes)
    gradients = (
        1j * (np.roll(shapes, 1, axis=1) - np.roll(shapes, -1, axis=1)) / (4 * areas[:, None])
    )
    solver = splu(
        _laplacian(nodes, len(firsts), gradients, areas, charts),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    )
    flat = guess
    for _ in range(ITERATIONS):
        turns = unit_turns(np.einsum("mc,mc->m", flat, gradients.conj()))
        pulls = ((2 * areas * turns)[:, None] * gradients).ravel()
        sums = [np.bincount(nodes.ravel(), part) for part in (pulls.real, pulls.imag)]
        points = solver.solve(np.transpose(sums))
        flat = (points[:, 0] + 1j * points[:, 1])[nodes]

    good = _is_even(flat, gradients, areas, charts)
    bounds = bounds_by_label(np.c_[points, 0 * firsts], charts[firsts // 3], len(good))
    good &= (bounds[:, 1] - bounds[:, 0]).max(axis=1) <= longest
    if (tested := good[charts]).any():
        good &= ~overlapping(flat[tested], charts[tested], patches.on_border[tested], bounds)
    return flat, good


def unit_turns(numbers: np.ndarray) -> np.ndarray:
    sizes = np.abs(numbers)
    return np.divide(numbers, sizes, out=np.ones_like(numbers), where=sizes > 0)


def _laplacian(
    nodes: np.ndarray, count: int, gradients: np.ndarray, areas: np.ndarray, charts: np.ndarray
) -> sparse.csc_array:
    """With cotangent weights. One node of each chart is held at the origin."""
    weights = (4 * areas[:, None, None] * gradients[:, :, None] * gradients[:, None].conj()).real
    held = np.empty(charts.max() + 1, np.int64)
    held[charts] = np.arange(len(charts))
    weights[held, 0, 0] += 1
    rows, columns = nodes.repeat(3, axis=1).ravel(), np.tile(nodes, 3).ravel()
    places = rows.astype(np.int32), columns.astype(np.int32)
    return sparse.csc_array((weights.ravel(), places), (count, count))


def _is_even(
    flat: np.ndarray, gradients: np.ndarray, areas: np.ndarray, charts: np.ndarray
) -> np.ndarray:
    conformal = np.abs(np.einsum("mc,mc->m", flat, gradients.conj()))
    skew = np.abs(np.einsum("mc,mc->m", flat, gradients))
    is_crushed = ~(conformal - skew > 1 / MOST_SHRINK)
    most, least = np.maximum([conformal + skew, conformal - skew], 1 / MOST_SHRINK)
    totals = np.bincount(charts, areas)
    squares = np.bincount(charts, areas * (most**-2 + least**-2) / 2) / totals
    densities = np.bincount(charts, areas * most * least) / totals
    return (squares * densities <= MOST_STRETCH**2) & (np.bincount(charts, is_crushed) == 0)
