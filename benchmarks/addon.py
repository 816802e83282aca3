"""What the add-on costs inside Blender, beside Blender's own PLY import of the same result.

Run it with a Python that has bpy, and TETRASDF_PYTHON set. Waiting for the backend is not counted.
"""

import os
import tempfile
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import build
from benchmarks.common import parser, table, timed


def steps_of_a_job(bpy: Any, addon: Any) -> list[float]:
    """How long each step holds the interface. Polls that find the backend busy are left out."""
    settings, seconds = bpy.context.scene.tetrasdf, []
    task = addon.remeshing.remesh(
        bpy.context, {name: getattr(settings, name) for name in dir(settings)}
    )
    while True:
        spent, step = timed(lambda: next(task, None))
        if step is None:
            return [*seconds, spent + timed(bpy.context.view_layer.update)[0]]
        if not step.waiting or not seconds:
            seconds.append(spent)
        time.sleep(0.05 * step.waiting)


if __name__ == "__main__":
    meshes, rows = parser(__doc__).parse_args().meshes, []
    with tempfile.TemporaryDirectory() as folder:
        os.environ["BLENDER_USER_RESOURCES"] = folder
        import bpy

        package = {"filepath": str(build.build(Path(folder))), "repo": "user_default"}
        bpy.ops.extensions.package_install_files(**package, enable_on_install=True)
        for preset in ("STANDARD", "FINE"):
            runs = []
            for _ in range(3):
                bpy.ops.wm.read_homefile(use_empty=True)
                bpy.ops.wm.obj_import(filepath=str(meshes / "armadillo.obj"))
                bpy.context.scene.tetrasdf.preset = preset
                runs.append(steps_of_a_job(bpy, import_module("bl_ext.user_default.tetrasdf")))
            seconds = sorted(runs, key=sum)[1]
            faces, path = len(bpy.context.object.data.polygons), str(Path(folder) / "result.ply")
            bare = {"export_colors": "NONE", "export_attributes": False, "export_uv": False}
            bpy.ops.wm.ply_export(filepath=path, export_selected_objects=True, **bare)
            peer = timed(lambda path=path: bpy.ops.wm.ply_import(filepath=path), 3)[0]
            rows.append((f"{faces:,}", f"{sum(seconds) / peer:.2f}", f"{max(seconds):.2f}"))
    print(table(["Faces", "The add-on ÷ PLY import", "Longest hold, seconds"], rows))
