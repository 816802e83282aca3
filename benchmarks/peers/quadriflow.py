"""The peer for quads: Blender's Voxel Remesh at about 100,000 vertices, and then QuadriFlow."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

VERTICES = 100_000
SIZE = 2000  # QuadriFlow refuses short edges, so the mesh is scaled to this
PATIENCE = 150


def quadriflow(
    python: str, source: tuple[np.ndarray, np.ndarray], count: int
) -> tuple[float, np.ndarray, np.ndarray] | None:
    """Both operators' seconds, the vertices and the quads. None if it refuses, crashes or hangs."""
    used = source[0][source[1].ravel()]
    low, scale = used.min(axis=0), SIZE / np.ptp(used, axis=0).max()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "mesh.npz"
        np.savez(path, vertices=(source[0] - low) * scale, faces=source[1])
        command = [python, __file__, path, str(count)]
        try:
            subprocess.run(command, check=True, capture_output=True, timeout=PATIENCE)
        except subprocess.SubprocessError:
            return None
        with np.load(path) as found:
            return float(found["seconds"]), found["vertices"] / scale + low, found["quads"]


def _in_blender(path: str, count: int) -> None:
    import bpy

    obj = bpy.context.active_object
    obj.data = bpy.data.meshes.new("source")
    with np.load(path) as source:
        obj.data.from_pydata(source["vertices"].tolist(), [], source["faces"].tolist())
    obj.data.validate()
    area = sum(face.area for face in obj.data.polygons)
    obj.data.remesh_voxel_size = (1.47 * area / VERTICES) ** 0.5
    start = time.perf_counter()
    bpy.ops.object.voxel_remesh()
    voxels = len(obj.data.polygons)
    bpy.ops.object.quadriflow_remesh(target_faces=count, use_mesh_symmetry=False)
    seconds = time.perf_counter() - start
    if len(obj.data.polygons) == voxels:
        sys.exit("QuadriFlow refused the mesh.")
    vertices = np.array([vertex.co for vertex in obj.data.vertices], float)
    quads = np.array([face.vertices for face in obj.data.polygons if len(face.vertices) == 4])
    np.savez(path, seconds=seconds, vertices=vertices, quads=quads)


if __name__ == "__main__":
    _in_blender(sys.argv[1], int(sys.argv[2]))
