"""Large input: many faces, many parts, refusals under a memory cap, and Ctrl-C."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import tetrasdf
from benchmarks.common import in_fresh_process, load_kernels, parser, peak_gigabytes, table, timed
from benchmarks.peers.voxel import voxel_remesh
from tetrasdf.source.arrays import as_arrays

COMMAND = [sys.executable, "-m", "tetrasdf"]


def job(path: str) -> dict[str, Any]:
    load_kernels()
    source = as_arrays(path)
    seconds = timed(lambda: tetrasdf.remesh(source, device="cpu"))[0]
    return {"seconds": seconds, "memory": peak_gigabytes()}


def seconds_for_boxes(count: int) -> float:
    """Boxes of a fifth of the heap's size, in random poses."""
    import trimesh

    load_kernels()
    rng = np.random.default_rng(0)
    poses = [trimesh.transformations.random_rotation_matrix(rng.random(3)) for _ in range(count)]
    boxes = [trimesh.creation.box(rng.uniform(0.1, 0.3, 3), pose) for pose in poses]
    heap = trimesh.util.concatenate([box.apply_translation(rng.random(3)) for box in boxes])
    return timed(lambda: tetrasdf.remesh(heap, resolution=128, device="cpu"))[0]


def refusal_seconds(*arguments: Any) -> float:
    command, capped = [*COMMAND, "remesh", *arguments], os.environ | {"TETRASDF_MEMORY_GB": "1"}
    seconds, ran = timed(lambda: subprocess.run(command, capture_output=True, env=capped))
    assert ran.returncode == 2 and b"would fit" in ran.stderr, ran.stderr
    return seconds


def stopping_seconds(source: Path, output: Path, after: float) -> float:
    with subprocess.Popen(
        [*COMMAND, "remesh", source, "-o", output], stderr=subprocess.DEVNULL
    ) as run:
        time.sleep(after)
        run.send_signal(signal.SIGINT)
        seconds, status = timed(run.wait)
    assert status == 130 and not output.exists()
    return seconds


if __name__ == "__main__":
    import igl
    import trimesh

    given = parser(__doc__, bpy=True).parse_args()
    armadillo = as_arrays(given.meshes / "armadillo.obj")
    with tempfile.TemporaryDirectory() as scratch:
        runs, output = {}, Path(scratch) / "out.ply"
        for faces, rounds in ((50_000, 0), (500_000, 2), (5_000_000, 4)):
            mesh = tetrasdf.remesh(armadillo, faces=faces // 4**rounds)
            vertices, triangles = (
                igl.loop(mesh.vertices, mesh.faces, rounds)
                if rounds
                else (mesh.vertices, mesh.faces)
            )
            trimesh.Trimesh(vertices, triangles, process=False).export(
                path := Path(scratch) / f"{faces}.ply"
            )
            runs[faces] = in_fresh_process("scaling", "job", path)
            runs[faces]["peer"] = voxel_remesh(given.bpy, (vertices, triangles), 1)[0]
        rows = [
            (f"{n:,}", f"{r['seconds'] / r['peer']:.1f}", f"{r['memory']:.2f}")
            for n, r in runs.items()
        ]
        print(table(["Input faces", "Time ÷ Voxel Remesh's", "Peak GB"], rows))
        moments = [share * runs[faces]["seconds"] for share in (0.1, 0.25, 0.45, 0.7)]
        small = Path(scratch) / "50000.ply"
        figures = {
            "Seconds to refuse 5 million faces in 1 GB": refusal_seconds(path, "-o", output),
            "Seconds to refuse resolution 1024 in 1 GB": refusal_seconds(
                small, "-o", output, "--resolution", "1024"
            ),
            "Seconds to obey Ctrl-C, at worst": max(
                stopping_seconds(path, output, t) for t in moments
            ),
            "1,000 overlapping boxes ÷ 100": seconds_for_boxes(1000) / seconds_for_boxes(100),
        }
    print(table(["Figure", "Value"], [(name, f"{value:.2f}") for name, value in figures.items()]))
