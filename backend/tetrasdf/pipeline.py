"""source → repair → fit → field → extract → polygons → finish."""

from dataclasses import replace

from tetrasdf.engines import Engine, choose_engine
from tetrasdf.errors import InputError
from tetrasdf.field.model import Field, check_field
from tetrasdf.mesh.model import Mesh
from tetrasdf.progress import Progress, silent
from tetrasdf.settings import Preset, check_finish, check_fit, check_length, choose_preset
from tetrasdf.source.arrays import MeshLike, as_arrays


def fit(
    source: MeshLike,
    preset: str = "standard",
    *,
    resolution: int | None = None,
    seed: int = 0,
    offset: float = 0.0,
    thickness: float | None = None,
    engine: str = "auto",
    device: str = "auto",
    progress: Progress = silent,
) -> Field:
    """Fit a field to the solid that a mesh stands for: a path, a Trimesh or (vertices, faces)."""
    chosen, runner = choose_preset(preset, resolution), choose_engine(engine, device)
    field = fit_on(runner, source, chosen, seed, offset, thickness, progress)[0]
    return replace(field, notes=(*field.notes, *runner.notes))


def extract(
    field: Field,
    *,
    offset: float | None = None,
    faces: int | None = None,
    tolerance: float | None = None,
    polygons: bool = False,
    engine: str = "auto",
    device: str = "auto",
    progress: Progress = silent,
) -> Mesh:
    """The exact surface of a field, at the offset that it was fitted for unless one is given."""
    check_field(field)
    check_finish(faces, tolerance, polygons)
    runner, level = choose_engine(engine, device), _level(field, offset)
    mesh = _exact(runner, field, level, progress)
    return _deliver(mesh, runner, field, level, faces, tolerance, polygons, progress)


def remesh(
    source: MeshLike,
    preset: str = "standard",
    *,
    resolution: int | None = None,
    seed: int = 0,
    offset: float = 0.0,
    thickness: float | None = None,
    faces: int | None = None,
    tolerance: float | None = None,
    polygons: bool = False,
    engine: str = "auto",
    device: str = "auto",
    progress: Progress = silent,
) -> Mesh:
    """`fit`, then `extract`. The field is the result's `.field`."""
    check_finish(faces, tolerance, polygons)
    chosen, runner = choose_preset(preset, resolution), choose_engine(engine, device)
    field, mesh = fit_on(runner, source, chosen, seed, offset, thickness, progress)
    mesh = mesh or _exact(runner, field, field.offset, progress)
    return _deliver(mesh, runner, field, field.offset, faces, tolerance, polygons, progress)


def fit_on(
    runner: Engine,
    source: MeshLike,
    preset: Preset,
    seed: int,
    offset: float,
    thickness: float | None,
    progress: Progress,
) -> tuple[Field, Mesh | None]:
    """The field, and its exact mesh if the fit has already made that."""
    check_fit(seed, offset, thickness)
    vertices, faces = as_arrays(source)
    progress("Loading kernels", 0.0)
    from tetrasdf.source.repair import repair

    offset = float(offset or 0.0)
    if preset.paper_levels:
        from tetrasdf.fitting.paper import fit_paper

        solid = repair(vertices, faces, preset.resolution, thickness, offset, progress)
        return fit_paper(solid, preset.paper_levels, offset, seed, runner, progress), None
    from tetrasdf.fitting.nested import fit_nested

    solid = repair(vertices, faces, preset.resolution, thickness, offset, progress)
    return fit_nested(solid, offset, seed, runner, progress)


def _level(field: Field, offset: float | None) -> float:
    check_length("offset", offset, signed=True)
    low, high = field.offset_range
    if offset is None or offset == field.offset:
        return field.offset
    if not low <= offset <= high:
        raise InputError(
            f"This field holds offsets from {low:.4g} to {high:.4g}. "
            f"Fit again with the offset {offset:.4g}."
        )
    return float(offset)


def _exact(runner: Engine, field: Field, level: float, progress: Progress) -> Mesh:
    from tetrasdf.mesh.finish import finish

    return finish(runner.extract(field, level, progress))


def _deliver(
    mesh: Mesh,
    runner: Engine,
    field: Field,
    level: float,
    faces: int | None,
    tolerance: float | None,
    polygons: bool,
    progress: Progress,
) -> Mesh:
    if len(mesh.faces) == 0:
        raise InputError(f"The field has no surface at the offset {level:.4g}. Raise the offset.")
    mesh = replace(
        mesh,
        polygons=mesh.polygons if polygons else None,
        field=field,
        offset=level,
        engine=runner.name,
        device=runner.device,
        notes=(*field.notes, *runner.notes),
    )
    if faces is None and tolerance is None:
        return mesh
    from tetrasdf.simplify import simplify

    return simplify(mesh, faces, tolerance, progress)
