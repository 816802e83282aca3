"""Closest points on the faces that look a given way, so that a thin wall's sides are told apart."""

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel
from tetrasdf.geometry.tree import DEPTH, Nodes, TriangleTree, nearest_leaf
from tetrasdf.geometry.triangles import areas_and_normals
from tetrasdf.geometry.vectors import closest_on_triangle, corners_of, dot, gap_squared, put, row

REACH = 1.5  # in sides of a quad: how far from a quad its piece of the surface is looked for


class Facing:
    """Triangles are numbered in the order of the tree's leaves."""

    def __init__(self, triangles: np.ndarray, sizes: np.ndarray | None = None) -> None:
        self.tree = TriangleTree(triangles)
        areas, self.normals = areas_and_normals(self.tree.nodes.triangles)
        # In proportion to the quads on each triangle, where those have the `sizes`.
        self.shares = areas if sizes is None else areas / sizes[self.tree.order] ** 2

    def closest(
        self,
        points: np.ndarray,
        directions: np.ndarray,
        agreement: float,
        reach: float | np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Triangles and points on them; -1 and the point itself where none is within `reach`.

        Only triangles count whose normal makes a cosine above `agreement` with the direction.
        """
        found, feet = np.empty(len(points), np.int64), np.empty((len(points), 3))
        reaches = np.full(len(points), reach, np.float64)

        def work(start: int, stop: int) -> None:
            asked = points[start:stop], directions[start:stop], agreement, reaches[start:stop]
            _closest(self.tree.nodes, self.normals, *asked, found[start:stop], feet[start:stop])

        in_chunks(work, len(points), 1024)
        return found, feet

    def closest_of_any(
        self, points: np.ndarray, directions: np.ndarray, reach: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of those within `reach` that look that way at all, and where there is none, of all."""
        found, feet = self.closest(points, directions, 0.0, reach)
        lost = np.flatnonzero(found < 0)
        found[lost], feet[lost] = self.closest(points[lost], directions[lost], -np.inf, np.inf)
        return found, feet


@kernel
def _closest(
    nodes: Nodes,
    normals: np.ndarray,
    points: np.ndarray,
    directions: np.ndarray,
    agreement: float,
    reaches: np.ndarray,
    found: np.ndarray,
    feet: np.ndarray,
) -> None:
    waiting, gaps = np.empty(DEPTH, np.int64), np.empty(DEPTH)
    for index in range(len(points)):
        p, direction = row(points, index), row(directions, index)
        least, best, foot = reaches[index] ** 2, -1, p
        waiting[0], gaps[0], top = 0, 0.0, 1
        while top:
            start, stop, top = nearest_leaf(nodes, p, least, waiting, gaps, top)
            for t in range(start, stop):
                if dot(row(normals, t), direction) > agreement:
                    a, b, c = corners_of(nodes.triangles, t)
                    point = closest_on_triangle(p, a, b, c)[0]
                    if gap_squared(p, point) < least:
                        least, best, foot = gap_squared(p, point), t, point
        found[index] = best
        put(feet, index, foot)
