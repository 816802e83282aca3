"""source → repair → fit → field → extract → polygons → finish → bake."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.notes import WarningNote
from tetrasdf.core.progress import Progress, silent
from tetrasdf.core.settings import PRESETS, Settings
from tetrasdf.engines.choice import Engine, choose_engine
from tetrasdf.field.public import Field
from tetrasdf.files.read import Model
from tetrasdf.fitting.implicit.options import (
    check_options_for,
    reshapes,
    surface_of,
    with_cutters_meshed,
)
from tetrasdf.mesh.model import MeshData
from tetrasdf.results.mesh import Mesh
from tetrasdf.results.output import as_asked
from tetrasdf.source.arrays import MeshLike, as_model

if TYPE_CHECKING:
    from tetrasdf.baking.source import Dressed
    from tetrasdf.fitting.shortcut import Fitted
    from tetrasdf.source.surface import Faces

# The parts and handles at a field's own offset, so that trying another takes one extraction.
_OWN_COUNTS: WeakKeyDictionary[Field, tuple[int, int]] = WeakKeyDictionary()


def fit(source: MeshLike, settings: Settings, progress: Progress) -> tuple[Field, Engine]:
    """The field, and the engine that made it."""
    engine = choose_engine(settings)
    field = _fit(engine, source, settings, progress)[0]
    return replace(field, notes=(*field.notes, *engine.notes)), engine


def extract(field: Field, settings: Settings, progress: Progress, source: MeshLike = None) -> Mesh:
    """Only a bake and a look need the `source`."""
    dressed = _dressed(source, settings)
    surface = _for_look(extracted_surface(field, settings, progress), source, settings)
    return as_asked(surface, settings, progress, dressed)


def remesh(
    source: MeshLike, settings: Settings, progress: Progress, keeps_field: bool = False
) -> Mesh:
    """A field that is not kept need only be as fine as the face budget can show."""
    engine, dressed = choose_engine(settings), _dressed(source, settings)
    fitting = (
        replace(settings.for_exact_mesh(), tolerance=settings.tolerance)
        if keeps_field
        else settings
    )
    surface = _for_look(fitted_surface(engine, source, fitting, progress), source, settings)
    return as_asked(surface, settings, progress, dressed)


def fitted_surface(
    engine: Engine, source: MeshLike, settings: Settings, progress: Progress
) -> Mesh:
    """A new field's surface in its cells, which `as_asked` takes."""
    field, fitted = _fit(engine, source, settings, progress)
    return _surface(engine, field, settings, progress, fitted)


def extracted_surface(field: Field, settings: Settings, progress: Progress) -> Mesh:
    """The same for a stored field."""
    return _surface(choose_engine(settings), field, settings, progress)


def for_look_of(source: "Faces", surface: Mesh) -> Mesh:
    """With a field whose exact mesh stays fine enough to carry that."""
    from tetrasdf.mesh.look.borders import with_borders

    ready = with_borders(surface, source.tree)
    if surface.field and ready.field and surface.field in _OWN_COUNTS:
        _OWN_COUNTS[ready.field] = _OWN_COUNTS[surface.field]
    return ready


def signed_distance(source: MeshLike, points: np.ndarray, settings: Settings) -> np.ndarray:
    """At (n, 3) points, to the solid that a fit would get with all of the source's faces."""
    from tetrasdf.geometry.signed import confirmed, signed_distances
    from tetrasdf.geometry.tree import spatial_order
    from tetrasdf.source.repair import repair

    mesh: Any = as_model(source)
    if mesh.implicit:
        check_options_for(mesh.implicit, settings)
        mesh = surface_of(mesh.implicit, settings, choose_engine(settings), silent)[0]
    solid = repair(mesh.vertices, mesh.faces, settings, silent, whole=True)
    points = (points - solid.centre) / solid.size
    order = spatial_order(points[:, None])[0]  # neighbours in succession are found sooner
    points, distances = points[order], np.empty(len(points))
    found = signed_distances(solid.surface, points)
    distances[order] = confirmed(solid.surface, points, found, np.arange(len(points))).distances
    return solid.size * distances


def _dressed(source: MeshLike, settings: Settings) -> "Dressed | None":
    """First of all, so that a picture is refused before any work is spent. A bake's `source` is a
    `Model` that was read with its look."""
    if not settings.bake:
        return None
    if source is None:
        raise InputError("A bake goes by the mesh that was fitted. Give that as the source.")
    if source.implicit:
        check_options_for(source.implicit, settings)
    from tetrasdf.baking.source import dressed

    return dressed(source, settings.bake)


def _for_look(surface: Mesh, source: MeshLike, settings: Settings) -> Mesh:
    """If the source was read with a look that is to be carried over."""
    if not isinstance(source, Model) or source.look is None or settings.bake:
        return surface
    from tetrasdf.source.surface import Faces

    return for_look_of(Faces(source.vertices, source.faces), surface)


