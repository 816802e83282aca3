"""The add-on's tasks on meshes and fields.

A job has one numbered subfolder for each result. It holds the source as `shape.I.npz` (see
`look.scene`) and the field as `field.safetensors`, and receives the result (see `delivery`). Its
own subfolders hold shapes too: `subtract.I` and `intersect.I` a cutter each, and `own` the earlier
mesh of the result. If the request is "early", the answer appears as `meshes.json` before the
meshes are measured.
"""

import json
from collections.abc import Callable
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from tetrasdf import pipeline
from tetrasdf.baking.source import Dressed
from tetrasdf.core.atomic import atomic_write
from tetrasdf.core.compiled import together
from tetrasdf.core.progress import Progress, silent
from tetrasdf.core.settings import Settings
from tetrasdf.field.model import Place
from tetrasdf.field.public import load_field
from tetrasdf.mesh.look.scene import Shape, join_geometry, look_varies
from tetrasdf.mesh.quads import count_for
from tetrasdf.results.mesh import Mesh
from tetrasdf.results.report import notes_and_warnings
from tetrasdf.service import held
from tetrasdf.service.baking import dressed, save_bake, source_folder
from tetrasdf.service.delivery import Delivery, save
from tetrasdf.service.figures import measured, rounding_of
from tetrasdf.service.guides import guides_of
from tetrasdf.service.placing import best_frame, best_placed, field_in_world, moved, near_origin
from tetrasdf.source.arrays import as_arrays
from tetrasdf.source.surface import Faces

_FIELD = "field.safetensors"


def remesh(folder: Path, request: dict[str, Any], progress: Progress) -> dict[str, Any]:
    """Fit and extract each of the job's "parts". One that brings its field needs no fit."""
    deliveries, parts = [], request["parts"]
    for number in range(parts):
        part, shapes = folder / str(number), _shapes(folder / str(number))
        steps = progress if parts == 1 else _numbered(progress, number + 1, parts)
        cutters: dict[str, Any] = {
            option: [join_geometry(_shapes(part / f"{option}.{i}")) for i in range(len(names))]
            for option, names in request.get("cutters", {}).items()
        }
        settings = Settings(
            **request["settings"], **cutters, detail=_detail(shapes), guides=guides_of(shapes)
        )
        if settings.quad_size:  # the fit is planned for about as many
            settings = replace(
                settings, quads=count_for(settings.quad_size, *as_arrays(join_geometry(shapes)))
            )
        look = _dressed(part, settings), _donor(shapes, request)
        if (part / _FIELD).exists():
            mesh = held.extract(held.field_at(part / _FIELD), settings, steps, *look)
        else:
            mesh = held.remesh(join_geometry(shapes), settings, part / _FIELD, steps, *look)
        steps("Transferring the look", 0.0)
        deliveries.append(Delivery(mesh, shapes, request["settings"], request["transfer"]))
    return _deliver(deliveries, folder, request, progress)


def extract(folder: Path, request: dict[str, Any], progress: Progress) -> dict[str, Any]:
    """Extract a stored field, or the field at the path "import"."""
    part = folder / "0"
    if "import" in request:
        field, frame = near_origin(load_field(request["import"]))
        field.save(part / _FIELD)
    else:
        field = held.field_at(part / _FIELD)
        frame = best_frame(field, request)
    shapes = best_placed(_shapes(part), field, frame)
    settings = Settings(**request["settings"], guides=guides_of(shapes))
    source = _dressed(part, settings, lambda shapes: best_placed(shapes, field, frame))
    mesh = held.extract(field, settings, progress, source, _donor(shapes, request))
    progress("Transferring the look", 0.0)
    delivery = Delivery(mesh, shapes, request["settings"], request["transfer"])
    return _deliver([delivery], folder, request, progress, frame)


def measure(folder: Path, request: dict[str, Any], progress: Progress) -> dict[str, Any]:
    """Measure the mesh in `mesh.npz`, which the matrix "placement" puts in the world."""
    part = folder / "0"
    progress("Measuring", 0.0)
    field = held.field_at(part / _FIELD)
    frame = best_frame(field, request)
    shapes = best_placed(_shapes(part), field, frame)
    with np.load(part / "mesh.npz") as arrays:
        points = moved(arrays["vertices"], np.linalg.inv(frame) @ request["placement"])
        vertices, triangles = as_arrays((points, arrays["triangles"]))
        mesh = Mesh(vertices, triangles, None, field, request["offset"], False, notes=field.notes)
        source = as_arrays(join_geometry(shapes)) if shapes else None
        report, values = measured(mesh, np.bincount(arrays["faces"]), source)
    if report["worst_at"]:  # in the object's own coordinates, as a result's is
        back = np.linalg.pinv(request["placement"]) @ frame
        report["worst_at"] = moved(np.array([report["worst_at"]]), back)[0].tolist()
    save(part, values)
    exact = bool(values["ssdf"].max() <= rounding_of(field, vertices))
    report |= notes_and_warnings(field.warnings)
    return {"reports": [report | {"exact": exact}], "frame": frame.tolist()}


