"""Remesh on an object's own mesh, as Sculpt Mode does it: in its own space, under its modifiers."""

import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np

from .. import settings
from ..client.process import Failure, Step, job_folder
from ..client.runner import Task
from ..look import baking
from ..look.wardrobe import HIDDEN, Wardrobe
from ..objects import cutters, edits, results, sources, undo
from ..scene import records
from ..scene.bulk import face_values, fetch, find_object, matrix_of, values_of
from . import jobs


def remesh(context: Any, values: dict[str, Any], from_panel: bool = False) -> Task:
    """The mesh arrives with its figures: a stroke must not begin before its undo step exists."""
    started, obj, wardrobe = time.monotonic(), context.view_layer.objects.active, Wardrobe()
    _require_replaceable(obj)
    baking.check(values, is_light=True)
    session_uid, before, frame = obj.session_uid, edits.prints_of(obj), matrix_of(obj.matrix_world)
    chosen = _local_settings(values, frame)
    wardrobe.finds_creases = "quads" in chosen  # or one that was sculpted away would stay
    wardrobe.keeps_hidden = True
    look = wardrobe if values["transfer"] or values["bake"] else None
    shape = sources.read_own_mesh(
        obj, sources.Reading(look, values["detail"], guides=values["guides"])
    )
    if values["detail"] and "detail" not in shape:
        raise Failure(f"'{obj.name}' has no vertex group '{values['detail']}'. Clear Detail.")
    tools = cutters.read(context, values, [obj])

    def hand_over(answer: jobs.Answer) -> Generator[Step, None, list[Any]]:
        (report,), carried = answer["reports"], wardrobe if values["transfer"] else Wardrobe()
        order = results.order(folder / "0", carried, bake=values["bake"])
        with results.undone_on_failure() as made:
            obj = find_object(session_uid)
            _require_replaceable(obj)
            if edits.prints_of(obj) != before:
                raise Failure(f"'{obj.name}' was changed during the job. Remesh it again.")
            if obj.mode == "SCULPT" and not bpy.app.background:
                undo.push_copy(obj)
            fresh = yield from results.build(
                obj.data.name, order, report, made, not from_panel, obj.data
            )
            with _in_object_mode(obj):
                report["notes"] += results.replace_mesh(obj, fresh, [], made) + tools.notes
                _hide_with_faces(obj.data)
                obj.tetrasdf_sources.clear()
                report["seconds"] = time.monotonic() - started
                records.store(obj, report, matrix_of(obj.matrix_world), order.folder)
                records.store_origin(obj, fit=None, at_basis=True)
                results.remember_mesh(obj, order)
        return [obj]

    with job_folder() as folder:
        sources.write_shapes(folder / "0", [shape])
        tools.write(folder / "0", frame)
        request = {"task": "remesh", "parts": 1, "transfer": values["transfer"]}
        request |= {"settings": chosen, "cutters": tools.names}
        yield from baking.send_materials(folder / "0", wardrobe, frame, values["bake"])
        return (
            yield from jobs.deliver([session_uid], folder, request, hand_over, values["colors"])
        )


def _local_settings(values: dict[str, Any], frame: np.ndarray) -> dict[str, Any]:
    """Lengths are given in the world, and the mesh is fitted without the object's scale."""
    stretch = float(np.cbrt(abs(np.linalg.det(frame))))
    chosen = settings.for_backend(values)
    if not {"quads", "faces", "tolerance", "polygons"} & chosen.keys():
        chosen = settings.for_backend(values | {"quads": settings.USUAL_COUNT})
    return {name: v / stretch if settings.is_length(name) else v for name, v in chosen.items()}


def _hide_with_faces(mesh: Any) -> None:
    """The vertices and the edges that have only hidden faces."""
    if not (hidden := face_values(mesh, HIDDEN, bool)).any():
        return
    is_shown = ~hidden.repeat(fetch(mesh.polygons, "loop_total", np.int32))
    for elements, name in ((mesh.vertices, ".corner_vert"), (mesh.edges, ".corner_edge")):
        shown = values_of(mesh.attributes[name])[is_shown]
        elements.foreach_set("hide", np.bincount(shown, minlength=len(elements)) == 0)


def _require_replaceable(obj: Any) -> None:
    if obj is None or obj.type != "MESH" or len(obj.data.polygons) == 0:
        raise Failure("There is nothing to remesh in place. Make a mesh with faces the active one.")
    results.require_local(obj)
    if obj.mode != "SCULPT":
        results.require_object_mode(obj)
    if obj.use_dynamic_topology_sculpting:
        raise Failure("Dyntopo keeps a mesh of its own. Switch it off, and try again.")
    if any(each.type == "MULTIRES" and each.total_levels for each in obj.modifiers):
        raise Failure("What is sculpted on Multires would be lost. Apply that modifier first.")
    if not np.linalg.det(matrix_of(obj.matrix_world)):
        raise Failure(f"'{obj.name}' has a scale of zero. Scale it, and try again.")


@contextmanager
def _in_object_mode(obj: Any) -> Iterator[None]:
    """Sculpt Mode holds on to the mesh that it began with."""
    mode = obj.mode
    with bpy.context.temp_override(active_object=obj, object=obj):
        if mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        try:
            yield
        finally:
            if mode != "OBJECT":
                bpy.ops.object.mode_set(mode=mode)