def _fit(
    engine: Engine, source: MeshLike, settings: Settings, progress: Progress
) -> tuple[Field, "Fitted | MeshData"]:
    """With what the fit knows of the field's surface."""
    model = as_model(source)
    if model.implicit is None:
        return _fit_mesh(engine, model.vertices, model.faces, settings, progress)
    source = model.implicit
    check_options_for(source, settings)
    progress("Loading kernels", 0.0)
    from tetrasdf.fitting.implicit.recipe import fit_implicit
    from tetrasdf.source.repair import NO_AREA

    if not reshapes(settings):
        fitted = fit_implicit(source, settings, engine, progress)
        return fitted.field, fitted
    surface, notes = surface_of(source, settings, engine, progress)
    field, second = _fit_mesh(engine, surface.vertices, surface.faces, settings, progress)
    own = (note for note in field.notes if not note.startswith(NO_AREA))  # those faces were ours
    return replace(field, notes=(*notes, *own)), second


def _fit_mesh(
    engine: Engine, vertices: np.ndarray, faces: np.ndarray, settings: Settings, progress: Progress
) -> tuple[Field, "Fitted | MeshData"]:
    progress("Loading kernels", 0.0)
    from tetrasdf.core.ahead import compile_ahead
    from tetrasdf.field.painted import painted_level
    from tetrasdf.fitting.nested import fit_nested
    from tetrasdf.fitting.paper import checked, fit_paper
    from tetrasdf.fitting.reshape import reshape
    from tetrasdf.fitting.shortcut import exact_mesh
    from tetrasdf.source.checks import check_closed
    from tetrasdf.source.cutting import cut, cutters_of
    from tetrasdf.source.painting import painting_of
    from tetrasdf.source.repair import repair
    from tetrasdf.source.surface import Faces
    from tetrasdf.source.symmetry import symmetrized

    if not PRESETS[settings.preset].paper_levels:
        compile_ahead(["fit"], progress)
    settings, doubts = with_cutters_meshed(settings, engine, progress)
    painting = painting_of(vertices, faces, settings)
    mesh, mirrors, symmetry_notes = symmetrized(Faces(vertices, faces), settings)
    cutters = cutters_of(settings, progress)
    solid = repair(mesh.vertices, mesh.faces, settings, progress)
    solid = cut(reshape(solid, settings, engine, progress), cutters, settings, progress)
    check_closed(solid)
    fitted: Fitted | MeshData
    if levels := PRESETS[settings.preset].paper_levels:
        field = fit_paper(solid, levels, settings.offset or 0.0, settings.seed, engine, progress)
        fitted = exact_mesh(field, field.offset, engine, progress, None)
        field = checked(field, solid, fitted.vertices, fitted.faces)
    else:
        fitted = fit_nested(solid, settings, painting, engine, progress)
        field = fitted.field
    painted = painted_level(field, painting.at) if painting else None
    notes = (*symmetry_notes, *doubts, *field.notes)
    return replace(field, mirrors=mirrors, painting=painted, notes=notes), fitted


def _surface(
    engine: Engine,
    field: Field,
    settings: Settings,
    progress: Progress,
    fitted: "Fitted | MeshData | None" = None,
) -> Mesh:
    from tetrasdf.fitting.shortcut import exact_mesh

    level, doubts = _level(field, settings.offset), []
    if fitted is not None and not isinstance(fitted, MeshData) and fitted.section.closed:
        _OWN_COUNTS[field] = fitted.parts_and_handles
    if not isinstance(fitted, MeshData):
        fitted = exact_mesh(field, level, engine, progress, fitted)
    if field.folds and level != field.offset:
        if field not in _OWN_COUNTS:
            own = exact_mesh(field, field.offset, engine, progress, None)
            _OWN_COUNTS[field] = _parts_and_handles(own)
        doubts = _changes_by_offset(_OWN_COUNTS[field], _parts_and_handles(fitted))
    return Mesh(
        fitted.vertices,
        fitted.faces,
        polygons=fitted.polygons,
        field=field,
        offset=level,
        engine=engine.name,
        device=engine.device,
        notes=(*field.notes, *doubts, *engine.notes),
    )


def _parts_and_handles(mesh: MeshData) -> tuple[int, int]:
    from tetrasdf.core.grouping import connect_corners

    parts = connect_corners(mesh.faces, len(mesh.vertices))[1]
    return parts, parts - (len(mesh.vertices) - len(mesh.faces) // 2) // 2


def _changes_by_offset(before: tuple[int, int], now: tuple[int, int]) -> list[WarningNote]:
    """Only the level that was fitted has the guarantee."""
    if before == now:
        return []
    return [
        WarningNote(
            f"At this offset the field has {now[0]:,} parts and {now[1]:,} handles, and at "
            f"its own {before[0]:,} and {before[1]:,}. The change may be false: remesh the "
            "source with this --offset to be sure."
        )
    ]


def _level(field: Field, offset: float | None) -> float:
    low, high = field.offset_range
    if offset is None or offset == field.offset:
        return field.offset
    if not low <= offset <= high:
        raise InputError(
            f"This field holds offsets from {low:.4g} to {high:.4g}. "
            f"Fit again with the offset {offset:.4g}."
        )
    return offset