def export(folder: Path, request: dict[str, Any], progress: Progress) -> dict[str, Any]:
    """Write a stored field to "path", in the world's coordinates and at the result's offset."""
    field = held.field_at(folder / "0" / _FIELD)
    frame = best_frame(field, request)
    field_in_world(replace(field, offset=request["offset"]), frame).save(request["path"])
    return {}


def rehearse() -> None:
    """Run one tiny job with UVs, seams and a cap, to compile and load a job's kernels."""
    triangles = np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]])
    vertices = np.eye(4, 3, -1, np.float32)
    shape: Shape = {
        "vertices": vertices,
        "corner_vertices": np.arange(4),
        "triangles": triangles,
        "placements": np.eye(4)[None],
        "materials": np.zeros(4, np.int32),
        "smooth": np.ones(4, bool),
        "uv.0": vertices[:, :2],
        "edge.0": np.ones((4, 3), bool),
    }
    mesh = pipeline.remesh(join_geometry([shape]), Settings(resolution=16, engine="numba"), silent)
    assert mesh.field is not None
    mesh = replace(mesh, field=replace(mesh.field, places=(Place("cap", np.ones((1, 4))),)))
    delivery = Delivery(mesh, [shape], {})
    delivery.build([])
    delivery.measure()


def _deliver(
    deliveries: list[Delivery],
    folder: Path,
    request: dict[str, Any],
    progress: Progress,
    frame: np.ndarray | None = None,
) -> dict[str, Any]:
    """`frame` is where a stored field was found to lie."""
    answer = {} if frame is None else {"frame": frame.tolist()}

    def build() -> None:
        for number, delivery in enumerate(deliveries):
            own = _shapes(folder / str(number) / "own")
            if own and frame is not None:  # its transform may have been applied since the fit
                own = [{**own[0], "placements": np.linalg.solve(frame, request["frames"][:1])}]
            save(folder / str(number), delivery.build(own))
            if delivery.mesh.baked:
                save_bake(delivery.mesh, delivery.edges, folder / str(number) / "baked")

    def measure() -> list[dict[str, Any]]:
        reports = []
        for number, delivery in enumerate(deliveries):
            report, values = delivery.measure()
            save(folder / str(number), values)
            reports.append(report)
        return reports

    if not request.get("early"):
        return answer | {"reports": together(build, measure)[1]}
    build()
    with atomic_write(folder / "meshes.json") as file:
        file.write(json.dumps(answer | {"reports": [d.report for d in deliveries]}).encode())
    progress("Measuring", 0.0)
    return answer | {"reports": measure()}


def _dressed(
    part: Path, settings: Settings, placed: Callable[[list[Shape]], list[Shape]] = list
) -> Dressed | None:
    if not settings.bake:
        return None
    return dressed(placed(_shapes(source_folder(part))), part, settings.bake)


def _donor(shapes: list[Shape], request: dict[str, Any]) -> Faces | None:
    if not (request["transfer"] and look_varies(shapes)):
        return None
    return held.source_of(as_arrays(join_geometry(shapes)))


def _numbered(progress: Progress, number: int, parts: int) -> Progress:
    return lambda stage, done: progress(f"{stage} ({number} of {parts})", done)


def _detail(shapes: list[Shape]) -> tuple[float, ...] | None:
    """One weight for each vertex that `join_geometry` gives, if any shape has its "detail"."""
    if not any("detail" in shape for shape in shapes):
        return None
    weights = [
        shape.get("detail", np.zeros(len(shape["vertices"])))
        for shape in shapes
        for _ in shape["placements"]
    ]
    return tuple(np.concatenate(weights).clip(0, 1).tolist())


def _shapes(part: Path) -> list[Shape]:
    shapes: list[Shape] = []
    for path in takewhile(Path.exists, (part / f"shape.{number}.npz" for number in count())):
        with np.load(path) as arrays:
            shapes.append(dict(arrays))
    return shapes
