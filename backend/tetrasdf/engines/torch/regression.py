"""Solving a `Regression` by conjugate gradients."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from tetrasdf.core.progress import Progress
from tetrasdf.engines.torch.tensors import indices, on_device
from tetrasdf.field.problems import Regression, conjugate_gradients


def solve(problem: Regression, progress: Progress, device: str) -> np.ndarray:
    corners = on_device(problem.corners, device).long()
    matrices, pulls, diagonal = (
        on_device(array, device).double()
        for array in (problem.matrices, problem.pulls, problem.diagonal)
    )

    # `index_add_` would be shorter, but on a card its order varies, and with it a seed's result.
    unknowns, entries = corners.flatten().sort(stable=True)
    starts = torch.searchsorted(unknowns, indices(len(pulls), unknowns))

    def times(values: Tensor) -> Tensor:
        products = (matrices * values[corners][:, None]).sum(dim=2)
        return embedding_bag(entries, products.view(-1, 1), starts, mode="sum")[:, 0]

    return conjugate_gradients(times, pulls, diagonal, problem.steps, progress).cpu().numpy()
