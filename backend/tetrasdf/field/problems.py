"""The two fitting problems that every engine solves, as plain arrays."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tetrasdf.core.progress import Progress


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


def schedule(problem: Descent) -> list[tuple[int, float]]:
    """Each step's first sample, and the factor on its rates, Adam's bias correction included."""
    rng, firsts = (
        np.random.default_rng(problem.seed),
        np.arange(len(problem.points))[:: problem.batch],
    )
    order = np.concatenate([rng.permutation(firsts) for _ in range(problem.epochs)])
    done = np.arange(len(order))
    correction = np.sqrt(1 - ADAM_BETAS[1] ** (done + 1)) / (1 - ADAM_BETAS[0] ** (done + 1))
    factors = correction * (1 + np.cos(np.pi * done / len(order))) / 2
    return list(zip(order.tolist(), factors.tolist(), strict=True))


class Regression(NamedTuple):
    """Approach the solution of A x = `pulls`, where A sums a small matrix for each tetrahedron."""

    corners: np.ndarray  # (tetrahedra, 4) int32 unknowns
    matrices: np.ndarray  # (tetrahedra, 4, 4) float32, symmetric and not negative
    pulls: np.ndarray  # (unknowns,)
    diagonal: np.ndarray  # (unknowns,) positive: A's, for preconditioning
    steps: int


def conjugate_gradients(
    times: Callable[[Any], Any], pulls: Any, diagonal: Any, steps: int, progress: Progress
) -> Any:
    """From zero, on arrays or tensors. `times` multiplies by the matrix."""
    solution, residual, direction = 0 * pulls, 1 * pulls, pulls / diagonal
    size = (residual * direction).sum()
    for step in range(steps):
        progress("Fitting", step / steps)
        product = times(direction)
        length = size / ((direction * product).sum() + 1e-300)
        solution += length * direction
        product *= length
        residual -= product
        scaled, before = residual / diagonal, size
        size = (residual * scaled).sum()
        direction *= size / (before + 1e-300)
        direction += scaled
    return solution
