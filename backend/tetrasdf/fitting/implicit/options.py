"""Which options act on a function or a volume itself, which on its triangles, and which not."""

from dataclasses import replace

from tetrasdf.core.errors import InputError
from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import PRESETS, Settings
from tetrasdf.engines.choice import Engine
from tetrasdf.mesh.model import MeshData
from tetrasdf.source.arrays import MeshLike
from tetrasdf.source.implicit.public import Implicit, Volume


def surface_of(
    source: Implicit | Volume, settings: Settings, engine: Engine, progress: Progress
) -> tuple[MeshData, tuple[str, ...]]:
    """Its triangles, for what acts on those; with the notes of their fit."""
    from tetrasdf.fitting.implicit.recipe import fit_implicit  # a mesh's job need not load it
    from tetrasdf.fitting.shortcut import exact_mesh

    preset = settings.preset if PRESETS[settings.preset].cells else "standard"
    own = Settings(preset=preset, resolution=settings.resolution, seed=settings.seed + 1)
    fitted = fit_implicit(source, own, engine, progress)
    return exact_mesh(fitted.field, 0.0, engine, progress, fitted), fitted.field.notes


def with_cutters_meshed(
    settings: Settings, engine: Engine, progress: Progress
) -> tuple[Settings, list[str]]:
    notes: list[str] = []

    def meshed(cutter: MeshLike) -> MeshLike:
        if not isinstance(cutter, Implicit | Volume):
            return cutter
        surface, own = surface_of(cutter, settings, engine, progress)
        notes.extend(own)
        return surface

    if not settings.cutters:
        return settings, notes
    subtract, intersect = (
        each and list(map(meshed, each)) for each in (settings.subtract, settings.intersect)
    )
    return replace(settings, subtract=subtract, intersect=intersect), notes


def reshapes(settings: Settings) -> bool:
    """A function need not be a distance, so these act on the triangles of its surface."""
    names = {"offset", "thickness", "close", "cavities", "min_part", "hollow", "symmetry"}
    given = any(value for name, value in settings.given().items() if name in names)
    return given or bool(settings.cutters or PRESETS[settings.preset].paper_levels)


def check_options_for(source: Implicit | Volume, settings: Settings) -> None:
    lacks = {"holes": "holes", "detail": "vertices to paint", "bake": "look to bake"}
    kind = "function" if isinstance(source, Implicit) else "volume"
    for name in lacks.keys() & settings.given().keys():
        raise InputError(f"A {kind} has no {lacks[name]}. Leave out {name}.")
