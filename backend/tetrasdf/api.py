"""The public functions. Each gathers its keywords into one `Settings` for the pipeline."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from tetrasdf import pipeline
from tetrasdf.core.extensions import is_volume
from tetrasdf.core.progress import Progress, silent
from tetrasdf.core.settings import Settings
from tetrasdf.field.public import Field, as_points, check_field
from tetrasdf.files.read import read_as_fitted
from tetrasdf.results.mesh import Mesh
from tetrasdf.source.arrays import MeshLike, as_model, as_several


def fit(
    source: MeshLike,
    preset: str = "standard",
    *,
    resolution: int | None = None,
    seed: int = 0,
    offset: float = 0.0,
    thickness: float | None = None,
    holes: str = "auto",
    close: float | None = None,
    cavities: str = "keep",
    min_part: float | None = None,
    hollow: float | None = None,
    subtract: MeshLike | Sequence[MeshLike] | None = None,
    intersect: MeshLike | Sequence[MeshLike] | None = None,
    symmetry: str | None = None,
    detail: ArrayLike | None = None,
    engine: str = "auto",
    device: str = "auto",
    progress: Progress | None = None,
) -> Field:
    """Fit a field to the solid of a path, a Trimesh, a Scene, (vertices, faces), an
    `Implicit` or a `Volume`."""
    subtract, intersect = as_several(subtract), as_several(intersect)
    settings, model = Settings.among(locals()), as_model(source)
    field = pipeline.fit(model, settings, progress or silent)[0]
    return replace(field, notes=(*field.notes, *model.notes))


def extract(
    field: Field,
    *,
    source: MeshLike | None = None,
    offset: float | None = None,
    faces: int | None = None,
    tolerance: float | None = None,
    quads: int | None = None,
    adaptive: float = 0.0,
    guides: Sequence[ArrayLike] | None = None,
    bake: int | None = None,
    keep_topology: bool = False,
    polygons: bool = False,
    engine: str = "auto",
    device: str = "auto",
    progress: Progress | None = None,
) -> Mesh:
    """The exact surface of a field, at the offset that it was fitted for unless one is given.

    Only `bake` needs the `source` that was fitted.
    """
    check_field(field)
    settings = Settings.among(locals())
    model = None
    if bake and source is not None:
        is_path = isinstance(source, str | os.PathLike) and not is_volume(source)
        model = read_as_fitted(source, True, field) if is_path else as_model(source, True)
    mesh = pipeline.extract(field, settings, progress or silent, model)
    return replace(mesh, unit=model.unit, notes=(*mesh.notes, *model.notes)) if model else mesh


def remesh(
    source: MeshLike,
    preset: str = "standard",
    *,
    resolution: int | None = None,
    seed: int = 0,
    offset: float = 0.0,
    thickness: float | None = None,
    holes: str = "auto",
    close: float | None = None,
    cavities: str = "keep",
    min_part: float | None = None,
    hollow: float | None = None,
    subtract: MeshLike | Sequence[MeshLike] | None = None,
    intersect: MeshLike | Sequence[MeshLike] | None = None,
    symmetry: str | None = None,
    detail: ArrayLike | None = None,
    faces: int | None = None,
    tolerance: float | None = None,
    quads: int | None = None,
    adaptive: float = 0.0,
    guides: Sequence[ArrayLike] | None = None,
    bake: int | None = None,
    keep_topology: bool = False,
    polygons: bool = False,
    engine: str = "auto",
    device: str = "auto",
    progress: Progress | None = None,
) -> Mesh:
    """`fit`, then `extract`. The field is the result's `.field`."""
    subtract, intersect = as_several(subtract), as_several(intersect)
    settings, model = Settings.among(locals()), as_model(source, bool(bake))
    mesh = pipeline.remesh(model, settings, progress or silent)
    return replace(mesh, unit=model.unit, notes=(*mesh.notes, *model.notes))


def signed_distance(
    source: MeshLike,
    points: ArrayLike,
    *,
    thickness: float | None = None,
    holes: str = "auto",
    cavities: str = "keep",
) -> np.ndarray:
    """True distances from points of shape (..., 3) to the repaired solid, negative inside."""
    settings, array = Settings.among(locals()), as_points(points)
    return pipeline.signed_distance(source, array.reshape(-1, 3), settings).reshape(
        array.shape[:-1]
    )
