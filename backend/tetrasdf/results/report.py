"""Writing a result, and the figures that the command line and a batch give for it."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tetrasdf.core.notes import warnings_in
from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import Settings
from tetrasdf.files.conventions import conversion_notes, turned, turned_mesh, turned_model
from tetrasdf.files.formats import FORMATS
from tetrasdf.files.look import UVS
from tetrasdf.files.read import Model, read_mesh
from tetrasdf.files.write import write_mesh
from tetrasdf.mesh.look.atlas_fit import fitted_to_atlas
from tetrasdf.results.measurement import measure
from tetrasdf.results.mesh import Mesh
from tetrasdf.results.worst import too_far


class Delivery(NamedTuple):
    """How a result is written and reported."""

    colour: str | None = None
    chamfer: bool = False
    look: bool = False
    upright: bool = False


def write_and_report(
    mesh: Mesh,
    path: str | os.PathLike[str],
    source: Model | None,
    delivery: Delivery,
    progress: Progress,
    settings: Settings,
) -> dict[str, Any]:
    """The figures are those of what the file holds, turned back to where the source lies."""
    progress("Measuring", 0.0)
    target = FORMATS[Path(path).suffix.lower()]
    if delivery.look and source and source.look and source.look.uvs and UVS in target.holds:
        uvs = source.look.uvs[0].reshape(-1, 3, 2)
        arrays = source.vertices, source.faces
        mesh = fitted_to_atlas(mesh, arrays, uvs, settings.tolerance, settings.faces)
    up = up_of(source) if delivery.upright else target.up
    measured, colours = None, None
    if delivery.colour or not target.rounds:
        measured = measure(mesh, source=source, chamfer=delivery.chamfer and not target.rounds)
        colours = measured.colours(delivery.colour) if delivery.colour else None

    progress("Writing", 0.0)
    standing = turned_mesh(mesh, up, target.up)
    lender = source and turned_model(source, up, target.up)
    notes = [
        *mesh.notes,
        *write_mesh(path, standing, colours, source and source.unit, lender, (target.up, up)),
    ]
    if source:
        notes += [
            *source.notes,
            *conversion_notes(source, target, delivery.upright, bool(mesh.baked)),
        ]
    elif delivery.upright:
        notes.append(
            "The field was taken to have Z up, as in Blender. Give --source if it has not."
        )

    if measured and not target.rounds:
        figures = measured.figures()
    else:
        progress("Measuring", 0.0)
        figures = _figures_of_file(mesh, path, source, (target.up, up), delivery.chamfer)
    notes += too_far(figures, mesh)
    return figures | {
        "exact": mesh.exact,
        "cell_size": mesh.field and mesh.field.cell_size,
        "engine": mesh.engine,
        "device": mesh.device,
        **notes_and_warnings(notes),
    }


def notes_and_warnings(notes: Sequence[str]) -> dict[str, list[str]]:
    """For a report, in plain strings."""
    return {"warnings": list(map(str, warnings_in(notes))), "notes": list(map(str, notes))}


def up_of(source: Model | None) -> str:
    return source.format.up if source and source.format else "Z"


def _figures_of_file(
    mesh: Mesh,
    path: str | os.PathLike[str],
    source: Model | None,
    turn: tuple[str, str],
    chamfer: bool,
) -> dict[str, Any]:
    vertices, faces = read_mesh(path)
    written = turned(vertices, *turn), faces
    return measure(written, mesh.field, source, offset=mesh.offset, chamfer=chamfer).figures()
