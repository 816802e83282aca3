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
from tetrasdf.mesh.quads.symmetry import keep_to_planes, seam_edges, seam_vertices

REACH = 1.5  # in sides of a quad, like the next two
SOFTEST, HARDEST = 0.2, 0.01  # below such a length, a tie is a spring: in the first and last round
SAMPLES = 4  # of the surface, for each quad
SWEEPS = 6
OWN_AGREEMENT, OTHER_AGREEMENT = 0.2, -0.2
# Two points on each of a quad's triangles, which are about a quarter of a side from its edges.
SPOTS = np.array([[[0.6, 0.2, 0.2], [0.2, 0.6, 0.2]], [[0.2, 0.6, 0.2], [0.2, 0.2, 0.6]]])


class Goal(NamedTuple):
    surface: Facing
    mirrors: np.ndarray
    report: Callable[[float], None]


def fitted(net: Net, goal: Goal, side: float, rounds: int) -> Net:
    net, surface = net._replace(points=net.points.copy()), goal.surface
    seams = seam_vertices(net)
    planes = [_ties_onto(plane, seams >> bit & 1) for bit, plane in enumerate(goal.mirrors)]
    for index in range(rounds):
        goal.report(index / rounds)
        if index in (rounds // 2, rounds - 2):
            net = _parted_well(net, surface, seams, side)
        faces = triangles_of(net.quads)
        triangles = gather(net.points, faces)
        spring = side * SOFTEST * (HARDEST / SOFTEST) ** min(1.3 * index / rounds, 1)
        count = SAMPLES * len(net.quads) + index
        own = _ties_to(surface, faces, triangles, side, spring)
        other = _ties_from(surface, faces, triangles, count, side, spring)
        ties = Ties(*map(np.concatenate, zip(own, other, *planes, strict=True)))
        relax(net, net.creases | (seam_edges(net) > 0), ties, side, SWEEPS)
        keep_to_planes(net, seams, goal.mirrors, side)
    return net


def _ties_to(
    surface: Facing, faces: np.ndarray, triangles: np.ndarray, side: float, spring: float
) -> Ties:
    points = (SPOTS @ triangles.reshape(-1, 2, 3, 3)).reshape(-1, 3)
    normals = areas_and_normals(triangles)[1].repeat(2, axis=0)
    found, feet = surface.closest(points, normals, OWN_AGREEMENT, REACH * side)
    lost = np.flatnonzero(found < 0)
    found[lost], feet[lost] = surface.closest(points[lost], normals[lost], -2.0, np.inf)
    shares = np.tile(SPOTS.reshape(4, 3), (len(faces) // 2, 1))
    pulls = _pulls(points, feet, surface.normals[found], side, spring)
    return Ties(faces.repeat(2, axis=0), shares, *pulls)


def _ties_from(
    surface: Facing,
    faces: np.ndarray,
    triangles: np.ndarray,
    count: int,
    side: float,
    spring: float,
) -> Ties:
    points, owners = even_samples(surface.tree.nodes.triangles, surface.areas, count)
    quads = Facing(triangles)
    found, feet = quads.closest(points, surface.normals[owners], OTHER_AGREEMENT, REACH * side)
    points, feet, found = points[found >= 0], feet[found >= 0], found[found >= 0]
    shares = weights_at(feet, quads.tree.nodes.triangles[found])
    pulls = _pulls(feet, points, quads.normals[found], side, spring)
    return Ties(faces[quads.tree.order[found]], shares, *pulls)


def _ties_onto(plane: np.ndarray, chosen: np.ndarray) -> Ties:
    vertices = np.flatnonzero(chosen)[:, None].repeat(3, axis=1)
    each = np.ones(len(vertices))
    shares, normals = np.full(vertices.shape, 1 / 3), np.outer(each, plane[:3])
    return Ties(vertices, shares, normals, each * plane[3], each * 100 / HARDEST)


def _pulls(
    points: np.ndarray, goals: np.ndarray, normals: np.ndarray, side: float, spring: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The planes through the goals, square to the way there, and the ties' stiffness."""
    ways = goals - points
    lengths = np.sqrt(dots(ways, ways))
    clear = (lengths > 1e-6 * side)[:, None]
    normals = np.where(clear, ways / (lengths[:, None] + 1e-300), normals)
    return normals, dots(normals, goals), side / np.maximum(lengths, spring)


def _parted_well(net: Net, surface: Facing, seams: np.ndarray, side: float) -> Net:
    """Each quad starts at an end of the diagonal that lies nearer to the surface."""
    a, b, c, d = net.points[net.quads.T]
    normals = np.cross(c - a, d - b)
    gaps = []
    for middles in ((a + c) / 2, (b + d) / 2):
        ways = surface.closest(middles, normals, 0.0, REACH * side)[1] - middles
        gaps.append(dots(ways, normals) ** 2)
    first_folds = dots(np.cross(b - a, c - a), np.cross(c - a, d - a)) <= 0
    second_folds = dots(np.cross(c - b, d - b), np.cross(d - b, a - b)) <= 0
    turn = np.where(first_folds == second_folds, gaps[1] < gaps[0], first_folds)
    # A diagonal in a mirror plane would be its own image.
    a, b, c, d = seams[net.quads.T]
    turn = ((turn | (a & c > 0)) & (b & d == 0))[:, None]
    quads, creases = (np.where(turn, np.roll(x, 1, axis=1), x) for x in (net.quads, net.creases))
    return net._replace(quads=quads, creases=creases)
