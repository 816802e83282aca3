"""A small SIREN (Sitzmann and others, 2020), trained on the demo's shape."""

from itertools import pairwise

import numpy as np
import torch

import tetrasdf
from tetrasdf.geometry.shapes import knot_on_a_plinth

FREQUENCY, WIDTHS = 15.0, (3, 128, 128, 128, 1)
STEPS, BATCH = 3000, 2048


class Siren(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.layers = torch.nn.ModuleList(torch.nn.Linear(*sizes) for sizes in pairwise(WIDTHS))
        for layer in self.layers[1:]:
            most = (6 / layer.in_features) ** 0.5 / FREQUENCY
            torch.nn.init.uniform_(layer.weight, -most, most)
        torch.nn.init.uniform_(self.layers[0].weight, -1 / 3, 1 / 3)

    def forward(self, points: torch.Tensor) -> torch.Tensor:
        for layer in self.layers[:-1]:
            points = torch.sin(FREQUENCY * layer(points))
        return self.layers[-1](points)[:, 0]

    @torch.no_grad()
    def at(self, points: np.ndarray) -> np.ndarray:
        return self(self.layers[0].weight.new_tensor(points)).numpy()


def trained() -> Siren:
    torch.manual_seed(0)
    rng, (vertices, faces) = np.random.default_rng(0), knot_on_a_plinth()
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    source = (vertices - (low + high) / 2) * 1.7 / (high - low).max(), faces
    near = rng.choice(tetrasdf.remesh(source, "draft").vertices, 200_000)
    points = np.r_[near + rng.normal(0, 0.02, near.shape), rng.uniform(-1, 1, (100_000, 3))]
    distances = torch.tensor(tetrasdf.signed_distance(source, points)).float()
    points, network = torch.tensor(points).float(), Siren()
    optimiser = torch.optim.Adam(network.parameters(), 3e-4)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, STEPS)
    for _ in range(STEPS):
        chosen = torch.randint(len(points), (BATCH,))
        optimiser.zero_grad()
        (network(points[chosen]) - distances[chosen]).abs().mean().backward()
        optimiser.step()
        schedule.step()
    return network
