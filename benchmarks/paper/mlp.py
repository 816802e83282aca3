"""The plain ReLU MLP, on the product's loss, optimiser and schedule.

Its layers are wide, so matrix products by BLAS are three times as fast as the product's kernels.
"""

from itertools import pairwise

import numpy as np

from benchmarks.common import Arrays
from benchmarks.paper.grids import HALF_SIDE
from tetrasdf import Implicit, InputError
from tetrasdf.core.progress import silent
from tetrasdf.engines.numba.descent import optimise
from tetrasdf.engines.numba.marching import march
from tetrasdf.field.model import Layer
from tetrasdf.field.problems import Descent
from tetrasdf.field.public import Field
from tetrasdf.mesh.triangulate import triangulate
from tetrasdf.source.implicit.opening import seeds_on

BLOCK = 512  # samples whose activations stay in the processor's cache


class Mlp:
    """From points in space to distances."""

    def __init__(self, layers: list[Layer]) -> None:
        self.layers = layers

    def __call__(self, points: np.ndarray) -> np.ndarray:
        blocks = np.array_split(points, len(points) // BLOCK + 1)
        return np.concatenate([self.activations(block)[-1][:, 0] for block in blocks])

    def activations(self, points: np.ndarray) -> list[np.ndarray]:
        """The input of each layer, and last the output."""
        values = [points]
        for layer in self.layers:
            value = values[-1] @ layer.weight.T
            value += layer.bias
            values.append(value if layer is self.layers[-1] else np.maximum(value, 0, out=value))
        return values

    def add_gradients(
        self, points: np.ndarray, distances: np.ndarray, eikonal: float, sums: list[Layer]
    ) -> None:
        """Of the loss, summed over samples. `engines.numba.lanes` derives the formula."""
        *inputs, output = self.activations(points)
        gates = [(value > 0).astype(value.dtype) for value in inputs[1:]]
        deltas = [np.ones_like(output)]
        for layer, gate in zip(self.layers[:0:-1], gates[::-1], strict=True):
            deltas.insert(0, deltas[0] @ layer.weight * gate)
        slope = deltas[0] @ self.layers[0].weight
        length = np.linalg.norm(slope, axis=1, keepdims=True) + 1e-12
        errors, tangent = (
            np.sign(output - distances[:, None]),
            2 * eikonal * (slope - slope / length),
        )
        for index, (layer, total) in enumerate(zip(self.layers, sums, strict=True)):
            total.weight[...] += deltas[index].T @ (errors * inputs[index] + tangent)
            total.bias[...] += errors[:, 0] @ deltas[index]
            if index < len(gates):
                tangent = tangent @ layer.weight.T * gates[index]


def analytic_marching(network: Mlp) -> Arrays:
    """What `tetrasdf.nn.extract` does for a large MLP, without the tensors. Caps on the bounds are
    left out, since the network is not zero there."""
    bounds = np.outer([-HALF_SIDE, HALF_SIDE], np.ones(3))
    surface = march(network.layers, bounds, seeds_on(Implicit(network, bounds))).surface
    if len(surface.vertices) == 0:
        raise InputError("The network has no surface.")
    faces = triangulate(surface)
    on_walls = np.abs(np.abs(surface.vertices[faces].mean(axis=1)).max(axis=1) - HALF_SIDE) < 1e-12
    used, corners = np.unique(faces[~on_walls], return_inverse=True)
    return surface.vertices[used], corners.reshape(-1, 3)


def train(field: Field, problem: Descent, widths: tuple[int, ...]) -> Mlp:
    """On the samples made for `field`. It starts as roughly a ball."""
    shapes, rng = (
        [(n, m) for m, n in pairwise((3, *widths, 1))],
        np.random.default_rng(problem.seed),
    )
    ends = np.cumsum([n * (m + 1) for n, m in shapes])

    def layers_in(flat: np.ndarray) -> list[Layer]:
        parts = zip(np.split(flat, ends[:-1]), shapes, strict=True)
        return [Layer(part[n:].reshape(n, m), part[:n]) for part, (n, m) in parts]

    weights = np.zeros(ends[-1], np.float32)
    network = Mlp(layers_in(weights))
    for layer in network.layers:
        layer.weight[...] = rng.normal(0, (2 / len(layer.bias)) ** 0.5, layer.weight.shape)
    layer.weight[...], layer.bias[...] = (np.pi / widths[-1]) ** 0.5, -0.5
    points = np.float32(problem.points @ np.linalg.inv(field.matrix).T + field.origin)
    distances = np.float32(problem.distances * field.scale)

    def run_batch(first: int, _: float) -> np.ndarray:
        gradient, stop = np.zeros_like(weights), min(first + problem.batch, len(points))
        sums = layers_in(gradient)
        for start in range(first, stop, BLOCK):
            part = slice(start, min(start + BLOCK, stop))
            network.add_gradients(points[part], distances[part], problem.eikonal, sums)
        return gradient / (stop - first)

    optimise(weights, run_batch, problem, silent)
    return Mlp(layers_in(weights.astype(float)))
