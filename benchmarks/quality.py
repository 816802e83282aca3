"""Error and time beside Voxel Remesh, on every mesh of a folder and on a rotated box."""

from pathlib import Path
from typing import Any

import trimesh

import tetrasdf
from benchmarks.common import Arrays, errors, table, timed
from benchmarks.voxel import voxel_remesh
from tetrasdf.source.arrays import as_arrays

PRESETS = ("draft", "standard", "fine")
PEER, BUDGET = "Voxel Remesh", "fine, simplified"
Results = dict[str, dict[str, dict[str, Any]]]


def run(folder: Path, bpy: str) -> Results:
    turn = trimesh.transformations.euler_matrix(0.4, 0.7, 0.2)
    sources: dict[str, Any] = {path.stem: path for path in sorted(folder.iterdir())}
    sources["rotated box"] = trimesh.creation.box((1, 0.8, 0.6)).apply_transform(turn)
    return {name: _one_mesh(as_arrays(source), bpy) for name, source in sources.items()}


def _one_mesh(source: Arrays, bpy: str) -> dict[str, dict[str, Any]]:
    runs = {PEER: voxel_remesh(bpy, source, 1)}
    for preset in PRESETS:
        seconds, mesh = timed(lambda preset=preset: tetrasdf.remesh(source, preset, device="cpu"))
        runs[preset] = seconds, (mesh.vertices, mesh.faces)
    more, mesh = timed(lambda: tetrasdf.extract(mesh.field, faces=len(runs[PEER][1][1])))
    runs[BUDGET] = seconds + more, (mesh.vertices, mesh.faces)
    found = {}
    for method, (seconds, result) in runs.items():
        mean, largest = errors(source, result)
        parts = tetrasdf.measure(result).parts
        found[method] = {"seconds": seconds, "mean": mean, "largest": largest, "parts": parts}
    return found


def as_table(results: Results) -> str:
    methods = (PEER, *PRESETS, BUDGET)
    rows = [
        [
            name,
            *(f"{runs[method]['mean']:.{int(runs[method]['mean'] < 10)}f}" for method in methods),
            *(f"{runs[method]['seconds'] / runs[PEER]['seconds']:.1f}" for method in PRESETS),
            " / ".join(f"{runs[method]['largest']:.0f}" for method in (PEER, "standard")),
            " / ".join(str(runs[method]["parts"]) for method in (PEER, "standard")),
        ]
        for name, runs in results.items()
    ]
    header = ["Mesh", *(f"Deviation: {m}" if m == PEER else m for m in methods), "Time: draft"]
    return table([*header, *PRESETS[1:], "Largest error, Voxel / standard", "Parts"], rows)


def plot(results: Results, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 2.3 * -(-len(results) // 5)), layout="constrained")
    for index, (name, runs) in enumerate(results.items(), start=1):
        axes = figure.add_subplot(-(-len(results) // 5), 5, index, title=name)
        for methods, style, label in ((PRESETS, "o-", ", ".join(PRESETS)), ([PEER], "s", PEER)):
            times = [runs[method]["seconds"] / runs[PEER]["seconds"] for method in methods]
            axes.loglog(times, [runs[method]["mean"] for method in methods], style, label=label)
        axes.set(xlim=(0.3, 120), ylim=(0.03, 3e4))
    figure.legend(*axes.get_legend_handles_labels(), loc="lower right", bbox_to_anchor=(0.95, 0.15))
    figure.supxlabel("Time ÷ Voxel Remesh's")
    figure.supylabel("Deviation (millionths; size 2)")
    figure.savefig(path, dpi=80)
