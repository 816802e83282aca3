"""The task behind Remesh."""

import time
from collections.abc import Generator
from typing import Any

from .. import settings
from ..client.process import Failure, Step, job_folder
from ..client.runner import Task
from ..look import baking
from ..objects import cutters, edits, lengths, parts, results, sources
from ..scene import records
from ..scene.bulk import find_object
from . import jobs


def remesh(context: Any, values: dict[str, Any], from_panel: bool = False) -> Task:
    """From the panel, an unedited result is made again from its sources, and replaced."""
    baking.check(values)
    started, active = time.monotonic(), context.view_layer.objects.active
    started_from, groups = active and active.session_uid, _groups(context, values, from_panel)
    for doubt in lengths.doubts(values, [obj for group, _ in groups for obj in group]):
        if doubt.is_hopeless and from_panel:
            raise Failure(doubt.text)
    tools = cutters.read(context, values, [obj for group, _ in groups for obj in group])
    notes, planned = list[str](), list[parts.Part]()

    def hand_over(answer: jobs.Answer) -> Generator[Step, None, list[Any]]:
        built, objects = [], []
        with results.undone_on_failure() as made:
            for part, report in zip(planned, answer["reports"], strict=True):
                building = results.build(part.name, part.order, report, made, not from_panel)
                built.append((yield from building))
            for part in planned:
                _require_replaceable(find_object(part.replaced))
            for fresh, part, report in zip(built, planned, answer["reports"], strict=True):
                report |= {"seconds": time.monotonic() - started}
                report["notes"] += tools.notes
                objects.append(parts.hand_over(fresh, part, report, values["transfer"], made))
            results.select(objects, started_from)
            for obj in objects if values["hide_source"] else ():
                results.hide_sources(obj)
        return objects

    with job_folder() as folder:
        for group, replaced in groups:
            part = parts.read(group, replaced, context, values, tools, folder / str(len(planned)))
            planned += [part] if part else []
            notes += [] if part else [f"'{group[0].name}' has no faces."]
        if not planned:
            raise Failure(f"{notes[0]} Select a mesh, or give a curve or a text some depth.")
        if values["detail"]:
            notes += _notes_on_detail(planned, values["detail"])
        request = {"task": "remesh", "parts": len(planned), "transfer": values["transfer"]}
        request |= {"settings": settings.for_backend(values), "cutters": tools.names}
        request["early"] = from_panel
        watched = [uid for part in planned for uid in (*part.placements, part.anchor)]
        watched += [part.replaced for part in planned if part.replaced is not None]
        for part in planned:
            where = part.order.folder, part.wardrobe, part.frame
            yield from baking.send_materials(*where, values["bake"])
        notes += yield from jobs.deliver(watched, folder, request, hand_over, values["colors"])
    return notes


def _groups(context: Any, values: dict[str, Any], from_panel: bool) -> list[tuple[list[Any], Any]]:
    """The sources of each result to be, and the earlier try that it replaces."""
    active = context.view_layer.objects.active
    chosen = [obj for obj in context.view_layer.objects if obj.select_get()]
    chosen = sorted(chosen, key=lambda obj: obj != active) or [active] * (active is not None)
    if not chosen:
        raise Failure("Nothing is selected. Select an object with faces.")
    chosen = list(dict.fromkeys(sources.geometry_holder(obj, context) for obj in chosen))
    chosen = cutters.without_cutters(chosen, values)
    tries = {obj: results.sources_of(obj) for obj in chosen if from_panel and _is_a_try(obj)}
    # A source that is selected beside its result stands for the same job.
    chosen = [obj for obj in chosen if not any(obj in group for group in tries.values())]
    if values["join"] and len(chosen) > 1:
        return [(chosen, None)]
    return [(tries[obj], obj) if obj in tries else ([obj], None) for obj in chosen]


def _is_a_try(obj: Any) -> bool:
    if obj.type != "MESH" or obj.mode != "OBJECT" or obj.library or obj.data.library:
        return False
    prints = records.origin_of(obj).get("prints")
    return bool(results.sources_of(obj)) and edits.is_unedited(obj, prints)


def _require_replaceable(result: Any) -> None:
    if result is not None and not _is_a_try(result):
        raise Failure(f"'{result.name}' was edited during the job, so it was not replaced.")


def _notes_on_detail(planned: list[parts.Part], name: str) -> list[str]:
    if not any(part.painted for part in planned):
        raise Failure(f"Nothing selected has the vertex group '{name}'. Choose or clear Detail.")
    unpainted = (part.name for part in planned if not part.painted)
    return [
        f"Detail had no effect on '{each}': its source has no such group." for each in unpainted
    ]
