"""How the job grows: with the cores, on a folder with one for each kind of model; and with the
walls or struts of a crowded solid, or the faces of a noisy scan."""

import argparse
import os
import sys
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import tetrasdf
from benchmarks.common import ROOT, hardware, in_fresh_process, peak_gigabytes, table, timed
from tetrasdf.source.arrays import as_arrays

# Columns and rows, and the same with ten times as many cells, rings or struts.
CROWDS = {"honeycomb": ((8, 4), (20, 16)), "mail": ((6, 4), (15, 16)), "struts": ((4, 4), (10, 16))}
WHOLE = "The whole job"


def stage_seconds(source: Any) -> dict[str, float]:
    marks, seconds = [], defaultdict(float)
    tetrasdf.remesh(
        source, engine="numba", progress=lambda stage, _: marks.append((stage, perf_counter()))
    )
    for (stage, begun), (_, ended) in pairwise([*marks, ("", perf_counter())]):
        seconds[stage] += ended - begun
    return {WHOLE: sum(seconds.values()), **seconds}


def each_models_seconds(paths: list[str]) -> list[dict[str, float]]:
    sources = list(map(as_arrays, paths))
    stage_seconds(sources[0])  # so that the kernels are loaded
    return list(map(stage_seconds, sources))


def on_cores(paths: list[Path], counts: list[int]) -> str:
    """Each count has a process that may use only so many cores."""
    one, *more = (
        in_fresh_process("growth", "each_models_seconds", paths, cores=n) for n in (1, *counts)
    )
    rows = []
    for stage in one[0]:
        shares = [np.mean([job[stage] / job[WHOLE] for job in jobs]) for jobs in (one, more[-1])]
        gains = [[a[stage] / b[stage] for a, b in zip(one, jobs, strict=True)] for jobs in more]
        if max(shares) > 0.01:
            cells = (f"{np.median(gain):.2f} / {min(gain):.2f}" for gain in gains)
            rows.append((stage, *(f"{share:.0%}" for share in shares), *cells))
    whole = [[job[WHOLE] for job in jobs] for jobs in (one, *more)]
    seconds = ", ".join(f"{np.median(each):.2f} / {max(each):.2f}" for each in whole)
    header = ["Stage", "Share on 1", f"On {counts[-1]}", *(f"1 core ÷ {n}" for n in counts)]
    return f"{table(header, rows)}\nMedian / worst. Seconds on each count of cores: {seconds}"


def crowded_job(name: str, columns: int, rows: int) -> list[float]:
    sys.path.append(os.fspath(ROOT / "tests"))
    from support import crowds

    def source(*size: int) -> tuple[np.ndarray, np.ndarray]:
        mesh = getattr(crowds, name)(*size).to_mesh64()
        return np.array(mesh.vert_properties), np.array(mesh.tri_verts, np.int64)

    tetrasdf.remesh(source(2, 2), "draft")
    whole = source(columns, rows)
    seconds, mesh = timed(lambda: tetrasdf.remesh(whole))
    return [seconds, peak_gigabytes(), len(mesh.faces)]


def noisy_job(faces: int) -> list[float]:
    """A ring whose vertices are off by 0.04% of its size, along each axis."""
    from trimesh.creation import torus

    def scan(faces: int) -> tuple[np.ndarray, np.ndarray]:
        around = round((faces / 2 * 0.15 / 0.35) ** 0.5)
        ring = torus(0.35, 0.15, faces // 2 // around, around)
        noise = np.random.default_rng(0).normal(0, 4e-4, ring.vertices.shape)
        return ring.vertices + noise, np.array(ring.faces)

    tetrasdf.remesh(scan(300_000), "draft")
    whole = scan(faces)
    seconds, mesh = timed(lambda: tetrasdf.remesh(whole))
    return [seconds, peak_gigabytes(), len(mesh.faces)]


def on_crowds() -> str:
    jobs = {name: [("crowded_job", name, *size) for size in CROWDS[name]] for name in CROWDS}
    jobs["noisy scan"], rows = [("noisy_job", 300_000), ("noisy_job", 3_000_000)], []
    for name, pair in jobs.items():
        small, large = (in_fresh_process("growth", *job) for job in pair)
        rows.append(
            (name, *(f"{ratio:.1f}" for ratio in np.divide(large, small)), f"{large[1]:.1f}")
        )
    return table(["Ten times as many ÷ few", "Time", "Memory", "Faces", "Peak GB"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path)
    parser.add_argument("--cores", type=int, nargs="+", default=[os.cpu_count()], help="beside one")
    given = parser.parse_args()
    print(hardware(), on_cores(sorted(given.models.glob("*/*")), given.cores), sep="\n\n")
    print(f"\n{on_crowds()}")
