"""Smoothing a dense scan's noise, where it is finer than the faces that will be left of the scan.

A vertex's *bulge* is its height above the middle of its neighbours. On a curve, a crease or a wire,
neighbours bulge the same way; in noise they bulge against each other. Only there does a vertex
move. What the smoothing takes away is smoothed and put back (Tukey's twicing), so nothing shrinks.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, leaf
from tetrasdf.core.grouping import group_by
from tetrasdf.core.lengths import THINNEST
from tetrasdf.geometry.triangles import dots
from tetrasdf.geometry.vectors import cross, gap_squared, is_lower, minus, put, row, step, unit
from tetrasdf.mesh.topology import after, before, twins
from tetrasdf.source.surface import Faces

# Lower noise is no hindrance to the thinning. Less would also round a clean mesh's corners.
LEAST_NOISE = THINNEST
COPLANAR = THINNEST / 64  # what float32 and printed digits leave of a flat quad
SPREADS = 8  # the rings over which noise is judged
# In noise, two vertices in three bulge against their neighbours. With a lower share, the rims of
# coarse parts would count. A vertex with the second share of noise around it lies within that.
LEAST_AGAINST, LEAST_AROUND = 0.5, 0.25
LEAST_ROUGH = 1 / 8  # vertices for each wanted face. Fewer cost little to follow, and may be meant.
LEAST_STEPS, MOST_STEPS = 4, 32  # otherwise one for each face that a wanted one stands for
CHUNK = 1 << 15


class Smoothed(NamedTuple):
    mesh: Faces
    share: float  # of the vertices that moved
    furthest: float


class _Rings(NamedTuple):
    """Vertex v has the neighbours `heads[starts[v]:starts[v + 1]]`."""

    starts: np.ndarray
    leaving: np.ndarray  # the half-edges to those
    heads: np.ndarray


class _Fans(NamedTuple):
    """Of the faces at each vertex."""

    normals: np.ndarray
    spacings: np.ndarray  # the mean of their edges' squared lengths
    drawn: np.ndarray  # whether two lie in a plane, as those of a modelled part do


def without_roughness(mesh: Faces, wanted: int) -> Smoothed:
    """For a welded mesh that is to be thinned to `wanted` faces. Its borders stay."""
    points, faces = mesh.vertices, mesh.faces
    corners = faces.ravel()
    starts, leaving = group_by(corners, len(points))
    rings = _Rings(starts, leaving, faces[:, [1, 2, 0]].astype(np.int32).ravel()[leaving])
    # The squared side of an equilateral triangle is 2.3 times its area.
    rough = _rough(points, corners, rings, 2.3 * mesh.areas.sum() / wanted)
    if rough.sum() < LEAST_ROUGH * wanted:
        return Smoothed(mesh, 0.0, 0.0)
    rough[corners[twins(faces) < 0]] = False
    rates, steps = 2 / 3 * rough, int(np.clip(len(faces) // wanted, LEAST_STEPS, MOST_STEPS))
    smooth = _blurred(points, rings, rates, steps)
    smooth += _blurred(points - smooth, rings, rates, steps)
    moves = smooth - points
    return Smoothed(
        Faces(smooth, faces), float(rough.mean()), float(dots(moves, moves).max() ** 0.5)
    )


def _rough(points: np.ndarray, corners: np.ndarray, rings: _Rings, spacing: float) -> np.ndarray:
    """The vertices in noise whose squared edges are shorter than about the `spacing`. Noise is
    judged widely, since a single vertex that stayed would be a spike."""
    count = len(points)
    fans = _Fans(np.empty((count, 3)), np.empty(count), np.empty(count, bool))
    in_chunks(lambda *span: _survey(points, corners, rings, fans, *span), count, CHUNK)

    def means(values: np.ndarray, steps: int = 1) -> np.ndarray:
        return _blurred(values.reshape(count, -1).astype(float), rings, np.ones(count), steps)

    bulges = dots(points - means(points), means(fans.normals))
    against = (bulges * means(bulges)[:, 0] < 0) & (np.abs(bulges) > LEAST_NOISE)
    noisy = means(against & ~fans.drawn & (fans.spacings < spacing), SPREADS) > LEAST_AGAINST
    return (means(noisy, SPREADS)[:, 0] > LEAST_AROUND) & (fans.spacings < 4 * spacing)


@leaf
def _survey(
    points: np.ndarray, corners: np.ndarray, rings: _Rings, fans: _Fans, start: int, stop: int
) -> None:
    for v in range(start, stop):
        here, total, squares, drawn = row(points, v), (0.0, 0.0, 0.0), 0.0, False
        leaving = rings.leaving[rings.starts[v] : rings.starts[v + 1]]
        for h in leaving:
            a, b = row(points, corners[after(h)]), row(points, corners[before(h)])
            normal = cross(minus(a, here), minus(b, here))
            total, squares = step(total, 1.0, normal), squares + gap_squared(a, here)
            for other in leaving:
                if corners[after(other)] == corners[before(h)]:
                    drawn |= is_lower(here, a, b, row(points, corners[before(other)]), COPLANAR)
        put(fans.normals, v, unit(total))
        fans.spacings[v], fans.drawn[v] = squares / max(len(leaving), 1), drawn


def _blurred(values: np.ndarray, rings: _Rings, rates: np.ndarray, steps: int) -> np.ndarray:
    """In each step, the (n, k) values go so far of the way to their neighbours' mean."""

    def blur(old: np.ndarray) -> np.ndarray:
        new = np.empty_like(old)
        in_chunks(lambda *span: _blur(old, rings, rates, new, *span), len(old), CHUNK)
        return new

    for _ in range(steps):
        values = blur(values)
    return values


@leaf
def _blur(
    old: np.ndarray, rings: _Rings, rates: np.ndarray, new: np.ndarray, start: int, stop: int
) -> None:
    for v in range(start, stop):
        first, last = rings.starts[v], rings.starts[v + 1]
        for column in range(old.shape[1]):
            lack = 0.0
            for entry in range(first, last):
                lack += old[rings.heads[entry], column] - old[v, column]
            new[v, column] = old[v, column] + rates[v] * lack / max(last - first, 1)
