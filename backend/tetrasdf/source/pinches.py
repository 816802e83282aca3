"""Edges along which parts only touch. The lattice would give those a row of false handles."""

import numpy as np

from tetrasdf.geometry.triangles import areas_and_normals
from tetrasdf.mesh.topology import twins
from tetrasdf.source.orient import Oriented

LEAST_LENGTH = 2.0  # in cells, as are the next two
RING, SEGMENT = 0.1, 0.5
SHARP = 0.7  # the cosine between an edge's faces
_TURNS = (np.arange(8) + 0.5) * np.pi / 4


def find_pinches(mesh: Oriented) -> np.ndarray:
    """Short segments, as triangles of no area, around which solid and void alternate twice."""
    tails = mesh.triangles.reshape(-1, 3)
    along = np.roll(mesh.triangles, -1, axis=1).reshape(-1, 3) - tails
    lengths = np.sqrt(np.einsum("na,na->n", along, along))
    edges = np.flatnonzero(lengths >= LEAST_LENGTH)
    if len(edges) == 0:
        return mesh.triangles[:0]
    normals, opposite = areas_and_normals(mesh.triangles)[1], twins(mesh.faces)[edges]
    sharp = np.einsum("na,na->n", normals[edges // 3], normals[opposite // 3]) < SHARP
    edges = edges[((opposite > edges) & sharp | (opposite < 0)) & ~mesh.loose[edges // 3]]

    def pinched(edges: np.ndarray, shares: np.ndarray) -> np.ndarray:
        up = normals[edges // 3]
        aside = np.cross(along[edges] / lengths[edges, None], up)
        ring = np.cos(_TURNS)[:, None, None] * up + np.sin(_TURNS)[:, None, None] * aside
        points = tails[edges] + shares[:, None] * along[edges] + RING * ring
        inside = mesh.winding(points.reshape(-1, 3)).reshape(len(_TURNS), -1) > 0.5
        return (inside != np.roll(inside, 1, axis=0)).sum(axis=0) >= 4

    edges = edges[pinched(edges, np.full(len(edges), 0.47))]
    counts = np.ceil(lengths[edges] / SEGMENT).astype(np.int64)
    rank = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    edges, counts = np.repeat(edges, counts), np.repeat(counts, counts)
    shares = (rank[:, None] + np.array([0, 1, 1])) / counts[:, None]
    segments = tails[edges, None] + shares[..., None] * along[edges, None]
    return segments[pinched(edges, (rank + 0.5) / counts)]
