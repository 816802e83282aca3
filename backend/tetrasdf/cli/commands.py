"""What each command does. All paths and settings are checked before any work is spent."""

import json
import time
from argparse import Namespace
from typing import Any

import tetrasdf
from tetrasdf import pipeline
from tetrasdf.cli.display import progress_display, summary
from tetrasdf.cli.paths import check_paths
from tetrasdf.core.atomic import atomic_write
from tetrasdf.core.errors import InputError
from tetrasdf.core.extensions import VOLUME_NAMES, is_volume
from tetrasdf.core.settings import Settings
from tetrasdf.files.conventions import turned
from tetrasdf.files.read import Model, read_as_fitted, read_model
from tetrasdf.files.write import check_format
from tetrasdf.geometry.shapes import knot_on_a_plinth
from tetrasdf.results.report import Delivery, notes_and_warnings, up_of, write_and_report
from tetrasdf.source.arrays import Side, volume_model


def demo(arguments: Namespace) -> int:
    return remesh(Namespace(**vars(arguments), source=None))


def remesh(arguments: Namespace) -> int:
    started, settings = time.perf_counter(), Settings.among(vars(arguments))
    check_format(arguments.output, arguments.polygons, bool(arguments.colour), bool(arguments.bake))
    check_paths(
        [arguments.source, *settings.cutters], arguments.output, arguments.field, arguments.report
    )
    delivery, bakes = _delivery(arguments), bool(settings.bake)
    with progress_display() as progress:
        progress("Reading", 0.0)
        source = (
            Model(*knot_on_a_plinth())
            if arguments.source is None
            else _volume(arguments)
            or read_model(arguments.source, delivery.look or bakes, at_rest=bakes)
        )
        mesh = pipeline.remesh(source, settings, progress, keeps_field=bool(arguments.field))
        report = write_and_report(mesh, arguments.output, source, delivery, progress, settings)
        if arguments.field and mesh.field:
            mesh.field.save(arguments.field)
    return _conclude(arguments, report, started)


def fit(arguments: Namespace) -> int:
    started, settings = time.perf_counter(), Settings.among(vars(arguments))
    check_paths([arguments.source, *settings.cutters], None, arguments.output, arguments.report)
    with progress_display() as progress:
        progress("Reading", 0.0)
        source = _volume(arguments) or read_model(arguments.source)
        field, runner = pipeline.fit(source, settings, progress)
        field.save(arguments.output)
    report = {
        "size": field.size,
        "cell_size": field.cell_size,
        "offset": field.offset,
        "offset_range": field.offset_range,
        "engine": runner.name,
        "device": runner.device,
        **notes_and_warnings([*field.notes, *source.notes]),
    }
    return _conclude(arguments, report, started)


def extract(arguments: Namespace) -> int:
    started, settings = time.perf_counter(), Settings.among(vars(arguments))
    check_format(arguments.output, arguments.polygons, bool(arguments.colour), bool(arguments.bake))
    check_paths([arguments.field, arguments.source], arguments.output, None, arguments.report)
    delivery = _delivery(arguments)
    _need_source(arguments, "--look", delivery.look)
    _need_source(arguments, "--bake", bool(settings.bake))
    _need_source(arguments, "--colour deviation", delivery.colour == "deviation")
    with progress_display() as progress:
        field = tetrasdf.load_field(arguments.field)
        with_look = delivery.look or bool(settings.bake)
        source = _volume(arguments)
        if arguments.source and not source:
            source = read_as_fitted(arguments.source, with_look, field)
        mesh = pipeline.extract(field, settings, progress, source)
        report = write_and_report(mesh, arguments.output, source, delivery, progress, settings)
    return _conclude(arguments, report, started)


def measure(arguments: Namespace) -> int:
    started = time.perf_counter()
    check_paths([arguments.mesh, arguments.field, arguments.source], None, None, arguments.report)
    with progress_display() as progress:
        progress("Measuring", 0.0)
        field = tetrasdf.load_field(arguments.field) if arguments.field else None
        options = {"offset": arguments.offset, "chamfer": arguments.chamfer}
        mesh = read_model(arguments.mesh)
        source = _volume(arguments) or (read_model(arguments.source) if arguments.source else None)
        if arguments.upright:
            mesh = mesh._replace(vertices=turned(mesh.vertices, up_of(mesh), up_of(source)))
        figures = tetrasdf.measure(mesh, field, source, **options).figures()
    return _conclude(arguments, figures | ({"notes": mesh.notes} if mesh.notes else {}), started)


def batch(arguments: Namespace) -> int:
    from tetrasdf.batch.plan import Order
    from tetrasdf.batch.runner import run_batch

    settings = Settings.among(vars(arguments))
    extension = arguments.format or ("glb" if settings.bake else "ply")
    order = Order(
        settings, f".{extension}", arguments.fields, _delivery(arguments), _side(arguments)
    )
    with progress_display() as progress:
        outcome = run_batch(
            arguments.inputs, arguments.output, order, arguments.scheduler, progress
        )
    print(outcome.summary)
    return outcome.status


def doctor(arguments: Namespace) -> int:
    from tetrasdf.service.setup.doctor import show

    if not arguments.benchmark:
        return show(arguments.json)
    from tetrasdf.service.setup.benchmark import benchmark

    with progress_display() as progress:
        timings = benchmark(progress)
    return show(arguments.json, timings)


def _delivery(arguments: Namespace) -> Delivery:
    given = vars(arguments)
    delivery = Delivery(**{name: given[name] for name in Delivery._fields if name in given})
    if delivery.colour and (delivery.look or arguments.bake):
        flag = "--look" if delivery.look else "--bake"
        raise InputError(f"--colour would paint over {flag}. Leave out one of them.")
    if delivery.look and arguments.bake:
        raise InputError("--bake replaces what --look would keep. Leave out one of them.")
    return delivery


def _side(arguments: Namespace) -> Side:
    return Side(arguments.level, arguments.inside)


def _volume(arguments: Namespace) -> Model | None:
    """The source, if it is one."""
    if arguments.source and is_volume(arguments.source):
        return volume_model(arguments.source, _side(arguments), getattr(arguments, "look", False))
    if _side(arguments) != Side():
        raise InputError(f"--level and --inside are for a volume, {VOLUME_NAMES}. Leave them out.")
    return None


def _need_source(arguments: Namespace, flag: str, given: bool) -> None:
    if given and not arguments.source:
        raise InputError(f"{flag} goes by the mesh that was fitted. Give that with --source.")


def _conclude(arguments: Namespace, report: dict[str, Any], started: float) -> int:
    if hasattr(arguments, "output"):
        report = {"output": arguments.output, **report}
    report["seconds"] = round(time.perf_counter() - started, 3)
    if arguments.report:
        with atomic_write(arguments.report) as file:
            file.write(json.dumps(report, indent=2).encode() + b"\n")
    print(summary(report))
    return 0
