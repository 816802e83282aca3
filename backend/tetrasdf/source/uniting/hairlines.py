"""Hairlines: the fine gaps that are left between the faces of parts which were joined."""

import numpy as np

from tetrasdf.core.lengths import THINNEST, WIDEST_HAIRLINE
from tetrasdf.geometry.rays import first_hits
from tetrasdf.geometry.triangles import dots
from tetrasdf.source.mending.shells import NEAR_CORNERS
from tetrasdf.source.surface import Faces
from tetrasdf.source.uniting.parts import Parts

ANTIPARALLEL = -0.9  # the cosine between a hairline's two sides


def in_hairlines(mesh: Faces, faces: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Those of the `faces` that look wholly at a hairline's other side. `parts` labels the
    connected surfaces: a gap between two of those is no hairline."""

    def shut(faces: np.ndarray, points: np.ndarray) -> np.ndarray:
        normals = mesh.normals.take(faces, axis=0)
        hits = first_hits(mesh.tree, points, normals, 0.0, WIDEST_HAIRLINE)[1]
        opposed = dots(mesh.normals.take(hits, axis=0), normals) < ANTIPARALLEL
        return faces[(hits >= 0) & opposed & (parts[hits] == parts[faces])]

    for weights in NEAR_CORNERS:
        faces = shut(faces, weights @ mesh.triangles[faces] + 1e-9 * mesh.normals[faces])
    return faces


def sealed_hairlines(mesh: Faces, parts: Parts) -> np.ndarray:
    """The hollows that are no wider than a hairline on average, and flat as one. Their rims are
    open, where they are thinner than the limit, so any surface that encloses nothing counts too."""
    widths = -2 * parts.volumes / np.maximum(np.bincount(parts.labels, mesh.areas), 1e-300)
    return (widths > -THINNEST / 2) & (widths < np.minimum(WIDEST_HAIRLINE, parts.spans / 100))
