"""Edges along which parts only touch. No field can hold those: it would give a row of handles."""

import numpy as np

from tetrasdf.core.compiled import kernel
from tetrasdf.core.lengths import THINNEST
from tetrasdf.geometry.rays import around, windings
from tetrasdf.geometry.tree import DEPTH, Nodes, triangles_in_box
from tetrasdf.geometry.triangles import dots
from tetrasdf.geometry.vectors import box_around, closest_on_triangle, corners_of, gap_squared, row
from tetrasdf.mesh.topology import twins
from tetrasdf.source.mending.stitch import edge_ends, weld
from tetrasdf.source.surface import Faces

BEAD = 30 * THINNEST  # from its axis to its corners
LEAST_LENGTH = BEAD  # a shorter contact is a point, and lies within the beads beside it
# Of a pinch that is not between two wide wedges, as voxels have. Shorter ones abound where parts
# cross; their beads would cost more faces than the plugs that close their pinholes.
LEAST_ODD_LENGTH = 5e-3
SHARP = 0.7  # the cosine between an edge's faces
_PROBED = 0.47  # along an edge; symmetric models have corners at its middle
_SEGMENTS, _SPOKES = 16, 8  # the probes along an edge, and round it
_SQUARE = np.array([[0], [2], [4], [6]])
_SIDES = np.array(
    [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
)
_PRISM = _SIDES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def beads_on_pinches(closed: Faces, touch: float = THINNEST) -> Faces:
    """Thin prisms that join the parts, where solid and void alternate twice round an edge."""
    opposite, (tails, heads) = twins(closed.faces), edge_ends(closed.faces)
    bent = (
        dots(closed.normals.repeat(3, axis=0), closed.normals.take(opposite // 3, axis=0)) < SHARP
    )
    edges = np.flatnonzero((bent | (opposite < 0)) & (tails < heads))
    starts = closed.vertices[tails[edges]]
    along = closed.vertices[heads[edges]] - starts
    lengths = np.linalg.norm(along, axis=1)
    chosen = np.flatnonzero(lengths > LEAST_LENGTH)
    probes = starts[chosen] + _PROBED * along[chosen]
    chosen = chosen[_faces_near(closed.tree.nodes, probes, touch) > 2]
    # Where both parts have the edge, one bead does.
    middles = starts[chosen] + along[chosen] / 2
    chosen = chosen[np.unique(weld(middles, THINNEST))] if len(chosen) else chosen
    starts, along, up = starts[chosen], along[chosen], closed.normals[edges[chosen] // 3]
    aside = np.cross(along / lengths[chosen, None], up)

    def ring(
        edge: np.ndarray, parameters: np.ndarray, radius: float, turns: np.ndarray
    ) -> np.ndarray:
        """(turns, edges, 3) points round the edges."""
        angles = (turns[..., None] + 0.37) * 2 * np.pi / _SPOKES
        spokes = np.cos(angles) * up[edge] + np.sin(angles) * aside[edge]
        return starts[edge] + parameters[:, None] * along[edge] + radius * spokes

    def inside(edge: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        points = ring(edge, parameters, 4 * THINNEST, np.arange(_SPOKES)[:, None]).reshape(-1, 3)
        rays = around(np.tile(up[edge], (_SPOKES, 1)), 0.5)
        return windings(closed.tree, points, rays, 0.0)[0].reshape(_SPOKES, -1) != 0

    edge = np.flatnonzero(
        _alternates(inside(np.arange(len(starts)), np.full(len(starts), _PROBED)))
    )
    middles = np.tile((np.arange(_SEGMENTS) + 0.5) / _SEGMENTS, len(edge))
    solid = inside(edge.repeat(_SEGMENTS), middles)
    runs = _alternates(solid).reshape(-1, _SEGMENTS)
    rows, ends = np.nonzero(np.diff(runs, axis=1, prepend=False, append=False))
    turns = _corner_turns(solid[:, (rows * _SEGMENTS + ends)[::2]])
    long = np.linalg.norm(along[edge[rows[::2]]], axis=1) > LEAST_ODD_LENGTH
    kept = (long | (turns != _SQUARE).any(axis=0)).repeat(2)
    rows, ends, turns = rows[kept], ends[kept], turns.repeat(2, axis=1)[:, kept]
    corners = ring(edge[rows], ends / _SEGMENTS, BEAD, turns).transpose(1, 0, 2).reshape(-1, 3)
    return Faces(corners, (_PRISM + 8 * np.arange(len(corners) // 8)[:, None, None]).reshape(-1, 3))


def _alternates(solid: np.ndarray) -> np.ndarray:
    return (solid != np.roll(solid, 1, axis=0)).sum(axis=0) >= 4


def _corner_turns(solid: np.ndarray) -> np.ndarray:
    """(4, beads) spokes. They lie within two wide wedges of solid, so that one face spans each
    void: every further face costs the fit thousands. Other pinches get a square."""
    before, after = np.roll(solid, 1, axis=0), np.roll(solid, -1, axis=0)
    flanks = solid & (before != after)
    wide = (flanks.sum(axis=0) == 4) & (solid & (before | after) == solid).all(axis=0)
    turns = _SQUARE.repeat(len(wide), axis=1)
    turns[:, wide] = np.nonzero(flanks.T[wide])[1].reshape(-1, 4).T
    # A bead must hold its edge, or it would leave a tunnel.
    turns[:, np.diff(turns, axis=0, append=turns[:1] + _SPOKES).max(axis=0) >= _SPOKES / 2] = (
        _SQUARE
    )
    return turns


@kernel
def _faces_near(nodes: Nodes, points: np.ndarray, touch: float) -> np.ndarray:
    """How many touch each point. An edge's own two make no pinch, whatever lies close by."""
    waiting, near = np.empty(DEPTH, np.int64), np.empty(len(nodes.triangles), np.int64)
    counts = np.zeros(len(points), np.int64)
    for index in range(len(points)):
        p = row(points, index)
        low, high = box_around(p, p, p, touch)
        for t in near[: triangles_in_box(nodes, low, high, waiting, near)]:
            a, b, c = corners_of(nodes.triangles, t)
            counts[index] += gap_squared(p, closest_on_triangle(p, a, b, c)[0]) <= touch**2
    return counts
