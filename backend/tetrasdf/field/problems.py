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
    """Move values at lattice vertices until a field is 0 at samples, with slope 1 along normals.

    A tetrahedron has one or more *terms*, each with four unknowns x at its vertices. At the
    barycentric weights w the first term is w·x. Each other is a hinge, which vanishes at the
    vertices: sign * (relu(w·x) - w·relu(x)). The field is their sum.

    A round fixes which ReLUs are on, weighs each sample by `softness / max(|field|, softness)`, so
    that the loss approaches L1, and takes `iterations` Jacobi-preconditioned conjugate gradient
    steps on weight * (field² + slope_weight * (slope - 1)²) + damping * (change of x)².
    """

    values: np.ndarray  # (unknowns,) float64, to start from
    damping: np.ndarray  # (unknowns,) float64; infinite where the value is fixed
    keep_sign: np.ndarray  # (unknowns,) bool: put back to ±SIGN_KEPT_AT after a round that flips it
    terms: np.ndarray  # (terms, 4) int32 unknowns
    signs: np.ndarray  # (terms,) float64: 0 for a first term, else 1 or -1
    term_starts: np.ndarray  # (tetrahedra + 1,) int64
    sample_starts: np.ndarray  # (tetrahedra + 1,) int64
    weights: np.ndarray  # (samples, 4) float32
    slopes: np.ndarray  # (samples, 4) float32: the weights' derivatives along the normal
    softness: np.ndarray  # (tetrahedra,) float64
    slope_weight: float
    rounds: int
    iterations: int


SIGN_KEPT_AT = 1e-3
