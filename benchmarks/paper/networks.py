"""The baseline networks, trained by the product's own recipe and loop.

tiny-cuda-nn and permutohedral_encoding need CUDA, so the two grids are written out here.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from benchmarks.paper.grids import CORNERS, Function
from tetrasdf import numba_engine
from tetrasdf.field.lattice import key_vertices
from tetrasdf.field.model import Field, Layer, Level
from tetrasdf.field.problems import Descent, schedule
from tetrasdf.progress import silent
from tetrasdf.torch_engine.descent import Training


class HashGrid(Training):
    """Trilinear weights on a cube's eight corners."""

    def corners(self, places: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        cubes, upper = torch.minimum(places.long(), self.resolutions - 1), torch.tensor(CORNERS)
        signs = 2.0 * upper - 1
        x, y, z = torch.addcmul(1.0 - upper, signs, (places - cubes)[..., None, :]).unbind(-1)
        return (
            cubes[..., None, :] + upper,
            x * y * z,
            torch.stack([y * z, x * z, x * y], -1) * signs,
        )


class PermutoGrid(Training):
    """In three dimensions the permutohedral lattice is this one at the stretch 2. As in PermutoSDF,
    its finer levels are hashed and shifted against each other."""

    def __init__(self, field: Field, problem: Descent, device: str) -> None:
        hashed = [
            Level(v.resolution, np.zeros((1 << 21, 2), np.float32), "hashed") for v in field.levels
        ]
        super().__init__(replace(field, levels=(field.levels[0], *hashed[1:])), problem, device)
        self.shifts = torch.rand(len(hashed), 3, generator=torch.Generator().manual_seed(0))
        self.shifts[0] = 0

    def corners(self, places: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        return super().corners((places + self.shifts).minimum(self.resolutions))


def train_grid(kind: type[Training], field: Field, problem: Descent) -> Function:
    training = kind(field, problem, "cpu")
    for first, rate in schedule(problem):
        training.step(first, rate)

    def network(places: Tensor) -> Tensor:
        rows, weights, _ = training.lookup(places)
        corners = training.table[:, 0].index_select(0, rows).view(*weights.shape, -1)
        return _through(training.layers, (corners * weights[..., None]).sum(dim=2).flatten(1))

    return _in_space(field, network)


def train_plain_mlp(field: Field, problem: Descent, widths: tuple[int, ...]) -> Function:
    """It starts as roughly a ball, on one fixed level that holds the position."""
    rng = np.random.default_rng(0)
    position = key_vertices(np.arange(8), 1) @ np.linalg.inv(field.matrix).T + field.origin
    layers = [
        Layer(np.float32(rng.normal(0, (2 / n) ** 0.5, (n, m))), np.zeros(n, np.float32))
        for m, n in pairwise((3, *widths))
    ]
    layers.append(
        Layer(np.full((1, widths[-1]), (np.pi / widths[-1]) ** 0.5, "f4"), np.float32([-0.5]))
    )
    start = replace(field, levels=(Level(1, np.float32(position)),), layers=tuple(layers))
    problem = problem._replace(reach=problem.reach[:1], table_rate=0.0)
    trained = numba_engine.descend(start, problem, silent).layers
    tensors = [(torch.tensor(layer.weight), torch.tensor(layer.bias)) for layer in trained]
    inverse, origin = (
        torch.tensor(np.float32(a)) for a in (np.linalg.inv(field.matrix), field.origin)
    )
    return _in_space(field, lambda places: _through(tensors, places @ inverse.T + origin))


def _through(layers: list[tuple[Tensor, Tensor]], values: Tensor) -> Tensor:
    for index, (weight, bias) in enumerate(layers):
        values = torch.addmm(bias, values.relu() if index else values, weight.T)
    return values[:, 0]


def _in_space(field: Field, network: Callable[[Tensor], Tensor]) -> Function:
    def function(points: np.ndarray) -> np.ndarray:
        places = torch.tensor(np.float32((points - field.origin) @ field.matrix.T))
        values = torch.cat([network(part) for part in places.clamp(0, 1).split(8192)])
        beyond = ((places < 0) | (places > 1)).any(dim=1)
        return field.scale * torch.where(beyond, values.abs(), values).double().numpy()

    return function
