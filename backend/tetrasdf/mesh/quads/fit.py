"""Moving the quads' vertices so that their faces lie on the surface and their corners are square.

Each round ties points of the quads to the surface, and points of the surface to the quads. A tie
pulls by about the same force however long it is. That makes the mean distance least, and lets flat
faces and their creases come to lie exactly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import areas_and_normals, dots, even_samples, gather, weights_at
from tetrasdf.mesh.quads.apart import guarded
from tetrasdf.mesh.quads.facing import REACH, Facing
from tetrasdf.mesh.quads.guides import Guides
from tetrasdf.mesh.quads.layout.table import SHARP
from tetrasdf.mesh.quads.net import Net, triangles_of
from tetrasdf.mesh.quads.relax import Ties, relax, ties_of_vertices
from tetrasdf.mesh.quads.symmetry import keep_to_planes, midline_edges, midline_vertices
from tetrasdf.mesh.quads.tension import tensions_of

SWEEPS = 12
MIDLINE_STIFFNESS, LEASH_STIFFNESS = 1e4, 50.0
CORNER_STIFFNESS = 30.0
# In sides of a quad: how far a vertex may stray unchecked. Less skews the quads at poles.
OFF_SURFACE, OFF_CREASE = 0.05, 0.1
# Where ties start on each of a quad's two triangles, as barycentric weights.
ONE_SPOT = np.full((2, 1, 3), 1 / 3)
TWO_SPOTS = np.array([[[0.6, 0.2, 0.2], [0.2, 0.6, 0.2]], [[0.2, 0.6, 0.2], [0.2, 0.2, 0.6]]])


class Round(NamedTuple):
    spring: float  # in sides of a quad: a shorter tie pulls less, as a spring does
    dense: bool = False  # whether with twice the ties
    tenses: bool = False  # whether each quad's diagonal and its edges' tensions are chosen first


# The rounds before the quads are parted, and those after. Each first one must set the tensions.
THOROUGH = (
    (Round(0.2, tenses=True), Round(0.15), Round(0.1, tenses=True), Round(0.07), Round(0.05)),
    (
        Round(0.03, tenses=True),
        Round(0.02, dense=True),
        Round(0.01, dense=True, tenses=True),
        Round(0.01, dense=True),
    ),
)
FINISHING: tuple[Round, ...] = (Round(0.02, tenses=True),)
BRISK = (Round(0.2, tenses=True), Round(0.1)), (Round(0.04, tenses=True), Round(0.02), *FINISHING)


class Goal(NamedTuple):
    surface: Facing
    mirrors: np.ndarray
    guides: Guides
    creases: TriangleTree | None = None  # of the sharp edges that the layout has held


def fitted(
    net: Net,
    goal: Goal,
    side: float,
    rounds: tuple[Round, ...],
    report: Callable[[float], None],
    stand_in: Facing | None = None,
) -> Net:
    """The net must not cross, and never will. But it moves freely onto a `stand_in` for the goal's
    surface, which is quicker to search."""
    midlines, surface = midline_vertices(net), stand_in or goal.surface
    anchors = [_ties_onto(plane, midlines >> bit & 1) for bit, plane in enumerate(goal.mirrors)]
    anchors.append(_ties_of_corners(net))
    creased = np.unique(net.quads[net.creases & SHARP > 0])
    for index, (spring, dense, tenses) in enumerate(rounds):
        report(index / len(rounds))
        if tenses:
            net = net if stand_in else _with_best_diagonals(net, surface, side)
            tensions = tensions_of(net, goal.surface, side)
        ties = _surface_ties(net, surface, side, dense, index)
        report((index + 0.8) / len(rounds))
        ties.stiffness[:] = np.minimum(ties.stiffness, 1 / spring) * (1 if dense else 2)
        leashes = [_leashes(net, creased, goal.creases, OFF_CREASE * side)] if goal.creases else []
        if not stand_in:
            every = np.arange(len(net.points))
            leashes.append(_leashes(net, every, surface.tree, OFF_SURFACE * side))
        ties = _joined(ties, *leashes, *anchors, *goal.guides.ties(net))
        moved = net._replace(points=net.points.copy())
        relax(moved, (net.creases | midline_edges(net)) > 0, tensions, ties, side, SWEEPS)
        keep_to_planes(moved, midlines, goal.mirrors, side)
        net = moved if stand_in else guarded(net, moved.points, side)
    return net


def _joined(*ties: Ties) -> Ties:
    return Ties(*map(np.concatenate, zip(*ties, strict=True)))


def _surface_ties(net: Net, surface: Facing, side: float, dense: bool, index: int) -> Ties:
    faces = triangles_of(net.quads)
    triangles = gather(net.points, faces)
    own = _ties_to(surface, faces, triangles, TWO_SPOTS if dense else ONE_SPOT, side)
    # Other samples in each round, or the quads would be fitted to just those.
    ties = _joined(own, _ties_from(surface, faces, triangles, len(own.heights) + index, side))
    ties.stiffness[:] *= net.sizes[ties.vertices[:, 0]]
    return ties


def _ties_to(
    surface: Facing, faces: np.ndarray, triangles: np.ndarray, spots: np.ndarray, side: float
) -> Ties:
    each, barycentric = spots.shape[1], np.tile(spots.reshape(-1, 3), (len(faces) // 2, 1))
    points = np.einsum("tsk,tka->tsa", barycentric.reshape(-1, each, 3), triangles).reshape(-1, 3)
    normals = areas_and_normals(triangles)[1].repeat(each, axis=0)
    found, feet = surface.closest_of_any(points, normals, REACH * side)
    pulls = _pulls(points, feet, surface.normals[found], side)
    return Ties(faces.repeat(each, axis=0), barycentric, *pulls)


def _ties_from(
    surface: Facing, faces: np.ndarray, triangles: np.ndarray, count: int, side: float
) -> Ties:
    points, owners = even_samples(surface.tree.nodes.triangles, surface.shares, count)
    quads = Facing(triangles)
    found, feet = quads.closest(points, surface.normals[owners], 0.0, REACH * side)
    points, feet, found = points[found >= 0], feet[found >= 0], found[found >= 0]
    barycentric = weights_at(feet, quads.tree.nodes.triangles[found])
    pulls = _pulls(feet, points, quads.normals[found], side)
    return Ties(faces[quads.tree.order[found]], barycentric, *pulls)


def _leashes(net: Net, vertices: np.ndarray, posts: TriangleTree, length: float) -> Ties:
    """The other ties start within the quads, and would let a vertex stray to serve them."""
    near, slack = posts.closest(net.points[vertices]), length * net.sizes[vertices]
    far = np.flatnonzero((near.distances > slack) & (near.faces >= 0))
    ways = (net.points[vertices[far]] - near.points[far]) / near.distances[far, None]
    heights = dots(ways, near.points[far]) + slack[far]
    return ties_of_vertices(vertices[far], ways, heights, LEASH_STIFFNESS)


def _ties_of_corners(net: Net) -> Ties:
    """Where three creases meet, a vertex stays, though its quads would be squarer without that."""
    corners = np.flatnonzero(np.bincount(net.quads[net.creases > 0]) > 2)
    axes = np.tile(np.eye(3), (len(corners), 1))
    return ties_of_vertices(corners.repeat(3), axes, net.points[corners].ravel(), CORNER_STIFFNESS)


def _ties_onto(plane: np.ndarray, chosen: np.ndarray) -> Ties:
    vertices = np.flatnonzero(chosen)
    planes = np.tile(plane, (len(vertices), 1))
    return ties_of_vertices(vertices, planes[:, :3], planes[:, 3], MIDLINE_STIFFNESS)


def _pulls(
    points: np.ndarray, goals: np.ndarray, normals: np.ndarray, side: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The planes through the goals, square to the way there, and the ties' stiffness."""
    ways = goals - points
    lengths = np.sqrt(dots(ways, ways))
    clear = (lengths > 1e-6 * side)[:, None]
    normals = np.where(clear, ways / (lengths[:, None] + 1e-300), normals)
    return normals, dots(normals, goals), side / (lengths + 1e-6 * side)


def _with_best_diagonals(net: Net, surface: Facing, side: float) -> Net:
    """Each quad starts at an end of the diagonal that lies nearer to the surface."""
    a, b, c, d = net.points[net.quads.T]
    normals = np.cross(c - a, d - b)
    feet = surface.closest((a + b + c + d) / 4, normals, 0.0, REACH * side)[1]
    gaps = [np.abs(dots(feet - end, normals)) for end in (a, b)]
    first_pleats = dots(np.cross(b - a, c - a), np.cross(c - a, d - a)) <= 0
    second_pleats = dots(np.cross(c - b, d - b), np.cross(d - b, a - b)) <= 0
    turn = np.where(first_pleats == second_pleats, gaps[1] < gaps[0], first_pleats)[:, None]
    quads, creases = (np.where(turn, np.roll(x, 1, axis=1), x) for x in (net.quads, net.creases))
    return net._replace(quads=quads, creases=creases)
