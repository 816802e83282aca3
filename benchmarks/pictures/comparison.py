"""Draw a model beside Voxel Remesh's result and ours."""

import argparse
from pathlib import Path

import tetrasdf
from benchmarks.common import BPY
from benchmarks.judge.views import stage_of
from benchmarks.peers.voxel import voxel_remesh
from benchmarks.pictures.drawing import draw
from tetrasdf.source.arrays import as_arrays

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("picture", type=Path)
    parser.add_argument("--eye", type=float, nargs=3, default=(0.5, 0.35, 1), help="Y is up")
    parser.add_argument("--bpy", default=BPY, help="a Python that has bpy")
    given = parser.parse_args()
    source = as_arrays(given.model)
    meshes = {
        "Source": source,
        "Voxel Remesh": voxel_remesh(given.bpy, source, 1)[1],
        "TetraSDF": as_arrays(tetrasdf.remesh(source)),
    }
    draw(given.picture, meshes, stage_of(source), given.eye, 520)
