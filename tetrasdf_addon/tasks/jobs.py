"""Running a job for objects of the scene, and showing its meshes before they are measured."""

import json
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path
from typing import Any

import bpy

from .. import settings
from ..client import setup
from ..client.process import Failure, Job, Step
from ..client.runner import Task, Warned
from ..scene import colours, records
from ..scene.bulk import find_object

Answer = dict[str, Any]
# From the backend's answer to the results in the scene, one for each of its "reports".
HandOver = Callable[[Answer], Generator[Step, None, list[Any]]]


def run_watching(watched: list[int], folder: Path, request: dict[str, Any]) -> Job:
    """Run a job, and give it up if one of the objects with these session ids is deleted."""
    with closing(setup.run_job(folder, request)) as job:
        return (yield from _follow(job, watched, folder, request))


def deliver(
    watched: list[int], folder: Path, request: dict[str, Any], hand_over: HandOver, colors: str
) -> Task:
    """If the request is "early", the results enter the scene while the backend measures them."""
    with closing(setup.run_job(folder, request)) as job:
        answer = yield from _follow(job, watched, folder, request)
        objects = yield from hand_over(answer)
        notes = [note for report in answer["reports"] for note in notes_of(report)]
        if not is_measured(answer["reports"][0]):
            uids = [(obj.session_uid, obj.data.session_uid) for obj in objects]
            try:
                reports = yield from _figures(job)
            except Failure as error:
                return [*notes, f"The result could not be measured. {error}"]
            notes = [*(Warned(text) for each in reports for text in _findings(each)), *notes]
            objects = [
                obj
                for number, (each, report) in enumerate(zip(uids, reports, strict=True))
                if (obj := _add_figures(*each, folder / str(number), report))
            ]
    if objects:
        colours.show(objects, colors)
    return notes


def notes_of(report: dict[str, Any]) -> list[str]:
    """The warnings first."""
    warnings = report.get("warnings", ())
    return [*map(Warned, warnings), *(note for note in report["notes"] if note not in warnings)]


def _findings(report: dict[str, Any]) -> list[str]:
    return [settings.in_panel_words(text) for text in report.get("findings", ())]


def _add_findings(report: dict[str, Any]) -> dict[str, Any]:
    """What measuring found joins the job's own warnings."""
    for key in ("warnings", "notes"):
        report[key] = [*report.get(key, ()), *_findings(report)]
    report.pop("findings", None)
    return report


def is_measured(report: dict[str, Any]) -> bool:
    return "ssdf" in report


def _follow(job: Job, watched: list[int], folder: Path, request: dict[str, Any]) -> Job:
    """Until the job has ended, or has announced its meshes."""
    announcement, cutters = folder / "meshes.json", request.get("cutters", {})
    while True:
        present = {obj.session_uid for scene in bpy.data.scenes for obj in scene.objects}
        if not present.issuperset(watched):
            raise Failure("An object was deleted during its job, so the job was stopped.")
        try:
            step = next(job)
        except StopIteration as end:
            answer = end.value
            break
        except Failure as error:
            raise Failure(settings.in_panel_words(str(error), cutters)) from None
        if announcement.exists():
            answer = json.loads(announcement.read_bytes())
            break
        yield step
    for report in answer.get("reports", ()):
        for key in ("warnings", "notes"):
            report[key] = [settings.in_panel_words(note, cutters) for note in report.get(key, ())]
        _add_findings(report)
    return answer


def _figures(job: Job) -> Generator[Step, None, list[dict[str, Any]]]:
    while True:
        try:
            yield next(job)._replace(stage="Measuring", is_shown=True)
        except StopIteration as end:
            return end.value["reports"]


def _add_figures(object_uid: int, mesh_uid: int, part: Path, report: dict[str, Any]) -> Any:
    """The result, or None if the user has meanwhile undone it, or begun to edit it."""
    obj = find_object(object_uid)
    if obj is None or obj.data.session_uid != mesh_uid or obj.mode == "EDIT":
        return None
    if len(obj.data.polygons) != report["faces"] or not (record := records.record_of(obj)):
        return None
    colours.write_values(obj.data, part)
    records.store(obj, _add_findings(report | record))
    return obj
