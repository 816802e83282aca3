"""A UV atlas for a closed mesh of triangles or quads: few islands, none of which overlap.

    charts → flatten (overlaps) → packing

In: the mesh, with the room that each face should get and the cost of a seam on each edge. Out: a
UV for each corner. On every input, no face is flipped, no two overlap, and islands keep a gap.

xatlas is not used: it cuts through quads, takes no weights for seams or room, and cannot be
stopped.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.progress import Progress
from tetrasdf.mesh.atlas.charts import Wishes, density_of, find_charts, sums_of, surface_of
from tetrasdf.mesh.atlas.packing import pack


class Atlas(NamedTuple):
    uvs: np.ndarray  # (m, 3, 2) float32, with v upward
    islands: np.ndarray  # (m,)
    gap: float  # the least between two islands, in pixels


def unwrap(
    vertices: np.ndarray, faces: np.ndarray, wishes: Wishes, pixels: int, progress: Progress
) -> Atlas:
    surface = surface_of(vertices, faces, wishes)
    islands, flat = find_charts(surface, progress)
    scales = np.sqrt(density_of(sums_of(surface, islands)))
    progress("Unwrapping", 0.9)
    placed, gap = pack(flat * scales[islands, None], islands, pixels)
    return Atlas(np.stack([placed.real, placed.imag], axis=2).astype(np.float32), islands, gap)
