"""How vertices move with the weights, where interpolation along an edge does not say."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from tetrasdf.field.evaluate import evaluate
from tetrasdf.field.public import Field
from tetrasdf.geometry.triangles import areas_and_normals, centres_of, dots

BESIDE = 1e-11  # of the size: within the lowest cell on a face, and clear of rounding
ACTIVATIONS = 1 << 24  # that are held at once


def pin_velocities(field: Field, vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """(n, 3): how each vertex moves as the field falls there.

    A field bends at a pin, so its faces move at one speed outward and at another inward. This
    motion gives them the mean of those, and the volume the mean of its two one-sided derivatives.
    """
    triangles = vertices[faces]
    (areas, normals), centres = areas_and_normals(triangles), centres_of(triangles)
    speeds = np.zeros(len(faces))
    for side in (-BESIDE, BESIDE):
        gradients = evaluate(field, centres + side * field.size * normals, True)[1]
        slopes = np.sqrt(dots(gradients, gradients))
        speeds += 0.5 / np.where(slopes > 0, slopes, np.inf)

    def around_vertices(values: np.ndarray) -> np.ndarray:
        return np.bincount(faces.ravel(), (areas * values).repeat(3), len(vertices))

    facing = np.stack([around_vertices(column) for column in normals.T], axis=1)
    least = (1e-3 * around_vertices(np.ones(len(faces)))) ** 2 + 1e-300  # as at a blade's edge
    return facing * (around_vertices(speeds) / np.maximum(dots(facing, facing), least))[:, None]


def on_planes(points: Tensor, planes: Tensor, weights: list[Tensor]) -> Tensor:
    """The points, each of which follows the three `planes` of a plain MLP that meet in it; see
    `Marched`. `weights` are each layer's matrix and bias in turn."""
    return _OnPlanes.apply(points, planes, *weights)


class _OnPlanes(torch.autograd.Function):
    """By the implicit function theorem, in batches: all neurons at all vertices take gigabytes."""

    @staticmethod
    def forward(context: Any, points: Tensor, planes: Tensor, *weights: Tensor) -> Tensor:
        context.save_for_backward(points, planes, *weights)
        return points.clone()

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, pulls: Tensor) -> tuple[Tensor | None, ...]:
        points, planes, *given = context.saved_tensors
        weights = [weight.detach().requires_grad_() for weight in given]
        totals = [torch.zeros_like(weight) for weight in weights]
        batch = ACTIVATIONS // sum(len(bias) for bias in weights[1::2]) + 1
        for own, chosen, pull in zip(
            *(t.split(batch) for t in (points, planes, pulls)), strict=True
        ):
            with torch.enable_grad():
                own = own.detach().requires_grad_()
                heights = _heights(own, weights).gather(1, chosen)
                rows = [torch.autograd.grad(h.sum(), own, retain_graph=True)[0] for h in heights.T]
            normals = torch.stack(rows, dim=1)
            duals = torch.linalg.cross(normals.roll(-1, 1), normals.roll(-2, 1))
            volumes = (duals[:, 0] * normals[:, 0]).sum(dim=1, keepdim=True)
            shares = torch.where(volumes != 0, -(duals @ pull[..., None])[..., 0] / volumes, 0.0)
            for total, part in zip(
                totals, torch.autograd.grad(heights, weights, shares), strict=True
            ):
                total += part
        return None, None, *totals


def _heights(points: Tensor, weights: list[Tensor]) -> Tensor:
    """Every neuron before its ReLU, the output, and the walls but for their constants."""
    values, found = points, []
    for weight, bias in zip(weights[::2], weights[1::2], strict=True):
        found.append(torch.addmm(bias, values, weight.T))
        values = found[-1].relu()
    return torch.cat([*found, points, points], dim=1)
