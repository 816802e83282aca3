"""The paper's recipe, with a warm start.

From random weights a twentieth of the area or more ends as bubbles far from the surface. So one
feature of the coarsest level starts as true distances, and the MLP as a path that passes the sum of
the levels' first features.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tetrasdf.core.progress import Progress
from tetrasdf.engines.choice import Engine
from tetrasdf.field.lattice import PAPER_STRETCH, key_vertices, preconditioner
from tetrasdf.field.model import Layer, Level
from tetrasdf.field.problems import Descent
from tetrasdf.field.public import Field
from tetrasdf.fitting.checks import changed_parts
from tetrasdf.fitting.lattice.frame import Frame, extent_under, place_field
from tetrasdf.geometry.triangles import areas_and_normals, even_samples
from tetrasdf.source.solid import Solid
from tetrasdf.source.surface import Faces

OFFSET_REACH = 1.0  # in finest cells; few samples lie farther out
MARGIN = 0.04  # of the source's size
# Shares of the samples, and how far they spread from the surface, in finest cells.
SPREADS = ((0.6, 0.12), (0.22, 0.5), (0.12, 2.0))
BALL_RESOLUTION = 32
LEVEL_REACH = 2.0  # a finer level learns from samples within this many of its cells


class Recipe(NamedTuple):
    """The paper gives no table size, batch or rates. 2²¹ rows fit its parameter counts."""

    levels: tuple[int, ...]
    features: int = 2
    widths: tuple[int, ...] = (12, 12, 12)
    table_rows: int = 1 << 21
    samples: int = 500_000
    epochs: int = 10
    eikonal: float = 5e-3
    batch: int = 4096
    table_rate: float = 1e-3
    layer_rate: float = 1e-3


def fit_paper(
    solid: Solid,
    levels: tuple[int, ...],
    offset: float,
    seed: int,
    engine: Engine,
    progress: Progress,
) -> Field:
    progress("Measuring distances", 0.0)
    frame = paper_frame(solid, levels[-1], offset / solid.size)
    return engine.descend(*prepare(solid, frame, Recipe(levels), offset, seed), progress)


def checked(field: Field, solid: Solid, vertices: np.ndarray, faces: np.ndarray) -> Field:
    """With warnings where its surface has not the solid's parts, which this recipe does not
    promise. An offset may rightly lose or join them."""
    if field.offset or len(faces) == 0:
        return field
    surface = Faces((vertices - solid.centre) / solid.size, faces)
    each, remedy = np.arange(len(solid.parts.spans)), "Draft, standard and fine keep them."
    found = changed_parts(solid, surface, each, field.cell_size / solid.size, remedy)
    return replace(field, notes=(*field.notes, *found))


def paper_frame(
    solid: Solid, resolution: int, lift: float = 0.0, stretch: float = PAPER_STRETCH
) -> Frame:
    """The lattice sized to the transformed solid, or the shear would waste most of it."""
    matrix = preconditioner(stretch)
    centre, side = extent_under(matrix, solid.corners, max(lift, 0.0) + MARGIN)
    return Frame(matrix * resolution / side, np.linalg.solve(matrix, centre - side / 2), resolution)


def prepare(
    solid: Solid, frame: Frame, recipe: Recipe, offset: float, seed: int
) -> tuple[Field, Descent]:
    """The field to start from, and its training. Distances are in halves of the source's size."""
    rng, unit = np.random.default_rng(seed), 0.5
    finest_cell, lift = frame.cell, offset / solid.size
    places = _sample_places(solid, frame, recipe.samples, finest_cell, lift, rng)
    distances = solid.signed_distance(frame.to_solid(places))
    order = rng.permutation(len(places))
    reach = LEVEL_REACH * finest_cell * frame.resolution / np.array(recipe.levels) + abs(lift)
    reach[0] = np.inf
    problem = Descent(
        points=np.asarray(places[order] / frame.resolution, np.float32),
        distances=np.asarray(distances[order] / unit, np.float32),
        reach=np.asarray(reach / unit, np.float32),
        epochs=recipe.epochs,
        batch=recipe.batch,
        table_rate=recipe.table_rate,
        layer_rate=recipe.layer_rate,
        eikonal=recipe.eikonal,
        seed=seed,
    )
    levels = _warm_levels(solid, frame, recipe, unit, rng)
    network = levels, warm_layers(recipe, 1 - min(float(levels[0].table.min()), 0.0), rng)
    return place_field(solid, frame, network, unit, offset, OFFSET_REACH * finest_cell), problem


