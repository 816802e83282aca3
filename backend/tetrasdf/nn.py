"""The field as torch modules, and extraction through which gradients reach the weights."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from tetrasdf.core.errors import InputError
from tetrasdf.core.progress import silent
from tetrasdf.engines.torch.encoding import FoldSet, Grid, Network, interpolate
from tetrasdf.engines.torch.extraction import level_set, polygons_of
from tetrasdf.engines.torch.polyhedra.folds import folds_at
from tetrasdf.field.lattice import key_vertices
from tetrasdf.field.mirrors import heights_above, on_kept_side, reflected
from tetrasdf.field.model import Folds, Layer, Level
from tetrasdf.field.public import Field
from tetrasdf.field.zero import ON_BORDER, zero_band
from tetrasdf.geometry.tree import tree_of_points
from tetrasdf.mesh.finish import finish
from tetrasdf.mesh.mirror import Side, cut_to_side, onto, whole
from tetrasdf.mesh.model import Surface

__all__ = ["TetraEncoder", "TetraSDF", "extract"]


class _Level(nn.Module):
    keys: Tensor | None

    def __init__(self, level: Level) -> None:
        super().__init__()
        self.resolution, self.indexing = int(level.resolution), level.indexing
        self.table = nn.Parameter(torch.tensor(level.table))
        self.register_buffer("keys", None if level.keys is None else torch.tensor(level.keys))


class _Folds(nn.Module):
    ends: Tensor
    shares: Tensor

    def __init__(self, folds: Folds) -> None:
        super().__init__()
        self.register_buffer("ends", torch.tensor(folds.ends))
        self.register_buffer("shares", torch.tensor(folds.shares))
        self.rises = nn.Parameter(torch.tensor(folds.rises))

    def tensors(self) -> FoldSet:
        return FoldSet(self.ends, self.shares.double(), self.rises.double())


class TetraEncoder(nn.Module):
    """From (..., 3) points in the unit cube to (..., levels * features) features."""

    def __init__(
        self, levels: Sequence[int] = (8, 20, 50, 128), features: int = 2, table_size: int = 1 << 21
    ) -> None:
        super().__init__()
        self.levels: Any = nn.ModuleList()
        for resolution in levels:
            rows = (resolution + 1) ** 3
            table = np.zeros((min(rows, table_size), features), np.float32)
            level = _Level(Level(resolution, table, "dense" if rows <= table_size else "hashed"))
            nn.init.uniform_(level.table, -1e-4, 1e-4)
            self.levels.append(level)

    def forward(self, points: Tensor) -> Tensor:
        points = points.clamp(0, 1)
        return torch.cat([interpolate(g, points * g.resolution) for g in _grids(self)], dim=-1)


class TetraSDF(nn.Module):
    """From (..., 3) points to (...) signed distances, as `Field` computes them.

    A new one covers the cube from -1 to 1, with random weights.
    """

    matrix: Tensor
    origin: Tensor

    def __init__(
        self,
        levels: Sequence[int] = (8, 20, 50, 128),
        features: int = 2,
        widths: Sequence[int] = (12, 12, 12),
        table_size: int = 1 << 21,
    ) -> None:
        super().__init__()
        self.encoder = TetraEncoder(levels, features, table_size)
        self.mlp = _perceptron([len(levels) * features, *widths, 1])
        self.register_buffer("matrix", torch.eye(3, dtype=torch.float64) / 2)
        self.register_buffer("origin", torch.full((3,), -1.0, dtype=torch.float64))
        self.folds: _Folds | None = None
        self._about = Field((), (), np.eye(3), np.zeros(3), size=2.0)

    @classmethod
    def from_field(cls, field: Field) -> "TetraSDF":
        module = cls((1,))
        module.encoder.levels = nn.ModuleList(_Level(level) for level in field.levels)
        module.mlp = _perceptron(
            [field.layers[0].weight.shape[1], *(len(v.bias) for v in field.layers)]
        )
        for linear, layer in zip(list(module.mlp)[::2], field.layers, strict=True):
            linear.weight = nn.Parameter(torch.tensor(layer.weight))
            linear.bias = nn.Parameter(torch.tensor(layer.bias))
        module.matrix, module.origin = torch.tensor(field.matrix), torch.tensor(field.origin)
        module.folds = _Folds(field.folds) if field.folds else None
        module._about = replace(field, levels=(), layers=(), folds=None)
        return module

    def to_field(self) -> Field:
        levels = tuple(
            Level(
                v.resolution,
                _array(v.table),
                v.indexing,
                None if v.keys is None else _array(v.keys),
            )
            for v in self.encoder.levels
        )
        layers = tuple(Layer(_array(weight), _array(bias)) for weight, bias in _layers(self.mlp))
        matrix, origin = _array(self.matrix.double()), _array(self.origin.double())
        own = self.folds
        folds = Folds(_array(own.ends), _array(own.shares), _array(own.rises)) if own else None
        return replace(
            self._about, levels=levels, layers=layers, matrix=matrix, origin=origin, folds=folds
        )

    def forward(self, points: Tensor) -> Tensor:
        points = on_kept_side(points.to(self.matrix), self.matrix.new_tensor(self._about.mirrors))
        places = (points - self.origin) @ self.matrix.T
        features = self.encoder(places).to(self.mlp[0].weight)
        values = self.mlp(features)[..., 0]
        if self.folds is not None:
            finest = max(level.resolution for level in self.encoder.levels)
            rises = folds_at(
                self.folds.tensors(), places.clamp(0, 1).reshape(-1, 3).double(), finest
            )
            values = values + rises.view_as(values).to(values)
        values = self._about.scale * values
        beyond = places - places.clamp(0, 1)
        away = (beyond * (beyond.abs() > ON_BORDER)) @ torch.linalg.inv_ex(self.matrix)[0].T
        squared = away.square().sum(dim=-1).to(values)
        # The solid ends at the lattice's border. The clamp keeps the unused root's slope finite.
        return torch.where(squared > 0, values.relu() + squared.clamp(min=1e-20).sqrt(), values)


def extract(
    module: TetraSDF | nn.Sequential,
    *,
    offset: float | None = None,
    bounds: ArrayLike = ((-1, -1, -1), (1, 1, 1)),
    resolution: int = 8,
) -> tuple[Tensor, Tensor]:
    """The exact surface: float64 vertices, which carry gradients, and triangles.

    A plain MLP is a `Sequential` of `Linear` and `ReLU` from 3 inputs to 1. It is meshed between
    the two corners `bounds`, on `resolution`³ cubes that only serve to skip empty space.
    """
    folds = None
    if isinstance(module, TetraSDF):
        layers, about = _layers(module.mlp), module._about
        folds = module.folds.tensors() if module.folds else None
        grids = [grid._replace(table=grid.table.double()) for grid in _grids(module.encoder)]
        matrix, origin = module.matrix.double(), module.origin.double()
        height = (about.offset if offset is None else offset) / about.scale
    else:
        layers, (low, high) = _layers(module), np.asarray(bounds, float)
        if layers[0][0].shape[1] != 3 or not (low < high).all() or resolution < 1:
            raise InputError(
                "A plain MLP needs 3 inputs, ascending bounds and a resolution from 1."
            )
        # Uneven cubes keep round numbers in the weights from putting the surface on their corners,
        # where a vertex has no gradient.
        ticks = np.arange(resolution + 1.0)[:, None].repeat(3, axis=1)
        ticks[1:-1] += np.random.default_rng(0).uniform(-0.3, 0.3, (resolution - 1, 3))
        corners = key_vertices(np.arange((resolution + 1) ** 3), resolution)
        table, matrix, origin = (
            torch.tensor(array, device=layers[0][0].device)
            for array in (
                low + ticks[corners, [0, 1, 2]] / resolution * (high - low),
                np.eye(3),
                np.zeros(3),
            )
        )
        grids, height = [Grid(resolution, table, "dense", None)], offset or 0.0
    weights = tuple((weight.double(), bias.double()) for weight, bias in layers)
    if not all(part.isfinite().all() for part in module.parameters()):
        raise InputError("A weight is not finite. Lower the learning rate, or restore the module.")
    arrays = Field(
        tuple(Level(grid.resolution, _array(grid.table)) for grid in grids),
        tuple(Layer(*map(_array, layer)) for layer in weights),
        _array(matrix),
        _array(origin),
    )
    network = Network(tuple(grids), weights, height, zero_band(arrays), folds)
    places, loops = level_set(network, silent)
    if not isinstance(module, TetraSDF):
        places = interpolate(grids[0], places * resolution)
    vertices = places @ torch.linalg.inv(matrix).T + origin
    surface = Surface(_array(vertices), polygons_of(loops, bool(np.linalg.det(_array(matrix)) < 0)))
    mesh = finish(surface)
    if mesh.vertices is not surface.vertices and len(mesh.vertices):
        # A degenerate surface got copies and midpoints, which move with the nearest vertex.
        dots = tree_of_points(surface.vertices)
        nearest = vertices[torch.tensor(dots.closest(mesh.vertices).faces, device=vertices.device)]
        vertices = nearest - nearest.detach() + vertices.new_tensor(mesh.vertices)
    if isinstance(module, TetraSDF) and len(mirrors := module._about.mirrors):
        side = cut_to_side(mesh, mirrors)
        mesh, moving = whole(side, mirrors), _mirrored(vertices, side, mirrors)
        vertices = moving - moving.detach() + vertices.new_tensor(mesh.vertices)
    return vertices, torch.tensor(mesh.faces, device=vertices.device)


def _mirrored(vertices: Tensor, side: Side, mirrors: np.ndarray) -> Tensor:
    """The steps of `cut_to_side` and `whole` once more, for their gradients."""
    planes = vertices.new_tensor(mirrors)
    midlines = torch.tensor(side.midlines, device=vertices.device)
    for plane, clipped in zip(planes, side.steps, strict=True):
        vertices = clipped.interpolated(vertices, heights_above(vertices, plane))
    for bit, plane in enumerate(planes):
        on_plane = midlines >> bit & 1 == 1
        vertices = onto(vertices, plane, on_plane)
        vertices = torch.cat([vertices, reflected(vertices[~on_plane], plane)])
        midlines = torch.cat([midlines, midlines[~on_plane]])
    return vertices


def _grids(encoder: TetraEncoder) -> list[Grid]:
    return [Grid(v.resolution, v.table, v.indexing, v.keys) for v in encoder.levels]


def _perceptron(widths: Sequence[int]) -> nn.Sequential:
    parts = [part for sizes in pairwise(widths) for part in (nn.Linear(*sizes), nn.ReLU())]
    return nn.Sequential(*parts[:-1])


def _layers(mlp: nn.Module) -> list[tuple[Tensor, Tensor]]:
    parts = list(mlp) if isinstance(mlp, nn.Sequential) else []
    linear = [part for part in parts[::2] if isinstance(part, nn.Linear)]
    alternates = 2 * len(linear) == len(parts) + 1 and all(
        isinstance(p, nn.ReLU) for p in parts[1::2]
    )
    if not alternates or linear[-1].out_features != 1:
        raise InputError(
            "Give a TetraSDF, or a Sequential of Linear, ReLU, ..., Linear to 1 output."
        )
    return [
        (v.weight, v.weight.new_zeros(len(v.weight)) if v.bias is None else v.bias) for v in linear
    ]


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().cpu().numpy().copy()
