"""The two fitting problems that every engine solves, as plain arrays."""

from typing import NamedTuple

import numpy as np


class Descent(NamedTuple):
    """Train every weight of a field with Adam, on L1 + `eikonal` * (|gradient| - 1)².

    Both terms are means over a batch; the gradient is that of the field in space. An epoch visits
    the samples in order, in batches of `batch`, and the batches in an order drawn from `seed`. The
    rates fall to zero along half a cosine. Only the table rows that a batch touches are updated,
    moments included. A level other than the first learns only from samples whose distance is at
    most its `reach`, since far samples would fill empty space with bubbles.
    """

    points: np.ndarray  # (n, 3) float32, in the lattice's unit cube, already shuffled
    distances: np.ndarray  # (n,) float32, in units of the field's scale
    reach: np.ndarray  # (levels,) float32, in the same units; infinite for the first
    epochs: int
    batch: int
    table_rate: float
    layer_rate: float
    eikonal: float
    seed: int


ADAM_BETAS = (0.9, 0.99)
ADAM_EPSILON = 1e-12
