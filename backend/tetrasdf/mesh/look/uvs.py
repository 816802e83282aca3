"""A UV map for the result in which no face spans a seam or collapses.

Nearest spots alone collapse wherever the result has surface that the source has not: on caps, on
the rims of shells, and round the edges of an offset. Such a face is laid flat at its anchor.
Only where the source's own map has no area does the result's have none.
"""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, kernel
from tetrasdf.geometry.vectors import Vector, cross, minus, put, step
from tetrasdf.mesh.look.matching import Matching, Spots

SAME_UV = 1e-6
# A face has collapsed below this share of the UV area that its size deserves.
_COLLAPSED = 0.02
# A face laid flat shrinks to stay in its anchor's triangle, and so on its island, but no further.
_SMALLEST_PATCH = 0.25
# Far below a texel, and well above the spacing of float32.
_SPECK = 4e-6


def transfer_uvs(matching: Matching, uvs: np.ndarray) -> np.ndarray:
    """(m, 3, 2) UVs of the source's triangles to (corners, 2) float32 UVs of the result."""
    uvs = np.nan_to_num(uvs.astype(np.float64), posinf=0, neginf=0)
    spots = matching.corner_spots(uvs, SAME_UV)
    result = spots.read(uvs)
    sides, anchors = matching.sides, matching.anchors.triangles
    density = _areas(uvs.reshape(-1, 2)) / _areas(matching.points.reshape(-1, 3))
    points = np.take(matching.vertices, matching.polygons.corners, axis=0)

    least = _COLLAPSED * _areas(points, sides)
    collapsed = _areas(result, sides) < density[anchors] * least
    if collapsed.any():
        # Where a projection turns back, UVs have little area though their spots are well apart.
        places = spots.take(np.flatnonzero(collapsed.repeat(sides))).read(matching.points)
        collapsed[np.flatnonzero(collapsed)] = _areas(places, sides[collapsed]) < least[collapsed]
    if collapsed.any():
        corners = collapsed.repeat(sides)
        result[corners] = _laid_flat(matching, collapsed, points[corners]).read(uvs)

    result = result.astype(np.float32)
    rounded_away = (_areas(result.astype(np.float64), sides) == 0) & (density[anchors] > 0)
    if rounded_away.any():
        corners = rounded_away.repeat(sides)
        result[corners] = _specks(result[corners], sides[rounded_away])
    return result


def _starts(sides: np.ndarray) -> np.ndarray:
    return sides.cumsum() - sides


@kernel
def _area_vectors(points: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Twice the area times the normal of polygons with these corners, in 2D or 3D."""
    vectors, first = np.empty((len(sides), 3)), 0
    for polygon in range(len(sides)):
        hub, total = _point(points, first), (0.0, 0.0, 0.0)
        for corner in range(first + 1, first + sides[polygon] - 1):
            spokes = minus(_point(points, corner), hub), minus(_point(points, corner + 1), hub)
            total = step(total, 1.0, cross(spokes[0], spokes[1]))
        put(vectors, polygon, total)
        first += sides[polygon]
    return vectors


@inlined_leaf
def _point(points: np.ndarray, index: int) -> Vector:
    return points[index, 0], points[index, 1], points[index, 2] if points.shape[1] == 3 else 0.0


def _areas(points: np.ndarray, sides: np.ndarray | None = None) -> np.ndarray:
    sides = np.full(len(points) // 3, 3) if sides is None else sides
    vectors = _area_vectors(np.ascontiguousarray(points), sides)
    return np.sqrt(np.einsum("ka,ka->k", vectors, vectors)) / 2


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def _laid_flat(matching: Matching, chosen: np.ndarray, points: np.ndarray) -> Spots:
    """Spots for the corners of the chosen faces, each turned into the plane of its anchor."""
    sides, triangles = matching.sides[chosen], matching.anchors.triangles[chosen]
    owners = np.arange(len(sides)).repeat(sides)
    anchors = matching.points[triangles]
    anchor_areas = np.cross(anchors[:, 1] - anchors[:, 0], anchors[:, 2] - anchors[:, 0])
    anchor_normals, normals = _unit(anchor_areas), _unit(_area_vectors(points, sides))

    hinges = np.cross(normals, anchor_normals)
    parallel = np.linalg.norm(hinges, axis=1) < 1e-9
    hinges[parallel] = (anchors[:, 1] - anchors[:, 0])[parallel]
    hinges = _unit(hinges)
    spokes = points - matching.centres[chosen][owners]
    along = np.vecdot(spokes, hinges[owners])[:, None]
    across = np.vecdot(spokes, np.cross(normals, hinges)[owners])[:, None]
    flat = along * hinges[owners] + across * np.cross(anchor_normals, hinges)[owners]

    opposite_edges = np.roll(anchors, 1, axis=1) - np.roll(anchors, -1, axis=1)
    weight_gradients = np.cross(anchor_normals[:, None], opposite_edges)
    weight_gradients /= np.linalg.norm(anchor_areas, axis=1)[:, None, None]
    steps = np.vecdot(weight_gradients[owners], flat[:, None])

    # How much of each weight a face needs at its centre if all its corners are to stay inside.
    needs = np.maximum(-np.minimum.reduceat(steps, _starts(sides)), 1e-300)
    shrink = np.clip(1 / needs.sum(axis=1, keepdims=True), _SMALLEST_PATCH, 1)
    needs *= np.minimum(shrink, 1 / needs.sum(axis=1, keepdims=True))
    spare = np.maximum(matching.anchors.weights[chosen] - needs, 1e-12)
    spare *= (1 - needs.sum(axis=1, keepdims=True)) / spare.sum(axis=1, keepdims=True)
    return Spots(triangles[owners], (needs + spare)[owners] + shrink[owners] * steps)


def _specks(uvs: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Tiny regular polygons, in place of faces too thin for float32 to give them an area."""
    starts = _starts(sides)
    centres = (np.add.reduceat(uvs, starts) / sides[:, None]).repeat(sides, axis=0)
    angles = 2 * np.pi * (np.arange(len(uvs)) - starts.repeat(sides)) / sides.repeat(sides)
    radii = _SPECK * np.maximum(np.abs(centres).max(axis=1, keepdims=True), 1)
    return centres + radii * np.stack([np.cos(angles), np.sin(angles)], axis=1)
