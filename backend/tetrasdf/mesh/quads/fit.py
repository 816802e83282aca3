"""Moving the quads' vertices so that their faces lie on the surface and their corners are square.

Each round ties points of the quads to the surface, and points of the surface to the quads. A tie
pulls by about the same force however long it is. That makes the mean distance least, and lets flat
faces and their creases come to lie exactly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tetrasdf.geometry.triangles import areas_and_normals, dots, even_samples, gather, weights_at
from tetrasdf.mesh.quads.facing import Facing
from tetrasdf.mesh.quads.net import Net, triangles_of
from tetrasdf.mesh.quads.relax import Ties, relax
from tetrasdf.mesh.quads.symmetry import keep_to_planes, midline_edges, midline_vertices

REACH = 1.5  # of a tie, in sides of a quad
SWEEPS = 6
MIDLINE_STIFFNESS = 1e4
# Where ties start on each of a quad's two triangles, as barycentric weights.
ONE_SPOT = np.full((2, 1, 3), 1 / 3)
TWO_SPOTS = np.array([[[0.6, 0.2, 0.2], [0.2, 0.6, 0.2]], [[0.2, 0.6, 0.2], [0.2, 0.2, 0.6]]])


class Round(NamedTuple):
    spring: float  # in sides of a quad: a shorter tie pulls less, as a spring does
    exact: bool = False  # whether to the exact surface, or to the working mesh, which is quicker
    dense: bool = False  # whether with twice the ties
    parts: bool = False  # whether each quad's diagonal is chosen first


THOROUGH = (
    *map(Round, (0.2, 0.15, 0.1, 0.07, 0.05)),
    Round(0.03, exact=True, parts=True),
    Round(0.02, exact=True, dense=True),
    Round(0.01, exact=True, dense=True, parts=True),
    Round(0.01, exact=True, dense=True),
)
BRISK = Round(0.2), Round(0.1), Round(0.04, exact=True), Round(0.02, exact=True, parts=True)
FINISHING = (Round(0.02, exact=True),)


class Goal(NamedTuple):
    coarse: Facing
    surface: Facing
    mirrors: np.ndarray
    report: Callable[[float], None]


def fitted(net: Net, goal: Goal, side: float, rounds: tuple[Round, ...]) -> Net:
    net, midlines = net._replace(points=net.points.copy()), midline_vertices(net)
    planes = [_ties_onto(plane, midlines >> bit & 1) for bit, plane in enumerate(goal.mirrors)]
    for index, (spring, exact, dense, parts) in enumerate(rounds):
        goal.report(index / len(rounds))
        surface = goal.surface if exact else goal.coarse
        if parts:
            net = _with_best_diagonals(net, surface, midlines, side)
        faces = triangles_of(net.quads)
        triangles = gather(net.points, faces)
        own = _ties_to(surface, faces, triangles, TWO_SPOTS if dense else ONE_SPOT, side)
        goal.report((index + 0.4) / len(rounds))
        # Other samples in each round, or the quads would be fitted to just those.
        other = _ties_from(surface, faces, triangles, len(own.heights) + index, side)
        goal.report((index + 0.8) / len(rounds))
        ties = Ties(*map(np.concatenate, zip(own, other, strict=True)))
        ties.stiffness[:] = np.minimum(ties.stiffness, 1 / spring) * (1 if dense else 2)
        if planes:
            ties = Ties(*map(np.concatenate, zip(ties, *planes, strict=True)))
        relax(net, net.creases | (midline_edges(net) > 0), ties, side, SWEEPS)
        keep_to_planes(net, midlines, goal.mirrors, side)
    return net


def _ties_to(
    surface: Facing, faces: np.ndarray, triangles: np.ndarray, spots: np.ndarray, side: float
) -> Ties:
    each, barycentric = spots.shape[1], np.tile(spots.reshape(-1, 3), (len(faces) // 2, 1))
    points = np.einsum("tsk,tka->tsa", barycentric.reshape(-1, each, 3), triangles).reshape(-1, 3)
    normals = areas_and_normals(triangles)[1].repeat(each, axis=0)
    found, feet = surface.closest(points, normals, 0.0, REACH * side)
    lost = np.flatnonzero(found < 0)
    found[lost], feet[lost] = surface.closest(points[lost], normals[lost], -2.0, np.inf)
    pulls = _pulls(points, feet, surface.normals[found], side)
    return Ties(faces.repeat(each, axis=0), barycentric, *pulls)


def _ties_from(
    surface: Facing, faces: np.ndarray, triangles: np.ndarray, count: int, side: float
) -> Ties:
    points, owners = even_samples(surface.tree.nodes.triangles, surface.areas, count)
    quads = Facing(triangles)
    found, feet = quads.closest(points, surface.normals[owners], 0.0, REACH * side)
    points, feet, found = points[found >= 0], feet[found >= 0], found[found >= 0]
    barycentric = weights_at(feet, quads.tree.nodes.triangles[found])
    pulls = _pulls(feet, points, quads.normals[found], side)
    return Ties(faces[quads.tree.order[found]], barycentric, *pulls)


def _ties_onto(plane: np.ndarray, chosen: np.ndarray) -> Ties:
    vertices = np.flatnonzero(chosen)[:, None].repeat(3, axis=1)
    each = np.ones(len(vertices))
    barycentric, normals = np.full(vertices.shape, 1 / 3), np.outer(each, plane[:3])
    return Ties(vertices, barycentric, normals, each * plane[3], each * MIDLINE_STIFFNESS)


def _pulls(
    points: np.ndarray, goals: np.ndarray, normals: np.ndarray, side: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The planes through the goals, square to the way there, and the ties' stiffness."""
    ways = goals - points
    lengths = np.sqrt(dots(ways, ways))
    clear = (lengths > 1e-6 * side)[:, None]
    normals = np.where(clear, ways / (lengths[:, None] + 1e-300), normals)
    return normals, dots(normals, goals), side / (lengths + 1e-6 * side)


def _with_best_diagonals(net: Net, surface: Facing, midlines: np.ndarray, side: float) -> Net:
    """Each quad starts at an end of the diagonal that lies nearer to the surface."""
    a, b, c, d = net.points[net.quads.T]
    normals = np.cross(c - a, d - b)
    feet = surface.closest((a + b + c + d) / 4, normals, 0.0, REACH * side)[1]
    gaps = [np.abs(dots(feet - end, normals)) for end in (a, b)]
    first_pleats = dots(np.cross(b - a, c - a), np.cross(c - a, d - a)) <= 0
    second_pleats = dots(np.cross(c - b, d - b), np.cross(d - b, a - b)) <= 0
    turn = np.where(first_pleats == second_pleats, gaps[1] < gaps[0], first_pleats)
    # A diagonal in a mirror plane would be its own image.
    a, b, c, d = midlines[net.quads.T]
    turn = ((turn | (a & c > 0)) & (b & d == 0))[:, None]
    quads, creases = (np.where(turn, np.roll(x, 1, axis=1), x) for x in (net.quads, net.creases))
    return net._replace(quads=quads, creases=creases)
