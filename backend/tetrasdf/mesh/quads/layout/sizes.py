"""How large the quads shall be: small where the solid curves or is thin, large where it is hidden.

It is all measured on a working mesh, which has lost the exact mesh's noise and kept its wires.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tetrasdf.geometry.rays import around, first_hits
from tetrasdf.geometry.triangles import areas_and_normals, centres_of, gather
from tetrasdf.mesh.quads.facing import Facing
from tetrasdf.mesh.quads.layout.creases import mark_creases
from tetrasdf.mesh.quads.layout.curvature import bends_of, blurred, of_triangles
from tetrasdf.mesh.quads.layout.table import Editable
from tetrasdf.mesh.quads.layout.working import working_mesh

SHAPES_RANGE = 16.0  # of the sizes, before they are graded
EVEN_PAINTED_RANGE, PAINTED_RANGE = 2.0, 8.0
PROBE_STEP = 2.8  # in sides of an even quad; a finer one gives more poles, and takes longer
# The size falls with the square root of curvature, as a chord's error asks. That sets in where an
# even quad turns by this many radians. Less spends poles on the flats of machined parts.
GENTLE = 0.33
CREASE = 0.3  # of a crease's angle counts, since an edge will lie on it
# A wall or a gap counts as this much of the curvature of a ball with that radius, down to a
# thickness in sides. Below that, a shell would take all the quads and gain nothing.
THIN, THINNEST = 0.2, 0.3
WIRE = 0.4  # a finger or a wire asks for quads of this share of its thickness; less costs poles
# The shares of the rays that get away, at which the quads are least and largest: by 2.5 times.
SEEN, HIDDEN, HIDDEN_POWER = 0.25, 0.02, 0.35
RAYS = 2
SHAPE_BLURS, SIGHT_BLURS = 4, 12
GROWTH = 0.3  # from one quad to the next; each change of size costs poles


def with_sizes(
    exact: Editable,
    weights: np.ndarray,
    count: float,
    adaptive: float,
    report: Callable[[float], None],
) -> Editable:
    """`weights` are the painted ones, at the vertices. Sizes of 1 would give the count too."""
    triangles = gather(exact.points, exact.faces)
    areas, normals = areas_and_normals(triangles)
    if adaptive == 0:
        sizes = EVEN_PAINTED_RANGE**-weights
        return exact._replace(sizes=sizes * _scale(sizes, _at_vertices(exact, areas)))
    side = (areas.sum() / count) ** 0.5
    probe = working_mesh(exact, PROBE_STEP * side, report)
    mark_creases(probe, 2 * side)
    surface = Facing(gather(probe.points, probe.faces))
    vertex_normals = np.column_stack([_at_vertices(exact, areas * axis) for axis in normals.T])
    owners = surface.tree.order[surface.closest_of_any(exact.points, vertex_normals, side)[0]]

    shown = _sizes_by_shape(probe, surface, side) ** adaptive
    painted = np.zeros(len(shown))
    np.maximum.at(painted, owners, weights)
    shown *= (EVEN_PAINTED_RANGE ** (1 - adaptive) * PAINTED_RANGE**adaptive) ** -painted
    return exact._replace(sizes=_graded(probe, shown, side)[probe.faces].mean(axis=1)[owners])


def _sizes_by_shape(probe: Editable, surface: Facing, side: float) -> np.ndarray:
    """For each triangle."""
    tree, opposite = surface.tree, probe.opposite
    (areas, normals), centres = areas_and_normals(tree.triangles), centres_of(tree.triangles)

    def per_area(values: np.ndarray, sweeps: int) -> np.ndarray:
        return (blurred(values, opposite, sweeps).T / (blurred(areas, opposite, sweeps) + 1e-300)).T

    # Cohen-Steiner and Morvan's tensor (2003), in which the bends of noise cancel.
    vectors = (np.roll(tree.triangles, -1, axis=1) - tree.triangles).reshape(-1, 3)
    bends = bends_of(vectors, normals, opposite) * np.where(probe.creases, CREASE, 1)
    bends /= 2 * np.linalg.norm(vectors, axis=1) + 1e-300
    tensors = of_triangles(np.einsum("h,ha,hb->hab", bends, vectors, vectors).reshape(-1, 9))
    curvatures = np.linalg.norm(per_area(tensors, SHAPE_BLURS), axis=1)

    wall, gap = (first_hits(tree, centres, way, 1e-9)[0] for way in (-normals, normals))
    walls = np.exp(per_area(areas * np.log(wall.clip(side / 16, 1)), SHAPE_BLURS))
    wires = np.minimum(
        curvatures, 1 / walls
    )  # a shell is only thin, and a sharp detail only curved
    thickness = np.maximum(np.minimum(wall, gap), THINNEST * side)
    curvatures += THIN * per_area(areas / thickness, SHAPE_BLURS)

    rays = around(normals.repeat(RAYS, axis=0), 0.99)
    free = first_hits(tree, centres.repeat(RAYS, axis=0), rays, 1e-7)[1] < 0
    seen = per_area(areas * free.reshape(-1, RAYS).mean(axis=1), SIGHT_BLURS)
    densities = 1 + side * curvatures / GENTLE + (side * wires / WIRE) ** 2
    sizes = np.maximum(densities**-0.5, 1 / SHAPES_RANGE)
    return sizes * (np.minimum(seen, SEEN) + HIDDEN) ** -HIDDEN_POWER


def _graded(probe: Editable, sizes: np.ndarray, side: float) -> np.ndarray:
    """At the vertices: the largest sizes up to the triangles' own that grow by at most `GROWTH`."""
    areas = areas_and_normals(gather(probe.points, probe.faces))[0] + 1e-300
    shares, count = _at_vertices(probe, areas), len(probe.points)
    graded = sizes = np.exp(_at_vertices(probe, areas * np.log(sizes)) / shares)
    tails, heads = probe.corners, probe.corners[probe.opposite]
    rises = GROWTH / side * np.linalg.norm(probe.points[heads] - probe.points[tails], axis=1)
    ends = np.r_[tails, np.full(count, count)], np.r_[heads, :count]
    for _ in range(3):  # grading changes the scale, and the scale the grading
        scale = _scale(graded, shares)
        # Shortest paths from one more node, which lies each vertex's size away from it.
        graph = csr_array((np.r_[rises, sizes * scale], ends), (count + 1, count + 1))
        graded = dijkstra(graph, indices=count)[:count] / scale
    return graded * _scale(graded, shares)


def _at_vertices(table: Editable, values: np.ndarray) -> np.ndarray:
    return np.bincount(table.corners, values.repeat(3))


def _scale(sizes: np.ndarray, areas: np.ndarray) -> float:
    """The factor with which the sizes give as many quads as sizes of 1 would."""
    return float(np.average(sizes**-2, weights=areas)) ** 0.5
