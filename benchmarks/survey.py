"""Fidelity, flaws, time and memory beside Voxel Remesh, on a folder with one for each kind."""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import tetrasdf
from benchmarks.common import (
    BPY,
    hardware,
    in_fresh_process,
    load_kernels,
    peak_gigabytes,
    table,
    timed,
)
from benchmarks.peers.voxel import voxel_remesh
from tetrasdf.source.arrays import as_arrays

PEER = "Voxel Remesh"
# Below these a user sees no difference, so both sides are raised to them before dividing.
FLOORS = {
    "changed": 0.25,
    "moved": 20,
    "shading": 0.5,
    "pimples": 100,
    "specks": 100,
    "faces": 200_000,
    "seconds": 0.5,
}
Runs = dict[str, dict[str, Any]]  # of one model, by preset or peer


def job(path: str, preset: str, faces: str, output: str) -> dict[str, Any]:
    source = as_arrays(path)
    load_kernels()
    seconds, mesh = timed(
        lambda: tetrasdf.remesh(source, preset, faces=int(faces) or None, device="cpu")
    )
    found = {"seconds": seconds, "memory": peak_gigabytes()}
    np.savez(output, mesh.vertices, mesh.faces)
    return found | {"solid": bool(tetrasdf.measure(as_arrays(mesh)).manifold)}


def survey(path: Path, presets: list[str], bpy: str, faces: int) -> Runs:
    from benchmarks.judge.flaws import blemishes, pinholes
    from benchmarks.judge.views import Subject, differences, stage_of

    source = as_arrays(path)
    seconds, peer = voxel_remesh(bpy, source, 1, faces)
    runs, meshes, stage = {PEER: {"seconds": seconds}}, {PEER: peer}, stage_of(source)
    with tempfile.TemporaryDirectory() as folder:
        for preset in presets:
            output = Path(folder) / f"{preset}.npz"
            runs[preset] = in_fresh_process("survey", "job", path, preset, faces, output)
            meshes[preset] = tuple(np.load(output).values())
    original = Subject(source, stage)
    for name, mesh in meshes.items():
        subject = Subject(mesh, stage)
        runs[name] |= differences(original, subject) | blemishes(original, subject)
        runs[name] |= {"faces": len(mesh[1]), "pinholes": pinholes(mesh)}
    print(path.name, runs, file=sys.stderr, flush=True)
    return runs


def line(title: str, models: list[Runs], preset: str) -> list[str]:
    cells = [title, f"{sum(runs[preset]['solid'] for runs in models)} of {len(models)}"]
    for figure, floor in FLOORS.items():
        ratios = [max(r[preset][figure], floor) / max(r[PEER][figure], floor) for r in models]
        cells.append(f"{np.median(ratios):.2f} / {max(ratios):.2f}")
    holes = [runs[preset]["pinholes"] for runs in models]
    cells.append(f"{np.count_nonzero(holes)} / {max(holes)}")
    return [*cells, f"{max(runs[preset]['memory'] for runs in models):.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path)
    parser.add_argument("--presets", nargs="+", default=["standard", "draft"])
    parser.add_argument("--faces", type=int, default=0, help="a budget; the peer adds Decimate")
    parser.add_argument("--bpy", default=BPY, help="a Python that has bpy")
    given = parser.parse_args()
    kinds = {
        folder.name: [
            survey(path, given.presets, given.bpy, given.faces) for path in sorted(folder.iterdir())
        ]
        for folder in sorted(given.models.iterdir())
        if folder.is_dir()
    }
    every = [runs for models in kinds.values() for runs in models]
    lines = [line(kind, models, given.presets[0]) for kind, models in kinds.items()]
    lines += [line(f"All, at `{preset}`", every, preset) for preset in given.presets]
    print(f"{hardware()}. Ours ÷ {PEER}: median / worst.\n")
    print(table(["Kind", "Closed and manifold", *FLOORS, "pinholes", "Peak GB"], lines))


if __name__ == "__main__":
    main()
