"""From an engine's polygons to a manifold mesh."""

import numpy as np

from tetrasdf.mesh.model import MeshData, Polygons, Surface
from tetrasdf.mesh.seal import seal
from tetrasdf.mesh.topology import closed_and_manifold, twins
from tetrasdf.mesh.triangulate import triangulate


def finish(surface: Surface) -> MeshData:
    """The mesh with its triangles and its polygons, which are the same manifold surface."""
    faces = triangulate(surface)
    # Sound triangles prove sound polygons, so the usual case takes a single check.
    if not closed_and_manifold(faces, len(surface.vertices))[1]:
        surface = seal(surface)
        faces = triangulate(surface)
        clashing = np.flatnonzero(twins(faces) < 0) // 3
        if len(clashing):
            surface = _with_centres(surface, clashing)
            faces = triangulate(surface)
    return MeshData(surface.vertices, faces, surface.polygons)


def _with_centres(surface: Surface, clashing: np.ndarray) -> Surface:
    """Fan polygons out from their centres, where a diagonal would repeat an edge elsewhere."""
    points, (corners, starts) = surface.vertices, surface.polygons
    sizes = np.diff(starts)
    fanned = np.zeros(len(sizes), bool)
    fanned[np.repeat(np.arange(len(sizes)), sizes - 2)[clashing]] = True
    fanned &= sizes > 3
    centres, triangles = [], []
    for number, polygon in enumerate(np.flatnonzero(fanned), start=len(points)):
        loop = corners[starts[polygon] : starts[polygon + 1]]
        centres.append(points[loop].mean(axis=0))
        triangles.append(np.column_stack([loop, np.roll(loop, -1), np.full(len(loop), number)]))
    added = np.concatenate(triangles)
    polygons = Polygons(
        np.concatenate([corners[np.repeat(~fanned, sizes)], added.ravel()]),
        np.cumsum(np.concatenate([[0], sizes[~fanned], np.full(len(added), 3)])),
    )
    return Surface(np.concatenate([points, centres]), polygons)
