"""Small random fields, sound and degenerate."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from tetrasdf.field.lattice import TETRAHEDRA, key_vertices, vertex_keys
from tetrasdf.field.model import Folds, Layer, Level
from tetrasdf.field.public import Field

LEVELS = [(1,), (3,), (2, 4), (2, 3), (1, 2, 5), (3, 6, 6), (2, 5, 7), (9,)]
DEGENERATE_KINDS = ["integers", "dead", "duplicated", "lattice planes", "absent rows", "all zero"]


def random_level(rng, resolution, indexings=("dense", "hashed")):
    features, vertices = int(rng.integers(1, 3)), (resolution + 1) ** 3
    indexing = str(rng.choice(indexings))
    keys = np.flatnonzero(rng.random(vertices) < 0.5) if indexing == "sparse" else None
    rows = {"dense": vertices, "hashed": 37}.get(indexing) or len(keys)
    return Level(resolution, rng.normal(size=(rows, features)).astype(np.float32), indexing, keys)


def random_points(field, count, rng):
    return rng.random((count, 3)) @ np.linalg.inv(field.matrix).T + field.origin


def random_field(seed, resolutions=None, widths=None):
    """A field in general position, about half of it solid, in a skewed and maybe mirrored frame."""
    rng = np.random.default_rng(seed)
    resolutions = resolutions or LEVELS[rng.integers(len(LEVELS))]
    levels = [random_level(rng, resolutions[0])]
    levels += [random_level(rng, n, ("dense", "hashed", "sparse")) for n in resolutions[1:]]
    widths = rng.integers(2, 6, rng.integers(0, 4)) if widths is None else widths
    sizes = [sum(level.table.shape[1] for level in levels), *widths, 1]
    layers = [
        Layer(
            (rng.normal(size=(outputs, inputs)) / inputs**0.5).astype(np.float32),
            rng.normal(0.2, 0.3, outputs).astype(np.float32),
        )
        for inputs, outputs in pairwise(sizes)
    ]
    matrix = (np.eye(3) + rng.uniform(-0.25, 0.25, (3, 3))) * rng.choice([-1, 1])
    field = Field(tuple(levels), tuple(layers), matrix, rng.normal(size=3))
    mean = field(random_points(field, 200, rng)).mean()
    last = Layer(layers[-1].weight, (layers[-1].bias - mean - 1e-3).astype(np.float32))
    return replace(field, layers=(*layers[:-1], last))


def degenerate_field(seed, kind):
    """A field whose signs are decided by exact zeros or by rounding."""
    rng = np.random.default_rng(seed)
    field = random_field(seed, widths=rng.integers(3, 6, rng.integers(1, 3)))
    levels = [replace(level, table=level.table.copy()) for level in field.levels]
    layers = [Layer(layer.weight.copy(), layer.bias.copy()) for layer in field.layers]
    if kind == "integers":
        for array in [level.table for level in levels] + [layer.weight for layer in layers]:
            array[:] = rng.integers(-1, 2, array.shape)
        for layer in layers:
            layer.bias[:] = rng.integers(-1, 2, layer.bias.shape) * rng.integers(2)
    elif kind == "dead":
        for layer in layers[:-1]:
            layer.weight[0], layer.bias[0], layer.bias[1] = 0, 0, -100
    elif kind == "duplicated":
        for layer in layers[:-1]:
            for copy, factor in ((1, rng.choice([1, 3])), (2, -1)):
                layer.weight[copy] = factor * layer.weight[0]
                layer.bias[copy] = factor * layer.bias[0]
        layers[-1].bias[:] *= rng.integers(2)
    elif kind == "lattice planes":
        side = int(rng.integers(2, 6))
        vertices = key_vertices(np.arange((side + 1) ** 3), side)
        planes = np.column_stack([vertices, vertices - np.roll(vertices, 1, axis=1)])
        heights = np.abs(planes - rng.integers(0, side, 6))[:, rng.permutation(6)[:3]]
        table = (heights.max(axis=1) if rng.integers(2) else -heights.min(axis=1)) - rng.integers(2)
        levels = [Level(side, table[:, None].astype(np.float32))]
        layers = [
            Layer(np.float32([[1], [-1]]), np.zeros(2, np.float32)),
            Layer(np.float32([[1, -1]]), np.zeros(1, np.float32)),
        ]
    elif kind == "absent rows":
        levels = [
            replace(level, indexing="sparse", keys=keys, table=level.table[: len(keys)])
            for level in levels
            for keys in [np.flatnonzero(rng.random(len(level.table)) < 0.4)]
            if keys.max(initial=0) < (level.resolution + 1) ** 3
        ] or levels
        first = layers[0].weight[:, : sum(level.table.shape[1] for level in levels)]
        layers[0] = Layer(first.copy(), layers[0].bias)
        for layer in layers:
            layer.bias[:] = 0
    elif kind == "all zero":
        layers[-1].weight[:], layers[-1].bias[:] = 0, -rng.integers(2)
    return replace(field, levels=tuple(levels), layers=tuple(layers))


def folded_field(seed, count=150):
    """Random values, and random folds, many of them on the edges that earlier ones made."""
    rng, side = np.random.default_rng(seed), 5
    levels = tuple(Level(n, rng.normal(size=((n + 1) ** 3, 1))) for n in (2, side - 1))
    cubes = np.array(list(np.ndindex((side - 1,) * 3)))[:, None, None]
    cells = vertex_keys(cubes + TETRAHEDRA, side - 1).reshape(-1, 4)
    ends = []
    for new in side**3 + np.arange(count):
        a, b = rng.permutation(cells[-rng.integers(1, rng.choice([20, len(cells)]))])[:2]
        around = np.isin(cells, [a, b]).sum(axis=1) == 2
        halves = [np.where(cells[around] == end, new, cells[around]) for end in (a, b)]
        cells, ends = np.concatenate([cells[~around], *halves]), [*ends, (a, b)]
    folds = Folds(np.array(ends), rng.uniform(0.1, 0.9, count), rng.normal(size=count))
    layer = Layer(rng.normal(size=(1, 2)), rng.normal(0, 0.2, 1))
    matrix = np.eye(3) * rng.choice([-1, 1]) + rng.normal(0, 0.1, (3, 3))
    return Field(levels, (layer,), matrix, rng.normal(size=3), folds=folds)
