"""A tolerance of 0.05% of the size, beside the source's faces and a budget of as many faces."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

import tetrasdf
from benchmarks.common import hardware, load_kernels, table, timed
from tetrasdf.source.arrays import as_arrays

SHARE = 5e-4

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    files, ratios = parser.parse_args().files, []
    load_kernels()
    for path in files:
        source = as_arrays(path)
        tolerance = SHARE * np.ptp(source[0], axis=0).max()
        seconds, mesh = timed(partial(tetrasdf.remesh, source, tolerance=tolerance))
        peer = timed(partial(tetrasdf.remesh, source, faces=len(mesh.faces)))[0]
        ratios.append((len(mesh.faces) / len(source[1]), seconds / peer))
    names = [*(path.name for path in files), "Median", "Worst"]
    ratios += [np.median(ratios, axis=0), np.max(ratios, axis=0)]
    rows = [(name, *(f"{r:.2f}" for r in row)) for name, row in zip(names, ratios, strict=True)]
    print(hardware(), end="\n\n")
    print(table(["Model", "Faces ÷ the source's", "Time ÷ the budget's"], rows))
