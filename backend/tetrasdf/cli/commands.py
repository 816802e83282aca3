"""What each command does. All paths and settings are checked before any work is spent."""

import json
import os
import time
from argparse import Namespace
from dataclasses import replace
from typing import Any

import tetrasdf
from tetrasdf import pipeline
from tetrasdf.atomic import atomic_write, check_writable
from tetrasdf.cli.arguments import EXTRACT_SETTINGS, FIT_SETTINGS, settings_of
from tetrasdf.cli.display import progress_display, summary
from tetrasdf.engines import choose_engine
from tetrasdf.errors import InputError
from tetrasdf.files.write import check_format
from tetrasdf.report import write_and_report
from tetrasdf.settings import choose_preset
from tetrasdf.shapes import knot_on_a_plinth
from tetrasdf.source.arrays import as_arrays


def demo(arguments: Namespace) -> int:
    return remesh(Namespace(**vars(arguments), source=None))


def remesh(arguments: Namespace) -> int:
    started = time.perf_counter()
    check_format(arguments.output, arguments.polygons, bool(arguments.colour))
    _check_paths([arguments.source], [arguments.output, arguments.field, arguments.report])
    with progress_display() as progress:
        progress("Reading", 0.0)
        source = knot_on_a_plinth() if arguments.source is None else as_arrays(arguments.source)
        settings = settings_of(arguments, FIT_SETTINGS, EXTRACT_SETTINGS)
        mesh = tetrasdf.remesh(source, **settings, progress=progress)
        report = write_and_report(
            mesh, arguments.output, source, arguments.colour, arguments.chamfer, progress
        )
        if arguments.field and mesh.field:
            mesh.field.save(arguments.field)
    return _conclude(arguments, report, started)


def fit(arguments: Namespace) -> int:
    started = time.perf_counter()
    _check_paths([arguments.source], [arguments.output, arguments.report])
    preset = choose_preset(arguments.preset, arguments.resolution)
    with progress_display() as progress:
        runner = choose_engine(arguments.engine, arguments.device)
        settings = arguments.seed or 0, arguments.offset or 0.0, arguments.thickness
        field = pipeline.fit_on(runner, arguments.source, preset, *settings, progress)[0]
        field = replace(field, notes=(*field.notes, *runner.notes))
        field.save(arguments.output)
    report = {
        "size": field.size,
        "cell_size": field.cell_size,
        "offset": field.offset,
        "offset_range": field.offset_range,
        "engine": runner.name,
        "device": runner.device,
        "notes": field.notes,
    }
    return _conclude(arguments, report, started)


def extract(arguments: Namespace) -> int:
    started = time.perf_counter()
    check_format(arguments.output, arguments.polygons, bool(arguments.colour))
    _check_paths([arguments.field], [arguments.output, arguments.report])
    with progress_display() as progress:
        field, settings = (
            tetrasdf.load_field(arguments.field),
            settings_of(arguments, EXTRACT_SETTINGS),
        )
        mesh = tetrasdf.extract(field, **settings, progress=progress)
        report = write_and_report(mesh, arguments.output, None, arguments.colour, False, progress)
    return _conclude(arguments, report, started)


def measure(arguments: Namespace) -> int:
    started = time.perf_counter()
    _check_paths([arguments.mesh, arguments.field, arguments.source], [arguments.report])
    with progress_display() as progress:
        progress("Measuring", 0.0)
        field = tetrasdf.load_field(arguments.field) if arguments.field else None
        options = {"offset": arguments.offset, "chamfer": arguments.chamfer}
        measured = tetrasdf.measure(arguments.mesh, field, arguments.source, **options)
    return _conclude(arguments, measured.figures(), started)


def batch(arguments: Namespace) -> int:
    from tetrasdf.batch.plan import Order
    from tetrasdf.batch.runner import run_batch

    settings = settings_of(arguments, FIT_SETTINGS, EXTRACT_SETTINGS)
    order = Order(settings, f".{arguments.format}", arguments.fields, arguments.chamfer)
    with progress_display() as progress:
        outcome = run_batch(
            arguments.inputs, arguments.output, order, arguments.scheduler, progress
        )
    print(outcome.summary)
    return outcome.status


def doctor(arguments: Namespace) -> int:
    from tetrasdf.cli.doctor import show

    return show(arguments.json)


def _check_paths(inputs: list[str | None], outputs: list[str | None]) -> None:
    taken = {os.path.normcase(os.path.realpath(path)) for path in inputs if path}
    for path in filter(None, outputs):
        check_writable(path)
        if (real := os.path.normcase(os.path.realpath(path))) in taken:
            raise InputError(
                f"Cannot write {path}: this command also uses it. Choose another name."
            )
        taken.add(real)


def _conclude(arguments: Namespace, report: dict[str, Any], started: float) -> int:
    if hasattr(arguments, "output"):
        report = {"output": arguments.output, **report}
    report["seconds"] = round(time.perf_counter() - started, 3)
    if arguments.report:
        with atomic_write(arguments.report) as file:
            file.write(json.dumps(report, indent=2).encode() + b"\n")
    print(summary(report))
    return 0
