"""Quads that cannot cross, for a shape on which the laid-out ones cannot be parted.

A light mesh never crosses, and three flat quads on each of its triangles cover just the same
points. Nearly half of their vertices are poles.
"""

from dataclasses import replace

import numpy as np

from tetrasdf.core.progress import Progress
from tetrasdf.mesh.model import MeshData
from tetrasdf.mesh.quads.net import split_at_centres, subdivided
from tetrasdf.mesh.simplify import simplify
from tetrasdf.mesh.topology import as_polygons, next_corners, twins


def split_light_mesh(
    mesh: MeshData, count: int, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """The vertices, and about `count` quads."""
    faces = count / 3
    while faces > len(mesh.faces):
        faces /= 4
    light = simplify(
        replace(mesh, notes=()), max(round(faces), 4), None, progress, keep_topology=False
    )
    tails = light.faces.astype(np.int64).ravel()
    following = next_corners(as_polygons(light.faces))
    links, plain = (tails, following, twins(light.faces)), np.zeros(len(tails), np.uint8)
    net = split_at_centres(light.vertices, np.ones(len(light.vertices)), links, plain, plain)
    while 2 * len(net.quads) < count:
        net = subdivided(net)
    return net.points, net.quads
