"""Solving a `Descent`. The samples stay on the device, and no step waits for the host.

All levels are looked up at once in one table. The derivatives are written out, as in the numba
engine, since autograd's second derivatives take several times as many operations.
"""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from tetrasdf.core.progress import Progress
from tetrasdf.engines.torch.encoding import hash_of, keys_of, walk
from tetrasdf.engines.torch.graphs import Replayed
from tetrasdf.engines.torch.tensors import indices, on_device
from tetrasdf.field.model import Layer
from tetrasdf.field.problems import ADAM_BETAS, ADAM_EPSILON, Descent, schedule
from tetrasdf.field.public import Field


class Training:
    def __init__(self, field: Field, problem: Descent, device: str) -> None:
        if any(level.indexing == "sparse" for level in field.levels):
            raise ValueError("Descent trains dense and hashed levels only.")

        def per_level(values: list) -> Tensor:
            return on_device(np.array(values)[:, None], device)

        self.problem, counts = problem, [len(level.table) for level in field.levels]
        self.resolutions = per_level([level.resolution for level in field.levels])
        hashed = [level.indexing == "hashed" for level in field.levels]
        self.hashed = per_level(hashed) if any(hashed) else None
        self.counts, self.starts = per_level(counts), per_level(list(np.cumsum(counts) - counts))
        table = on_device(np.concatenate([level.table for level in field.levels]), device).float()
        self.table = torch.stack([table, torch.zeros_like(table), torch.zeros_like(table)], dim=1)
        self.table_gradient = torch.zeros_like(table)

        arrays = [array for layer in field.layers for array in (layer.weight, layer.bias)]
        flat = on_device(np.concatenate([array.ravel() for array in arrays]), device).float()
        self.network = torch.stack([flat, torch.zeros_like(flat), torch.zeros_like(flat)])
        parts = self.network[0].split([array.size for array in arrays])
        views = [part.view(array.shape) for part, array in zip(parts, arrays, strict=True)]
        self.layers = list(zip(views[::2], views[1::2], strict=True))
        self.matrix = on_device(field.matrix * field.scale, device).float()
        self.points, self.distances, self.reach = (on_device(part, device) for part in problem[:3])

    def corners(self, places: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """For (n, levels, 3) places: their corners, weights, and those weights' gradients."""
        cubes = torch.minimum(places.long(), self.resolutions - 1)
        vertices, weights, ranks = walk(cubes, places - cubes)
        after = indices(4, ranks)[:, None] - ranks[..., None, :]
        return vertices, weights, (after == 1).float() - (after == 0).float()

    def lookup(self, points: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        vertices, weights, slopes = self.corners(points[:, None] * self.resolutions)
        rows = keys_of(vertices, self.resolutions + 1)
        if self.hashed is not None:
            rows = torch.where(self.hashed, hash_of(vertices) % self.counts, rows)
        return (rows + self.starts).flatten(), weights, slopes * self.resolutions[..., None]

    def batch(self, first: int) -> tuple[Tensor, Tensor]:
        """Its points and their distances."""
        samples = slice(first, first + self.problem.batch)
        return self.points[samples], self.distances[samples]

    def gradients(self, points: Tensor, distances: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """For one batch: the table rows touched, their gradients, and the layers' flat gradient."""
        rows, weights, jacobian = self.lookup(points)
        corners = self.table[:, 0].index_select(0, rows).view(*weights.shape, -1)

        inputs = [(weights[..., None, :] @ corners).flatten(1)]
        for weight, bias in self.layers[:-1]:
            inputs.append(torch.addmm(bias, inputs[-1], weight.T).relu_())
        gates = [activation.sign() for activation in inputs[1:]]
        output = torch.addmm(self.layers[-1][1], inputs[-1], self.layers[-1][0].T)
        deltas = [torch.ones_like(output)]
        for (weight, _), gate in zip(self.layers[:0:-1], gates[::-1], strict=True):
            deltas.insert(0, deltas[0] @ weight * gate)
        pull = (deltas[0] @ self.layers[0][0]).view(*weights.shape[:2], 1, -1)

        jacobian = jacobian.flatten(1, 2)
        gradient = (corners @ pull.mT).flatten(1)[:, None].bmm(jacobian)[:, 0] @ self.matrix
        length = gradient.norm(dim=1, keepdim=True) + 1e-6
        share = 1 / len(distances)
        outer = (2 * self.problem.eikonal * share) * (1 - 1 / length) * gradient @ self.matrix.T
        error = torch.where(output > distances[:, None], share, -share)
        slopes = jacobian.bmm(outer[..., None]).view_as(weights)

        tangent, flat = (slopes[..., None, :] @ corners).flatten(1), []
        for index, (delta, activation) in enumerate(zip(deltas, inputs, strict=True)):
            flat += [delta.T @ torch.addcmul(tangent, error, activation), error.T @ delta]
            if index < len(gates):
                tangent = tangent @ self.layers[index][0].T * gates[index]
        learning = distances.abs()[:, None] <= self.reach
        factors = torch.addcmul(slopes, error[..., None], weights) * learning[..., None]
        return (
            rows,
            (factors[..., None] * pull).flatten(0, 2),
            torch.cat([g.flatten() for g in flat]),
        )

    def step(self, points: Tensor, distances: Tensor, factor: Tensor) -> None:
        rows, parts, gradient = self.gradients(points, distances)
        _adam(self.network, gradient, self.problem.layer_rate, factor)
        # A row that appears twice reads the same sum both times, and so writes the same result.
        gradient = self.table_gradient.index_add_(0, rows, parts).index_select(0, rows)
        self.table_gradient.index_fill_(0, rows, 0)
        before = self.table.index_select(0, rows)
        after = before.permute(1, 0, 2).contiguous()
        _adam(after, gradient, self.problem.table_rate, factor)
        self.table.index_copy_(
            0, rows, torch.where(gradient[:, None] != 0, after.permute(1, 0, 2), before)
        )


def _adam(state: Tensor, gradient: Tensor, rate: float, factor: Tensor) -> None:
    values, momentum, variance = state
    momentum.lerp_(gradient, 1 - ADAM_BETAS[0])
    variance.lerp_(gradient.square(), 1 - ADAM_BETAS[1])
    values.addcdiv_(momentum * factor, variance.sqrt() + ADAM_EPSILON, value=-rate)


def descend(field: Field, problem: Descent, progress: Progress, device: str) -> Field:
    training, steps = Training(field, problem, device), schedule(problem)
    factors = on_device(np.array([factor for _, factor in steps], np.float32), device)
    take_step = Replayed(training.step)
    for step, (first, _) in enumerate(steps):
        if step % 16 == 0:
            progress("Fitting", step / len(steps))
        take_step(*training.batch(first), factors[step])
    tables = training.table[:, 0].cpu().split([len(level.table) for level in field.levels])
    levels = (replace(v, table=t.numpy().copy()) for v, t in zip(field.levels, tables, strict=True))
    layers = (Layer(*(part.cpu().numpy().copy() for part in layer)) for layer in training.layers)
    return replace(field, levels=tuple(levels), layers=tuple(layers))
