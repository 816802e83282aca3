"""The two fields that steer the quads: which way their edges run, and where their vertices lie.

Both are constant on each triangle of the working mesh, whose plane is taken as the complex one. A
cross is the fourth power of any of its arms. The lattice has a phase along each of two arms, which
is zero on its lines. Neighbours are compared unfolded, so a sharp bend is no obstacle.

The crosses' form is that of Knöppel and others, "Globally optimal direction fields" (2013).
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.geometry.triangles import areas_and_normals, dots, gather
from tetrasdf.mesh.quads.layout.curvature import bends_of, blurred, of_triangles
from tetrasdf.mesh.quads.layout.phases import Graph, agreeing
from tetrasdf.mesh.quads.layout.table import Editable, midlines_of

HOLD = 30.0  # how hard a held edge pulls, where a neighbour pulls by about 1
FOLLOW = 1.0  # how hard curvature pulls; more gives loops that follow it better, and more poles
RIDGE = 2.0  # how hard a radian of bend pulls; on an even curve those pulls cancel
BLURS = 8  # sweeps that average the curvature, over about a lattice step


class Crosses(NamedTuple):
    """Arrays over the half-edges are in the plane of their triangle, with an arm along 1."""

    arms: np.ndarray  # (triangles, 2, 3): two arms of each cross, in space
    edges: np.ndarray  # each half-edge's vector
    middles: np.ndarray  # from the triangle's centre to the half-edge's middle
    quarters: np.ndarray  # by how many right angles the neighbour's first arm is ahead
    weights: np.ndarray
    held: np.ndarray
    ridges: np.ndarray  # how hard each half-edge draws a line of the lattice, as a bevel does


def cross_field(table: Editable, step: float) -> Crosses:
    opposite, triangles = table.opposite, gather(table.points, table.faces)
    areas, normals = areas_and_normals(triangles)
    vectors = np.roll(triangles, -1, axis=1) - triangles
    first = vectors[:, 0] / (np.linalg.norm(vectors[:, 0], axis=1, keepdims=True) + 1e-300)
    basis = first + 1j * np.cross(normals, first)
    edges = np.einsum("tka,ta->tk", vectors, basis).ravel()
    lengths, directions = np.abs(edges), np.exp(1j * np.angle(edges))
    unfolding = -directions * directions[opposite].conj()
    both = areas.repeat(3) + areas[opposite // 3]
    weights = np.clip(lengths**2 / (both + 1e-300), 0.05, 10.0)
    held = (table.creases | midlines_of(table)) > 0

    bends = np.where(held, 0.0, bends_of(vectors.reshape(-1, 3), normals, opposite))
    curvature = of_triangles(bends * lengths / 2 * directions**2)
    curvature = blurred(curvature, opposite, BLURS, np.where(held, 0.0, unfolding**2))
    bulges, weighed = (
        blurred(x, opposite, BLURS, ~held) for x in (of_triangles(bends * lengths), areas)
    )
    steps = step * table.sizes[table.faces].mean(axis=1)
    turning = np.minimum(np.abs(curvature) / (weighed + 1e-300) * steps, 2.0)
    pulls = FOLLOW * turning**2 * areas / steps**2 * np.exp(2j * np.angle(curvature))
    pulls += HOLD * of_triangles(held * lengths * directions**4) / steps
    ridges = RIDGE * bends * (np.sign(bulges) * np.minimum(turning, 1) ** 2).repeat(3)

    starts = np.arange(len(areas) + 1) * 3
    crosses = agreeing(Graph(starts, opposite // 3 * 2, weights * unfolding**4, pulls))
    arm = np.exp(0.25j * np.angle(crosses))
    arms, back = basis * arm.conj()[:, None], arm.conj().repeat(3)
    quarters = np.rint(np.angle(unfolding * arm[opposite // 3] * back) / (np.pi / 2)).astype(int)
    edges = (edges * back).reshape(-1, 3)
    middles = (np.roll(edges, 1, axis=1) - np.roll(edges, -1, axis=1)) / 6
    arms = np.stack([arms.real, arms.imag], axis=1)
    return Crosses(arms, edges.ravel(), middles.ravel(), quarters, weights, held, ridges)


def lattice_shifts(table: Editable, crosses: Crosses, step: float, stretch: float) -> np.ndarray:
    """(vertices, 3): the way from each to its nearest lattice point. It keeps to a held edge.

    The step is longer by the share `stretch` along z, and as much shorter along x.
    """
    opposite, held = table.opposite, crosses.held
    stretches = 1 + stretch * (crosses.arms[..., 2] ** 2 - crosses.arms[..., 0] ** 2)
    steps = (step * stretches * table.sizes[table.faces].mean(axis=1)[:, None]).repeat(3, axis=0)
    along = np.column_stack([crosses.middles.real, crosses.middles.imag])
    advances = np.exp(2j * np.pi * along / steps)  # of each phase, up to the half-edge's middle
    arm = (np.arange(2) - crosses.quarters[:, None]) % 4
    theirs, backwards = advances[opposite[:, None], arm % 2], arm // 2
    turns = advances.conj() * np.where(backwards, theirs.conj(), theirs) * crosses.weights[:, None]
    # A held edge is a line of the lattice, so the phase across it need not go on beyond it.
    lengthwise = np.abs(crosses.edges.real) > np.abs(crosses.edges.imag)
    across = held[:, None] & np.column_stack([~lengthwise, lengthwise])
    turns[across | across[opposite[:, None], arm % 2]] = 0
    lengths = np.abs(crosses.edges)[:, None]
    squares = np.column_stack([crosses.edges.imag, crosses.edges.real]) ** 2
    pulls = HOLD * across * lengths + crosses.ridges[:, None] * squares / (lengths + 1e-300)
    pulls = pulls / steps * advances.conj()
    targets = (opposite[:, None] // 3 * 2 + arm % 2) * 2 + backwards

    def by_node(array: np.ndarray) -> np.ndarray:
        return array.reshape(-1, 3, 2).swapaxes(1, 2).ravel()

    starts = np.arange(2 * len(table.faces) + 1) * 3
    graph = Graph(starts, by_node(targets), by_node(turns), of_triangles(by_node(pulls)))
    phases = np.angle(agreeing(graph)).reshape(-1, 2) / (2 * np.pi)

    spokes = table.leaving.copy()
    spokes[table.corners[held]] = np.flatnonzero(held)
    tails = crosses.middles[spokes] - crosses.edges[spokes] / 2
    at = phases[spokes // 3] + np.column_stack([tails.real, tails.imag]) / steps[spokes]
    shifts = np.einsum("vk,vka->va", (np.rint(at) - at) * steps[spokes], crosses.arms[spokes // 3])
    lines = table.points[table.corners[opposite[spokes]]] - table.points
    slides = lines * (dots(shifts, lines) / (dots(lines, lines) + 1e-300))[:, None]
    return np.where(held[spokes, None], slides, shifts)
