"""The wait in Blender, from the call to the result, beside its peers in the same run.

Run it with a Python that has bpy, and with TETRASDF_PYTHON set to one that has the backend.
"""

import os
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import build
from benchmarks.common import hardware, parser, table, timed
from benchmarks.peers.voxel import voxel_remesh

REPEATS = 3
OFFSETS = np.linspace(0.002, 0.006, REPEATS)  # of the size, for Re-extract
_IN_PYTHON = """
import statistics, sys, timeit, numpy, tetrasdf
source = tuple(numpy.load(sys.argv[1]).values())
seconds = timeit.repeat(lambda: tetrasdf.remesh(source), number=1, repeat=int(sys.argv[2]) + 1)
print(statistics.median(seconds[1:]))
"""


def in_python(source: tuple[np.ndarray, np.ndarray], folder: Path) -> float:
    """The seconds of `tetrasdf.remesh` on arrays, with its kernels loaded."""
    np.savez(path := folder / "source.npz", *source)
    command = [os.environ["TETRASDF_PYTHON"], "-c", _IN_PYTHON, str(path), str(REPEATS)]
    return float(subprocess.check_output(command))


def in_blender(bpy: Any, source: Any) -> tuple[float, float]:
    """The seconds of Remesh after the first, and of Re-extract at a new offset each time."""

    def remesh() -> float:
        bpy.ops.object.select_all(action="DESELECT")
        bpy.context.view_layer.objects.active = source
        return timed(bpy.ops.tetrasdf.remesh)[0]

    seconds = [remesh() for _ in range(REPEATS + 1)]
    offsets = iter(OFFSETS * max(source.dimensions))
    again = timed(lambda: bpy.ops.tetrasdf.reextract(offset=next(offsets)), REPEATS)[0]
    return float(np.median(seconds[1:])), again


def from_panel(bpy: Any, addon: Any, source: Any, transfer: bool) -> tuple[float, float]:
    bpy.ops.object.select_all(action="DESELECT")
    bpy.context.view_layer.objects.active = source
    values = addon.settings.in_force(bpy.context.scene.tetrasdf)
    values |= {"transfer": transfer, "hide_source": False}
    return clicked(addon, addon.tasks.remeshing.remesh(bpy.context, values, True))


def again_from_panel(bpy: Any, addon: Any, offset: float) -> float:
    values = addon.settings.in_force(bpy.context.scene.tetrasdf) | {"offset": offset}
    return clicked(addon, addon.tasks.field_tasks.reextract(bpy.context, values, True))[0]


def clicked(addon: Any, task: Any) -> tuple[float, float]:
    """The seconds from the click to the visible mesh, and of the longest step of the job, in which
    a window would not answer."""
    started, visible, longest = time.perf_counter(), 0.0, 0.0
    while True:
        spent, step = timed(lambda: next(task, None))
        longest = max(longest, spent)
        if not visible and (step is None or step.is_shown):
            visible = time.perf_counter() - started
        if step is None:
            return visible, longest
        time.sleep(addon.client.runner.TICK * step.waiting)


def main(meshes: Path, folder: Path) -> None:
    os.environ["BLENDER_USER_RESOURCES"] = str(folder)
    import bpy

    package = {"filepath": str(build.build(folder)), "repo": "user_default"}
    bpy.ops.extensions.package_install_files(**package, enable_on_install=True)
    addon = import_module("bl_ext.user_default.tetrasdf")
    bpy.ops.wm.obj_import(filepath=str(meshes / "armadillo.obj"))
    source = bpy.context.object
    shape = addon.objects.sources.read_geometry(source.data)
    arrays = shape["vertices"].astype(float), shape["corner_vertices"][shape["triangles"]]
    python, voxel = in_python(arrays, folder), voxel_remesh(sys.executable, arrays, REPEATS)[0]

    rows = []
    for title in ("Bare", "Smooth, with a UV map"):
        remesh, again = in_blender(bpy, source)
        offsets = OFFSETS * max(source.dimensions)
        shown = np.median([again_from_panel(bpy, addon, offset) for offset in offsets])
        (visible, hold), (undressed, _) = (
            np.median([from_panel(bpy, addon, source, look) for _ in range(REPEATS)], axis=0)
            for look in (True, False)
        )
        figures = [visible / python, remesh / python, visible / undressed - 1]
        figures += [shown / voxel, again / voxel, hold]
        faces = f"{len(bpy.context.object.data.polygons):,}"
        rows.append((title, faces, *(f"{figure:.2f}" for figure in figures)))
        source.data.shade_smooth()
        flat = shape["vertices"][shape["corner_vertices"], :2] / max(source.dimensions)
        source.data.uv_layers.new().uv.foreach_set("vector", flat.ravel())
    print(hardware(), end="\n\n")
    titles = [
        f"Click to visible mesh ÷ `tetrasdf.remesh` ({python:.2f} s)",
        "A script's call, likewise",
        "The look ÷ the job without it",
        f"Re-extract, to the visible mesh ÷ Voxel ({voxel:.2f} s)",
        "A script's call, likewise",
        "Longest hold, seconds",
    ]
    print(table(["The armadillo", "Faces", *titles], rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(parser(__doc__).parse_args().meshes, Path(scratch))
