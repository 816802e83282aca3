"""Pleats: small faces that turn sharply from a neighbour, as noise and our own folds leave them.

A cell that is cut to follow one leaves smaller pleats, so a result that was remeshed again and
again would grow without end.
"""

import numpy as np

from tetrasdf.core.lengths import SHELL_THICKNESS
from tetrasdf.geometry.rays import first_hits
from tetrasdf.geometry.triangles import centres_of
from tetrasdf.mesh.topology import twins
from tetrasdf.source.surface import Faces

# Of the size. Larger faces are the shape's own: a bevel, or the rim of a wall.
WIDTH, LENGTH = 1e-3, 0.05
COSINE = 0.5  # to the neighbour; a cell still passes at a gentler turn


def pleats_of(mesh: Faces) -> np.ndarray:
    """For each face of a closed mesh."""
    corners = mesh.triangles
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    small = np.flatnonzero((2 * mesh.areas < WIDTH * longest) & (longest < LENGTH))
    beside = mesh.normals[twins(mesh.faces).reshape(-1, 3)[small] // 3]
    pleats = np.zeros(len(mesh), bool)
    pleats[small] = np.einsum("na,nka->nk", mesh.normals[small], beside).min(axis=1) < COSINE
    return pleats


def on_shells(mesh: Faces) -> np.ndarray:
    """The faces of walls that are about as thin as a shell."""
    centres = centres_of(mesh.triangles)
    return first_hits(mesh.tree, centres, -mesh.normals, 1e-9, 2 * SHELL_THICKNESS)[1] >= 0
