"""Extraction through which gradients reach the weights."""

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from tetrasdf.core.errors import InputError
from tetrasdf.core.progress import silent
from tetrasdf.engines.numba.marching import march
from tetrasdf.engines.torch.encoding import FoldSet, Grid, Network, interpolate
from tetrasdf.engines.torch.extraction import level_set, polygons_of
from tetrasdf.engines.torch.motion import on_planes, pin_velocities
from tetrasdf.engines.torch.polyhedra.folds import pinned
from tetrasdf.field.lattice import key_vertices
from tetrasdf.field.mirrors import heights_above, reflected
from tetrasdf.field.model import Layer, Level
from tetrasdf.field.public import Field
from tetrasdf.field.zero import zero_band
from tetrasdf.geometry.tree import tree_of_points
from tetrasdf.mesh.finish import finish
from tetrasdf.mesh.mirror import Side, cut_to_side, onto, whole
from tetrasdf.mesh.model import MeshData, Surface
from tetrasdf.mesh.topology import closed_and_manifold
from tetrasdf.mesh.triangulate import triangulate
from tetrasdf.nn.modules import TetraSDF, as_array, grids_of, layers_of
from tetrasdf.source.implicit.opening import seeds_on
from tetrasdf.source.implicit.public import Implicit, checked_bounds

# Hidden neurons. Cutting takes ten seconds for 3 layers of 64, and minutes for 10 of 90.
MOST_CUTTING = 192
Weights = tuple[tuple[Tensor, Tensor], ...]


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
    layers = layers_of(module.mlp if isinstance(module, TetraSDF) else module)
    if not all(part.isfinite().all() for part in module.parameters()):
        raise InputError("A weight is not finite. Lower the learning rate, or restore the module.")
    weights = tuple((weight.double(), bias.double()) for weight, bias in layers)
    if isinstance(module, TetraSDF):
        vertices, mesh = _of_field(module, weights, offset)
    else:
        if layers[0][0].shape[1] != 3 or resolution < 1:
            raise InputError("A plain MLP needs 3 inputs, and a resolution from 1.")
        box, level = checked_bounds(bounds), offset or 0.0
        is_large = sum(len(bias) for _, bias in layers[:-1]) > MOST_CUTTING
        marched = _marched(module, weights, box, level) if is_large else None
        vertices, mesh = marched or _of_mlp(weights, box, resolution, level)
    if len(vertices) == 0:  # so that a loss on them still has gradients, which are zero
        vertices = vertices + sum(part.flatten()[:0].sum() for part in module.parameters())
    return vertices, torch.tensor(mesh.faces, device=vertices.device)


def _of_field(module: TetraSDF, weights: Weights, offset: float | None) -> tuple[Tensor, MeshData]:
    about, folds = module._about, module.folds.tensors() if module.folds else None
    grids = tuple(grid._replace(table=grid.table.double()) for grid in grids_of(module.encoder))
    matrix, origin = module.matrix.double(), module.origin.double()
    height = (about.offset if offset is None else offset) / about.scale
    places, loops = level_set(_network(grids, weights, height, folds), silent)
    vertices = places @ torch.linalg.inv(matrix).T + origin
    surface = Surface(
        as_array(vertices), polygons_of(loops, bool(np.linalg.det(as_array(matrix)) < 0))
    )
    if folds is not None and vertices.requires_grad:
        pins = pinned(loops, folds, max(grid.resolution for grid in grids))
        velocities = pin_velocities(module.to_field(), surface.vertices, triangulate(surface))
        values = module._at_places(places[pins].detach().clamp(0, 1))[:, None].double()
        moves = vertices.new_tensor(velocities)[pins] * (values.detach() - values)
        vertices = vertices.index_copy(0, pins, vertices[pins].detach() + moves)
    vertices, mesh = _finished(vertices, surface)
    if len(about.mirrors):
        side = cut_to_side(mesh, about.mirrors)
        mesh, moving = whole(side, about.mirrors), _mirrored(vertices, side, about.mirrors)
        vertices = moving - moving.detach() + vertices.new_tensor(mesh.vertices)
    return vertices, mesh


def _of_mlp(
    weights: Weights, bounds: np.ndarray, resolution: int, level: float
) -> tuple[Tensor, MeshData]:
    """By cutting cubes, which misses no part."""
    # Uneven cubes keep round numbers in the weights from putting the surface on their corners,
    # where a vertex has no gradient.
    ticks = np.arange(resolution + 1.0)[:, None].repeat(3, axis=1)
    ticks[1:-1] += np.random.default_rng(0).uniform(-0.3, 0.3, (resolution - 1, 3))
    corners = key_vertices(np.arange((resolution + 1) ** 3), resolution)
    table = bounds[0] + ticks[corners, [0, 1, 2]] / resolution * np.ptp(bounds, axis=0)
    grid = Grid(resolution, weights[0][0].new_tensor(table), "dense", None)
    places, loops = level_set(_network((grid,), weights, level, None), silent)
    vertices = interpolate(grid, places * resolution)
    return _finished(vertices, Surface(as_array(vertices), polygons_of(loops, False)))


def _marched(
    mlp: nn.Module, weights: Weights, bounds: np.ndarray, level: float
) -> tuple[Tensor, MeshData] | None:
    """The parts that an `Implicit` would find. None if planes coincide, which leaves it open."""
    layers = [Layer(as_array(weight), as_array(bias)) for weight, bias in weights]
    layers[-1].bias[0] -= level
    seeds = seeds_on(Implicit(mlp, bounds, level=level))
    surface, planes = march(layers, bounds, seeds)
    faces, like = triangulate(surface), weights[0][0]
    if len(faces) and not closed_and_manifold(faces, len(surface.vertices))[1]:
        return None
    points, flat = like.new_tensor(surface.vertices), [part for pair in weights for part in pair]
    vertices = on_planes(points, torch.tensor(planes, device=like.device), flat)
    return vertices, MeshData(surface.vertices, faces)


def _network(
    grids: tuple[Grid, ...], weights: Weights, height: float, folds: FoldSet | None
) -> Network:
    levels = tuple(Level(grid.resolution, as_array(grid.table)) for grid in grids)
    layers = tuple(Layer(*map(as_array, layer)) for layer in weights)
    return Network(
        grids, weights, height, zero_band(Field(levels, layers, np.eye(3), np.zeros(3))), folds
    )


def _finished(vertices: Tensor, surface: Surface) -> tuple[Tensor, MeshData]:
    mesh = finish(surface)
    if mesh.vertices is not surface.vertices and len(mesh.vertices):
        # A degenerate surface got copies and midpoints, which move with the nearest vertex.
        dots = tree_of_points(surface.vertices)
        nearest = vertices[torch.tensor(dots.closest(mesh.vertices).faces, device=vertices.device)]
        vertices = nearest - nearest.detach() + vertices.new_tensor(mesh.vertices)
    return vertices, mesh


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
