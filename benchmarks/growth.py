"""How the job grows: with the cores, on a folder with one for each kind of model; and with the
walls or struts of a crowded solid."""

import argparse
import os
import sys
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from time import perf_counter
from typing import Any

import numba
import numpy as np

import tetrasdf
from benchmarks.common import ROOT, hardware, in_fresh_process, peak_gigabytes, table, timed
from tetrasdf.source.arrays import as_arrays

# Columns and rows, and the same with ten times as many cells, rings or struts.
CROWDS = {"honeycomb": ((8, 4), (20, 16)), "mail": ((6, 4), (15, 16)), "struts": ((4, 4), (10, 16))}


def stage_seconds(source: Any, threads: int) -> dict[str, float]:
    numba.set_num_threads(threads)
    marks, seconds = [], defaultdict(float)
    tetrasdf.remesh(source, progress=lambda stage, _: marks.append((stage, perf_counter())))
    for (stage, begun), (_, ended) in pairwise([*marks, ("", perf_counter())]):
        seconds[stage] += ended - begun
    return seconds


def on_cores(paths: list[Path]) -> str:
    cores, sources = numba.get_num_threads(), list(map(as_arrays, paths))
    stage_seconds(sources[0], cores)
    runs = [(stage_seconds(source, 1), stage_seconds(source, cores)) for source in sources]
    gains = [sum(one.values()) / sum(every.values()) for one, every in runs]
    rows = [("The whole job", "100%", f"{np.median(gains):.2f}")]
    for stage in runs[0][0]:
        share = np.mean([every[stage] / sum(every.values()) for _, every in runs])
        if share > 0.01:
            gain = np.median([one[stage] / every[stage] for one, every in runs])
            rows.append((stage, f"{share:.0%}", f"{gain:.2f}"))
    return table(["Stage", "Share", f"One thread ÷ {cores}, median"], rows)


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


def on_crowds() -> str:
    rows = []
    for name, sizes in CROWDS.items():
        small, large = (in_fresh_process("growth", "crowded_job", name, *size) for size in sizes)
        rows.append(
            (name, *(f"{ratio:.1f}" for ratio in np.divide(large, small)), f"{large[1]:.1f}")
        )
    return table(["Ten times as many ÷ few", "Time", "Memory", "Faces", "Peak GB"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path)
    models = sorted(parser.parse_args().models.glob("*/*"))
    print(hardware(), on_cores(models), on_crowds(), sep="\n\n")
