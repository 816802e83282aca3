"""What the quads have lost of the exact mesh, as warnings."""

import numpy as np

from tetrasdf.core.notes import WarningNote
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import gather
from tetrasdf.mesh.quads.layout.table import Editable
from tetrasdf.mesh.quads.net import polygons_of, triangles_of
from tetrasdf.mesh.topology import topology

MORE = "Ask for more."
PROBES = 30_000


def counted_losses(exact: Editable, quads: np.ndarray, count: int) -> list[WarningNote]:
    """Of parts and handles, and of the count itself."""
    parts, now = int(exact.origins.max()) + 1, topology(polygons_of(quads))
    genus = parts - (len(exact.points) - len(exact.faces) // 2) // 2
    losses, faults = {"part": parts - now.parts, "handle": genus - (now.genus or 0)}, []
    if lost := [f"{n:,} {name}{'s' * (n > 1)}" for name, n in losses.items() if n > 0]:
        faults.append(f"Too small for the quads, and lost: {' and '.join(lost)}")
    if abs(len(quads) / count - 1) > 0.1:
        faults.append(f"{count:,} quads are too few to be met on this shape: it has {len(quads):,}")
    return [WarningNote(f"{fault}. {MORE}") for fault in faults]


def left_out(exact: Editable, points: np.ndarray, quads: np.ndarray, side: float) -> np.ndarray:
    """Points of the exact mesh that lie over a quad's `side` from them, as a lost pin's do. That is
    the side before any subdividing, which decides what is kept."""
    probes = slice(None, None, len(exact.points) // PROBES + 1)
    gaps = TriangleTree(gather(points, triangles_of(quads))).closest(exact.points[probes]).distances
    return exact.points[probes][gaps > side * np.maximum(exact.sizes[probes], 1)]