def ball_field(recipe: Recipe, bounds: np.ndarray, seed: int) -> Field:
    """The paper's network round a box, before any training. Its surface is about the ball in the
    middle that is half as wide as the box's shortest side."""
    rng, matrix, sides = (
        np.random.default_rng(seed),
        preconditioner(PAPER_STRETCH),
        np.ptp(bounds, axis=0),
    )
    matrix /= (np.abs(matrix) @ sides).max() * (1 + MARGIN)
    origin, unit = bounds.mean(axis=0) - np.linalg.solve(matrix, np.full(3, 0.5)), sides.max() / 2
    field = Field((), (), matrix, origin, unit, 2 * unit, 0.0, (-unit, unit), bounded_beyond=True)
    for resolution in recipe.levels:
        vertices = (resolution + 1) ** 3
        table = rng.uniform(-1e-4, 1e-4, (min(vertices, recipe.table_rows), recipe.features))
        is_dense = vertices <= recipe.table_rows
        # Each level adds what the ball still lacks, until one is fine enough.
        if is_dense and all(level.resolution < BALL_RESOLUTION for level in field.levels):
            places = key_vertices(np.arange(vertices), resolution) / resolution
            points = np.linalg.solve(matrix, places.T).T + origin
            wanted = np.linalg.norm(points - bounds.mean(axis=0), axis=1) - sides.min() / 4
            table[:, 0] = (wanted - (field(points) if field.levels else 0)) / unit
        level = Level(resolution, table.astype(np.float32), "dense" if is_dense else "hashed")
        firsts = np.arange((len(field.levels) + 1) * recipe.features) % recipe.features == 0
        total = Layer(firsts[None].astype(np.float32), np.zeros(1, np.float32))
        field = replace(field, levels=(*field.levels, level), layers=(total,))
    return replace(field, layers=warm_layers(recipe, 1.5, rng, noise=0.003))


def _sample_places(
    solid: Solid, frame: Frame, count: int, cell: float, lift: float, rng: np.random.Generator
) -> np.ndarray:
    triangles = solid.surface.nodes.triangles
    areas, normals = areas_and_normals(triangles)
    near = []
    for share, spread in SPREADS:
        points, owners = even_samples(triangles, areas, int(share * count))
        points += normals[owners] * lift + rng.normal(0, spread * cell, points.shape)
        near.append(frame.to_lattice(points))
    far = rng.random((count - sum(map(len, near)), 3)) * frame.resolution
    return np.clip(np.concatenate([*near, far]), 0, frame.resolution)


def _warm_levels(
    solid: Solid, frame: Frame, recipe: Recipe, unit: float, rng: np.random.Generator
) -> tuple[Level, ...]:
    levels: list[Level] = []
    for resolution in recipe.levels:
        vertices = (resolution + 1) ** 3
        dense = vertices <= recipe.table_rows or not levels
        table = np.zeros((vertices if dense else recipe.table_rows, recipe.features), np.float32)
        if not levels:
            places = key_vertices(np.arange(vertices), resolution) * (frame.resolution / resolution)
            table[:] = rng.normal(0, 0.01, table.shape)
            table[:, 0] = solid.signed_distance(frame.to_solid(places)) / unit
        levels.append(Level(resolution, table, "dense" if dense else "hashed"))
    return tuple(levels)


def warm_layers(
    recipe: Recipe, shift: float, rng: np.random.Generator, noise: float = 0.03
) -> tuple[Layer, ...]:
    """Neuron 0 of each layer carries the sum, raised by `shift` so that its ReLU stays on. The
    others reach it with weights that are `noise` times the usual."""
    layers: list[Layer] = []
    for inputs, outputs in pairwise((len(recipe.levels) * recipe.features, *recipe.widths, 1)):
        weight, bias = rng.normal(0, (2 / inputs) ** 0.5, (outputs, inputs)), np.zeros(outputs)
        if layers:
            weight[:, 0], weight[0] = 0, weight[0] * noise
            weight[0, 0] = 1
        else:
            weight[0], bias[0] = np.arange(inputs) % recipe.features == 0, shift
        layers.append(Layer(np.asarray(weight, np.float32), np.asarray(bias, np.float32)))
    layers[-1].bias[0] -= shift
    return tuple(layers)
