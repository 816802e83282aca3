"""The isotopy test. If all cells pass it, the field has the parts and handles of the solid.

It is sufficient, and asks nothing of how the triangles are connected. `docs/method.md` has the
argument: either half of it gives directions that cross both surfaces once, and outward. The
second half is akin to the small normal variation of Plantinga and Vegter (2004).
"""

import numpy as np

from tetrasdf.core.compiled import inlined_leaf
from tetrasdf.fitting.certify.fragments import (
    Four,
    Fragments,
    Tetrahedron,
    blend,
    case_of,
    extent_of,
    weight_gradients,
)
from tetrasdf.geometry.vectors import dot, row


@inlined_leaf
def is_plain(found: Fragments, count: int, x: Tetrahedron, values: Four) -> bool:
    return _parts_the_corners(found, count, values) or _faces_uphill(found, count, x, values)


@inlined_leaf
def _parts_the_corners(found: Fragments, count: int, values: Four) -> bool:
    """Whether every line from the inner corners' hull to the outer ones' meets the surface once."""
    if case_of(values) % 15 == 0:
        return False
    a, b, c, d = values
    inner = 1.0 * (a < 0), 1.0 * (b < 0), 1.0 * (c < 0), 1.0 * (d < 0)
    for index in range(count):
        highest_inner, lowest_outer = -np.inf, np.inf
        for corner in range(4):
            if values[corner] < 0:
                highest_inner = max(highest_inner, found.heights[index, corner])
            else:
                lowest_outer = min(lowest_outer, found.heights[index, corner])
        least, most = extent_of(found, index, inner)
        if highest_inner >= lowest_outer or least <= 0 or most >= 1 - 1e-15:
            return False
    return True


@inlined_leaf
def _faces_uphill(found: Fragments, count: int, x: Tetrahedron, values: Four) -> bool:
    """Whether the values' gradient leaves the solid through every fragment."""
    gradient = blend(weight_gradients(x), values)
    for index in range(count):  # noqa: SIM110 (a kernel has no generators)
        if dot(row(found.normals, index), gradient) <= 0:
            return False
    return True
