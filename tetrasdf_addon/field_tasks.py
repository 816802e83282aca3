"""The tasks on a stored field: Re-extract, Measure, Export and Import."""

import time
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from . import colours, records, results, settings, sources
from .process import Failure, job_folder
from .remeshing import run_watching, undone_on_failure
from .runner import Task


def reextract(context: Any, values: dict[str, Any]) -> Task:
    started, obj = time.monotonic(), context.view_layer.objects.active
    with job_folder() as folder, undone_on_failure() as made:
        part, wardrobe = folder / "0", sources.Wardrobe()
        request = records.write_field(obj, part)
        _require_object_mode(obj)
        look = wardrobe if values["transfer"] else None
        has_source = _write_sources(obj, context, look, part)
        if look and not has_source:
            _write_placed([(obj, np.eye(4))], obj, context, look, part)
        request |= {"task": "extract", "settings": settings.for_backend(values)}
        request |= {"transfer": values["transfer"], "has_source": has_source}
        session_uid = obj.session_uid
        answer = yield from run_watching([session_uid], folder, request)

        obj, (report,) = sources.find_object(session_uid), answer["reports"]
        _require_object_mode(obj)
        fresh = yield from results.build(obj.data.name, part, wardrobe, made)
        old, obj.data = obj.data, fresh.data
        made.clear()
        bpy.data.objects.remove(fresh)
        if old.users == 0:
            name = old.name
            bpy.data.meshes.remove(old)
            obj.data.name = name
        frame = np.array(answer["frame"])
        if answer["frame"] != request["frames"][0]:
            obj.matrix_world = Matrix(answer["frame"])
        records.store(obj, report | {"seconds": time.monotonic() - started}, frame)
        colours.show([obj], values["colors"])
    return report["notes"]


def measure(context: Any, holder_name: str) -> Task:
    started, obj = time.monotonic(), context.view_layer.objects.active
    if obj is None or obj.type != "MESH" or len(obj.data.polygons) == 0:
        raise Failure("There is nothing to measure. Make a mesh with faces the active object.")
    if obj.data.library or obj.library:
        raise Failure(f"'{obj.name}' is linked from another file. Make it local first.")
    _require_object_mode(obj)
    holder = _field_holder(obj, context, holder_name)
    with job_folder() as folder:
        part = folder / "0"
        request = records.write_field(holder, part) | {"task": "measure"}
        request["has_source"] = _write_sources(holder, context, None, part)
        request["placement"] = sources.matrix_of(obj.matrix_world).tolist()
        mesh = sources.read_geometry(obj.data)
        faces = sources.fetch(obj.data.loop_triangle_polygons, "value", np.int32)
        triangles = mesh["corner_vertices"][mesh["triangles"]]
        np.savez(part / "mesh.npz", vertices=mesh["vertices"], triangles=triangles, faces=faces)
        session_uid = obj.session_uid
        answer = yield from run_watching([session_uid], folder, request)

        obj, (report,) = sources.find_object(session_uid), answer["reports"]
        _require_object_mode(obj)
        if len(obj.data.polygons) != report["faces"]:
            raise Failure(f"'{obj.name}' changed while it was measured. Measure it again.")
        sides = sources.fetch(obj.data.polygons, "loop_total", np.int32)
        for _ in colours.write_measures(obj.data, part, sides):
            pass  # in one go, since a cancel must not leave the user's mesh half coloured
        record, unapplied = (
            records.record_of(obj) or {},
            len(obj.modifiers) > len(sources.armatures_of(obj)),
        )
        notes = ["Modifiers are not measured. Apply them first."] * unapplied
        report |= {"notes": notes, "seconds": time.monotonic() - started}
        if records.has_field(obj):  # its own field keeps its own level and place
            report["offset"], answer["frame"] = record["offset"], record["frame"]
        records.store(obj, report, np.array(answer["frame"]))
        colours.show([obj], "SSDF")
    return notes


def export_field(context: Any, path: str) -> Task:
    with job_folder() as folder:
        request = records.write_field(context.view_layer.objects.active, folder / "0")
        yield from run_watching([], folder, request | {"task": "export", "path": _absolute(path)})
    return [f"Wrote {path}"]


def import_field(path: str, values: dict[str, Any]) -> Task:
    started, chosen = time.monotonic(), settings.for_backend(values)
    chosen["offset"] = chosen["offset"] or None  # the field's own
    with job_folder() as folder, undone_on_failure() as made:
        (part := folder / "0").mkdir()
        request = {"task": "extract", "import": _absolute(path), "settings": chosen}
        answer = yield from run_watching([], folder, request | {"transfer": False})
        obj = yield from results.build(Path(path).stem, part, sources.Wardrobe(), made)
        frame, (report,) = np.array(answer["frame"]), answer["reports"]
        results.place(obj, frame, None)
        records.store(obj, report | {"seconds": time.monotonic() - started}, frame, part)
        results.select([obj], None)
        colours.show([obj], values["colors"])
    return report["notes"]


def _absolute(path: str) -> str:
    if not path:
        raise Failure("No file was named. Give a filepath.")
    return str(Path(bpy.path.abspath(path)).absolute())


def _require_object_mode(obj: Any) -> None:
    if obj.mode != "OBJECT":
        raise Failure(f"'{obj.name}' is being edited. Switch to Object Mode, and try again.")


def _field_holder(obj: Any, context: Any, name: str) -> Any:
    if name:
        if name not in bpy.data.objects:
            raise Failure(f"There is no object '{name}'. Name a result of TetraSDF.")
        return bpy.data.objects[name]
    selected = [other for other in context.view_layer.objects.selected if other != obj]
    holder = next(filter(records.has_field, [obj, *selected]), None)
    if holder is None and records.RECORD not in obj:
        raise Failure("There is no field to measure against. Also select a result of TetraSDF.")
    return holder or obj


def _write_sources(result: Any, context: Any, look: sources.Wardrobe | None, part: Path) -> bool:
    """False if a source is gone, since deviation from the others alone would mislead."""
    links = [(link.source, np.reshape(link.placement, (4, 4))) for link in result.tetrasdf_sources]
    if not all(source is not None and source.users_collection for source, _ in links):
        return False
    return _write_placed(links, result, context, look, part)


def _write_placed(
    links: list[tuple[Any, np.ndarray]],
    result: Any,
    context: Any,
    look: sources.Wardrobe | None,
    part: Path,
) -> bool:
    """Each shape where it lay at the fit, and where it lies now. The backend takes what fits."""
    shapes = []
    with sources.at_rest([source for source, _ in links] if sources.armatures_of(result) else []):
        for source, placement in links:
            back = placement @ np.linalg.pinv(sources.matrix_of(source.matrix_world))
            for shape in sources.read_object(source, context, look):
                now = shape["placements"]
                shapes.append(shape | {"placements": back @ now, "in_world": now})
    sources.write_shapes(part, shapes)
    return bool(shapes)
