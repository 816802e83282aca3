"""Tie-breaks: what counts as zero, and so as outside; and what as on the lattice's border."""

import numpy as np

from tetrasdf.field.model import FieldData

NOISE_BITS = 46  # of float64's 53
# Of the lattice's side. A solid that reaches the border makes the field jump there, and the
# rounding of one processor or another would put a vertex of its cap on either side.
ON_BORDER = 1e-12


def zero_band(field: FieldData) -> float:
    """The outputs that only rounding tells from the level, as a power of two.

    Where a field is constant at its level, rounding would otherwise decide which parts of that
    region are solid. Closedness does not depend on this: it holds for any signs.
    """
    # Column by column, since numpy takes ten times as long to reduce a narrow table at once.
    columns = [column for level in field.levels for column in level.table.T]
    sizes = np.array([np.abs(column).max(initial=0) for column in columns])
    for layer in field.layers:
        sizes = np.hypot(np.hypot.reduce(np.float64(layer.weight) * sizes, axis=1), layer.bias)
    return float(np.ldexp(1.0, np.frexp(sizes[0])[1] - NOISE_BITS)) if sizes[0] else 0.0
