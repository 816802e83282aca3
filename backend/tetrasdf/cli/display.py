"""Progress on standard error, and the summary on standard output."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tetrasdf.core.progress import Progress


@contextmanager
def progress_display() -> Iterator[Progress]:
    """A bar on a terminal. Elsewhere nothing, so that standard error holds only errors."""
    if not sys.stderr.isatty():
        yield lambda stage, done: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description:<22}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=1.001)
        bar.refresh()
        yield lambda stage, done: bar.update(task, description=stage, completed=done)


def summary(report: dict[str, Any]) -> str:
    warnings = report.get("warnings", ())
    rows = [("Warning", text) for text in warnings] + [("", "")] * bool(warnings)
    if "output" in report:
        rows.append(("Wrote", report["output"]))
    if "faces" in report:
        kind = {True: ", exact", False: ", simplified", None: ""}[report.get("exact")]
        rows.append(("Mesh", f"{report['vertices']:,} vertices, {report['faces']:,} faces{kind}"))
        state = "closed, not manifold" if report["closed"] else "not closed"
        if report["manifold"]:
            state = f"closed, manifold, genus {report['genus']}"
        rows.append(("Shape", f"{report['parts']:,} part{'s' * (report['parts'] != 1)}, {state}"))
    for name, label, form in (
        ("cell_size", "Cell size", "{:.4g}"),
        ("volume", "Volume", "{:.6g}"),
        ("outer_deviation", "Deviation", "{:.3g}"),
        ("worst", "Worst", "{:.3g}" + _where(report)),
        ("chamfer", "Chamfer", "{:.4g}"),
        ("ssdf", "SSDF", "{:.2g}"),
        ("vsdf", "VSDF", "{:.2g}"),
        ("angular_difference", "Normals", "{:.2f} degrees from the field's"),
        ("slivers", "Slivers", "{:.2f}%"),
    ):
        if report.get(name) is not None:
            rows.append((label, form.format(report[name])))
    if report.get("offset"):
        rows.append(("Offset", f"{report['offset']:.4g}"))
    if "engine" in report:
        rows.append(
            ("Time", f"{report['seconds']:.1f} s, {report['engine']} on {report['device']}")
        )
    rows += [("Note", note) for note in report.get("notes", ()) if note not in warnings]
    return "\n".join(f"{label:<10} {text}".rstrip() for label, text in rows)


def _where(report: dict[str, Any]) -> str:
    if report.get("worst") is None:
        return ""
    x, y, z = report["worst_at"]
    return f", {report['worst'] / report['size']:.2%} of the size, at ({x:.4g}, {y:.4g}, {z:.4g})"
