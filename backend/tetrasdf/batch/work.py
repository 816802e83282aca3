"""One mesh's job, as a worker does it: from bytes to bytes."""

import os
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

import tetrasdf
from tetrasdf import pipeline
from tetrasdf.batch.plan import Parcel
from tetrasdf.core.errors import InputError, explain
from tetrasdf.core.extensions import is_volume
from tetrasdf.core.progress import silent
from tetrasdf.files.read import read_model
from tetrasdf.results.report import write_and_report
from tetrasdf.source.arrays import volume_model

DONE, BAD_INPUT, FAILED, SKIPPED = "done", "bad input", "failed", "skipped"
STEM = "tetrasdf-result"  # a result's name, until the ledger gives it its own
# A job uses all of its worker's cores, or its GPU.
_ONE_AT_A_TIME = threading.Lock()


class Answer(NamedTuple):
    row: dict[str, Any]
    files: dict[str, bytes]  # by what follows the stem


def failure(status: str, message: str) -> Answer:
    return Answer({"status": status, "message": message}, {})


def work(parcel: Parcel, threads: int) -> Answer:
    if parcel.version != tetrasdf.__version__:
        return failure(
            FAILED, f"A worker has TetraSDF {tetrasdf.__version__}. Install {parcel.version}."
        )
    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(prefix="tetrasdf-") as scratch:
        try:
            from tetrasdf.core.compiled import thread_count, with_threads

            limit = min(threads, thread_count())
            return with_threads(limit, lambda: _remesh(parcel, Path(scratch)))
        except Exception as error:
            message = explain(error).replace(os.path.join(scratch, "in", ""), "")
            return failure(BAD_INPUT if isinstance(error, InputError) else FAILED, message)


def _remesh(parcel: Parcel, folder: Path) -> Answer:
    started, order = time.perf_counter(), parcel.order
    (folder / "in").mkdir()
    (given := folder / "in" / parcel.name).write_bytes(parcel.content)
    if is_volume(given):
        source = volume_model(given, order.side, order.delivery.look)
    else:
        source = read_model(given, order.needs_look, parcel.companions, bool(order.settings.bake))
    mesh = pipeline.remesh(source, order.settings, silent, keeps_field=order.fields)
    path = folder / f"{STEM}{order.extension}"
    report = write_and_report(mesh, path, source, order.delivery, silent, order.settings)
    if order.fields and mesh.field:
        mesh.field.save(path.with_suffix(".safetensors"))
    warnings, seconds = report.pop("warnings"), round(time.perf_counter() - started, 2)
    message = " ".join(dict.fromkeys([*warnings, *report.pop("notes")]))
    row = {"status": DONE, **report, "seconds": seconds, "message": message}
    row["warnings"] = " ".join(warnings)
    files = sorted(folder.glob(f"{STEM}.*"))
    return Answer(row, {file.name.removeprefix(STEM): file.read_bytes() for file in files})
