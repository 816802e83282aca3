"""The tasks on a stored field: Re-extract, Measure, Export and Import."""

import time
from collections.abc import Generator
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from .. import settings
from ..client.process import Failure, Step, job_folder
from ..client.runner import Task
from ..look import baking, rigs
from ..look.dressing import ASPECTS
from ..look.wardrobe import Wardrobe
from ..objects import results, sources
from ..scene import colours, records
from ..scene.bulk import fetch, find_object, matrix_of
from . import jobs


def reextract(context: Any, values: dict[str, Any], from_panel: bool = False) -> Task:
    """The look comes from the source again, but for what the user has changed on the result."""
    baking.check(values)
    started, obj = time.monotonic(), context.view_layer.objects.active

    def hand_over(answer: jobs.Answer) -> Generator[Step, None, list[Any]]:
        obj, (report,) = find_object(session_uid), answer["reports"]
        results.require_object_mode(obj)
        with results.undone_on_failure() as made:
            fresh = yield from results.build(obj.data.name, order, report, made, not from_panel)
            report["notes"] += results.replace_mesh(obj, fresh, results.sources_of(obj), made)
        if answer["frame"] != request["frames"][0]:
            obj.matrix_world = Matrix(answer["frame"])
        report["seconds"] = time.monotonic() - started
        records.store(obj, report, np.array(answer["frame"]))
        results.remember_mesh(obj, order)
        return [obj]

    with job_folder() as folder:
        part, wardrobe = folder / "0", Wardrobe()
        request, session_uid = records.write_field(obj, part), obj.session_uid
        results.require_object_mode(obj)
        look = wardrobe if values["transfer"] or values["bake"] else None
        has_source = _write_sources(
            obj, context, part, sources.Reading(look, guides=values["guides"])
        )
        is_orphan = values["transfer"] and not has_source and obj.data.polygons
        kept = ASPECTS if is_orphan else results.users_aspects(obj)
        carried = wardrobe if values["transfer"] else Wardrobe()
        order = results.order(part, carried, obj, kept, values["bake"])
        request |= {"task": "extract", "settings": settings.for_backend(values)}
        request |= {"transfer": values["transfer"], "early": from_panel}
        yield from baking.send_materials(part, wardrobe, np.eye(4), values["bake"])
        return (
            yield from jobs.deliver([session_uid], folder, request, hand_over, values["colors"])
        )


def measure(context: Any, holder_name: str, from_panel: bool = False) -> Task:
    started, obj = time.monotonic(), context.view_layer.objects.active
    if obj is None or obj.type != "MESH" or len(obj.data.polygons) == 0:
        raise Failure("There is nothing to measure. Make a mesh with faces the active object.")
    results.require_local(obj)
    results.require_object_mode(obj)
    holder = _field_holder(obj, context, holder_name)
    with job_folder() as folder:
        part = folder / "0"
        request = records.write_field(holder, part) | {"task": "measure"}
        _write_sources(holder, context, part, sources.Reading())
        request["placement"] = matrix_of(obj.matrix_world).tolist()
        mesh = sources.read_geometry(obj.data)
        faces = fetch(obj.data.loop_triangle_polygons, "value", np.int32)
        triangles = mesh["corner_vertices"][mesh["triangles"]]
        np.savez(part / "mesh.npz", vertices=mesh["vertices"], triangles=triangles, faces=faces)
        session_uid = obj.session_uid
        answer = yield from jobs.run_watching([session_uid], folder, request)

        obj, (report,) = find_object(session_uid), answer["reports"]
        results.require_object_mode(obj)
        if len(obj.data.polygons) != report["faces"]:
            raise Failure(f"'{obj.name}' changed while it was measured. Measure it again.")
        colours.write_values(obj.data, part)
        if not from_panel:
            colours.paint_all(obj.data, report)
        record, unapplied = (
            records.record_of(obj) or {},
            len(obj.modifiers) > len(rigs.armatures_of(obj)),
        )
        report["notes"] += ["Modifiers are not measured. Apply them first."] * unapplied
        report["seconds"] = time.monotonic() - started
        if records.has_field(obj):  # its own field keeps its own level and place
            report["offset"], answer["frame"] = record["offset"], record["frame"]
        records.store(obj, report, np.array(answer["frame"]))
        colours.show([obj], "SSDF")
    return jobs.notes_of(report)


def export_field(context: Any, path: str) -> Task:
    with job_folder() as folder:
        request = records.write_field(context.view_layer.objects.active, folder / "0")
        yield from jobs.run_watching(
            [], folder, request | {"task": "export", "path": _absolute(path)}
        )
    return [f"Wrote {path}"]


def import_field(path: str, values: dict[str, Any]) -> Task:
    started, chosen = time.monotonic(), settings.for_backend(values)
    chosen["offset"] = chosen["offset"] or None  # the field's own
    with job_folder() as folder, results.undone_on_failure() as made:
        (part := folder / "0").mkdir()
        request = {"task": "extract", "import": _absolute(path), "settings": chosen}
        answer = yield from jobs.run_watching([], folder, request | {"transfer": False})
        frame, (report,) = np.array(answer["frame"]), answer["reports"]
        order = results.order(part, Wardrobe())
        obj = yield from results.build(Path(path).stem, order, report, made, all_colours=True)
        results.place(obj, frame)
        results.remember_mesh(obj, order)
        records.store(obj, report | {"seconds": time.monotonic() - started}, frame, part)
        results.select([obj], None)
        colours.show([obj], values["colors"])
    return jobs.notes_of(report)


def _absolute(path: str) -> str:
    if not path:
        raise Failure("No file was named. Give a filepath.")
    return str(Path(bpy.path.abspath(path)).absolute())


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


def _write_sources(result: Any, context: Any, part: Path, reading: sources.Reading) -> bool:
    """Each shape where it lay at the fit, and where it lies now. The backend takes what fits."""
    originals = results.sources_of(result)
    rig = rigs.rig_of(originals) if rigs.armatures_of(result) else None
    at_basis = records.origin_of(result).get("at_basis", False)
    found = sources.read_objects(originals, context, reading._replace(at_basis=at_basis, rig=rig))
    shapes = []
    for link in result.tetrasdf_sources:
        if each := found.get(link.source):
            back = np.reshape(link.placement, (4, 4)) @ np.linalg.pinv(each.matrix)
            shapes += [
                shape | {"placements": back @ shape["placements"], "in_world": shape["placements"]}
                for shape in each.shapes
            ]
    sources.write_shapes(part, shapes)
    return bool(shapes)
