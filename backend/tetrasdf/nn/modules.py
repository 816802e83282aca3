"""The field as torch modules."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from tetrasdf.core.errors import InputError
from tetrasdf.engines.torch.encoding import FoldSet, Grid, interpolate
from tetrasdf.engines.torch.polyhedra.folds import folds_at
from tetrasdf.field.beyond import CROSS_TERM, nearest_projections, projections
from tetrasdf.field.mirrors import on_kept_side
from tetrasdf.field.model import Folds, Layer, Level
from tetrasdf.field.public import Field
from tetrasdf.field.zero import ON_BORDER
from tetrasdf.fitting.paper import Recipe, ball_field
from tetrasdf.source.implicit.public import checked_bounds

UNIT_BOUNDS = ((-1, -1, -1), (1, 1, 1))
_USUAL = [1.0, 2.0, 0.0, -1.0, 1.0, 1]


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
        return torch.cat([interpolate(g, points * g.resolution) for g in grids_of(self)], dim=-1)


class TetraSDF(nn.Module):
    """From (..., 3) points to (...) signed distances, as `Field` computes them.

    A new one has the paper's set-up, with a preconditioned lattice round the two corners `bounds`.
    Its surface starts as a ball in their middle, half as wide as their shortest side.
    """

    matrix: Tensor
    origin: Tensor
    _version = 2  # from which a state without "about" has the usual one

    def __init__(
        self,
        levels: Sequence[int] = (8, 20, 50, 128),
        features: int = 2,
        widths: Sequence[int] = (12, 12, 12),
        table_size: int = 1 << 21,
        *,
        bounds: ArrayLike = UNIT_BOUNDS,
    ) -> None:
        super().__init__()
        recipe = Recipe(tuple(levels), features, tuple(widths), table_size)
        self._adopt(ball_field(recipe, checked_bounds(bounds), int(torch.randint(1 << 62, ()))))
        self.mlp.to(torch.get_default_dtype())

    @classmethod
    def from_field(cls, field: Field) -> "TetraSDF":
        module = cls((1,))
        module._adopt(field)
        return module

    def _adopt(self, field: Field) -> None:
        self.encoder = TetraEncoder(())
        self.encoder.levels.extend(_Level(level) for level in field.levels)
        self.mlp = _perceptron(
            [field.layers[0].weight.shape[1], *(len(v.bias) for v in field.layers)]
        )
        for linear, layer in zip(list(self.mlp)[::2], field.layers, strict=True):
            linear.weight = nn.Parameter(torch.tensor(layer.weight))
            linear.bias = nn.Parameter(torch.tensor(layer.bias))
        self.register_buffer("matrix", torch.tensor(field.matrix))
        self.register_buffer("origin", torch.tensor(field.origin))
        self.folds = _Folds(field.folds) if field.folds else None
        self._about = replace(field, levels=(), layers=(), folds=None)

    def _save_to_state_dict(self, destination: Any, prefix: str, keep_vars: bool) -> None:
        """The numbers that are no tensors go as one more, unless they are those of a new module."""
        super()._save_to_state_dict(destination, prefix, keep_vars)
        about = self._about
        numbers = [about.scale, about.size, about.offset, *about.offset_range]
        numbers.append(about.bounded_beyond + 2 * about.tidied)
        if numbers != _USUAL or len(about.mirrors):
            destination[f"{prefix}about"] = torch.tensor(np.r_[numbers, about.mirrors.ravel()])

    def _load_from_state_dict(self, state: Any, prefix: str, metadata: Any, *rest: Any) -> None:
        stored = state.pop(f"{prefix}about", None)
        is_usual = (metadata.get("version") or 1) > 1 and f"{prefix}matrix" in state
        if stored is not None or is_usual:
            scale, size, offset, low, high, flags, *mirrors = (
                _USUAL if stored is None else stored.tolist()
            )
            self._about = replace(
                self._about,
                scale=scale,
                size=size,
                offset=offset,
                offset_range=(low, high),
                bounded_beyond=bool(int(flags) & 1),
                tidied=bool(int(flags) & 2),
                mirrors=np.reshape(mirrors, (-1, 4)),
            )
        super()._load_from_state_dict(state, prefix, metadata, *rest)

    def to_field(self) -> Field:
        levels = tuple(
            Level(
                v.resolution,
                as_array(v.table),
                v.indexing,
                None if v.keys is None else as_array(v.keys),
            )
            for v in self.encoder.levels
        )
        layers = tuple(
            Layer(as_array(weight), as_array(bias)) for weight, bias in layers_of(self.mlp)
        )
        matrix, origin = as_array(self.matrix.double()), as_array(self.origin.double())
        own = self.folds
        folds = (
            Folds(as_array(own.ends), as_array(own.shares), as_array(own.rises)) if own else None
        )
        return replace(
            self._about, levels=levels, layers=layers, matrix=matrix, origin=origin, folds=folds
        )

    def forward(self, points: Tensor) -> Tensor:
        points = on_kept_side(points.to(self.matrix), self.matrix.new_tensor(self._about.mirrors))
        places = (points - self.origin) @ self.matrix.T
        to_space, bounded = torch.linalg.inv_ex(self.matrix)[0], self._about.bounded_beyond
        nearest = _on_lattice(places, self.matrix, to_space) if bounded else places.clamp(0, 1)
        values, beyond = self._at_places(nearest), places - nearest
        away = (beyond * (beyond.abs() > ON_BORDER)) @ to_space.T
        squared = away.square().sum(dim=-1).to(values)
        # The solid ends at the lattice's border. The clamp keeps the unused root's slope finite.
        heights, gaps = values.relu(), squared.clamp(min=1e-20).sqrt()
        far = heights + gaps
        if bounded:
            far = (heights.square() + gaps.square() + CROSS_TERM * heights * gaps).sqrt()
        return torch.where(squared > 0, far, values)

    def _at_places(self, places: Tensor) -> Tensor:
        values = self.mlp(self.encoder(places).to(self.mlp[0].weight))[..., 0]
        if self.folds is not None:
            finest = max(level.resolution for level in self.encoder.levels)
            rises = folds_at(self.folds.tensors(), places.reshape(-1, 3).double(), finest)
            values = values + rises.view_as(values).to(values)
        return self._about.scale * values


def _on_lattice(places: Tensor, matrix: Tensor, to_space: Tensor) -> Tensor:
    """The nearest places of the unit cube."""
    flat = places.reshape(-1, 3)
    far = ((flat.detach() - 0.5).abs().amax(dim=1) > 0.5 + ON_BORDER).nonzero()[:, 0]
    if len(far):
        linear, constant = map(places.new_tensor, projections(as_array(matrix.double())))
        chosen = nearest_projections(flat[far].detach(), linear, constant, to_space.detach())
        images = (linear[chosen] @ flat[far, :, None])[..., 0] + constant[chosen]
        flat = flat.index_copy(0, far, images)
    return flat.view_as(places).clamp(0, 1)


def grids_of(encoder: TetraEncoder) -> list[Grid]:
    return [Grid(v.resolution, v.table, v.indexing, v.keys) for v in encoder.levels]


def _perceptron(widths: Sequence[int]) -> nn.Sequential:
    parts = [part for sizes in pairwise(widths) for part in (nn.Linear(*sizes), nn.ReLU())]
    return nn.Sequential(*parts[:-1])


def layers_of(mlp: nn.Module) -> list[tuple[Tensor, Tensor]]:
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


def as_array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().cpu().numpy().copy()
