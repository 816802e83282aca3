"""The artist's peer: Blender's Voxel Remesh with Preserve Volume, at about 100,000 vertices."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

VERTICES = 100_000


def voxel_remesh(
    python: str, source: tuple[np.ndarray, np.ndarray], repeats: int, faces: int = 0
) -> tuple[float, tuple[np.ndarray, np.ndarray]]:
    """The operator's median seconds and its triangles, from a Python that has bpy. With `faces`,
    Decimate follows."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "mesh.npz"
        np.savez(path, vertices=source[0], faces=source[1])
        subprocess.run(
            [python, __file__, path, str(repeats), str(faces)],
            check=True,
            stdout=subprocess.DEVNULL,
        )
        with np.load(path) as found:
            return float(found["seconds"]), (found["vertices"], found["faces"])


def _in_blender(path: str, repeats: int, budget: int) -> None:
    import bpy

    obj, original = bpy.context.active_object, bpy.data.meshes.new("source")
    with np.load(path) as source:
        original.from_pydata(source["vertices"].tolist(), [], source["faces"].tolist())

    def run(size: float, budget: int = 0) -> tuple[float, Any]:
        obj.data = original.copy()
        obj.data.remesh_voxel_size, obj.data.use_remesh_preserve_volume = size, True
        start = time.perf_counter()
        bpy.ops.object.voxel_remesh()
        if budget:
            triangles = len(obj.data.loops) - 2 * len(obj.data.polygons)
            obj.modifiers.new("light", "DECIMATE").ratio = min(budget / triangles, 1)
            bpy.ops.object.modifier_apply(modifier="light")
        return time.perf_counter() - start, obj.data

    size = (1.47 * sum(face.area for face in original.polygons) / VERTICES) ** 0.5
    size *= np.clip(len(run(size)[1].vertices) / VERTICES, 0.7, 1.4) ** 0.5
    seconds, meshes = zip(*(run(size, budget) for _ in range(repeats)), strict=True)
    vertices = np.array([vertex.co for vertex in meshes[0].vertices], float)
    faces = np.array([triangle.vertices for triangle in meshes[0].loop_triangles], np.int64)
    np.savez(path, seconds=np.median(seconds), vertices=vertices, faces=faces)


if __name__ == "__main__":
    _in_blender(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
