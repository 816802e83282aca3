"""Whole jobs on an NVIDIA card beside the same jobs on all cores, in a process that has started
both. It takes a folder with one for each kind of model."""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import torch

import tetrasdf
from benchmarks.common import Arrays, hardware, table, timed
from tetrasdf import pipeline
from tetrasdf.core.settings import PRESETS, Settings
from tetrasdf.engines.choice import choose_engine
from tetrasdf.geometry.shapes import knot_on_a_plinth
from tetrasdf.mesh.topology import topology
from tetrasdf.source.arrays import as_arrays


class Figures(NamedTuple):
    seconds: float
    over_numbas: float
    fitting: float  # the card's seconds
    extraction: float
    rest: float  # the host's
    gigabytes: float
    off_the_field: float  # the largest |field| at a vertex, over the size
    manifold: bool
    same_count: bool  # the card finds as many vertices on numba's field as numba


HEADER = ("Seconds", "÷ numba's", "Fitting, s", "Extraction, s", "On the host, s", "Card's GB")


def compare(source: Arrays, preset: str, device: str) -> Figures:
    peers, theirs = timed(lambda: tetrasdf.remesh(source, preset, engine="numba"))
    engine = choose_engine(Settings(engine="torch", device=device))
    if device != "cpu":
        torch.cuda.reset_peak_memory_stats(device)
    with patch.object(pipeline, "choose_engine", return_value=engine):
        seconds, ours = timed(lambda: tetrasdf.remesh(source, preset))
    assert ours.device == device, ours.notes
    fitting = sum(took for work, took in engine.log if work.stage in ("regression", "training"))
    on_card = sum(took for _, took in engine.log)
    return Figures(
        seconds,
        seconds / peers,
        fitting,
        on_card - fitting,
        seconds - on_card,
        torch.cuda.max_memory_allocated(device) / 1e9 if device != "cpu" else 0.0,
        float(np.abs(ours.field(ours.vertices)).max() / ours.field.size),
        topology(ours.faces).manifold,
        len(tetrasdf.extract(theirs.field, engine="torch", device=device).vertices)
        == len(theirs.vertices),
    )


def row_of(preset: str, models: dict[str, Arrays], device: str) -> list[str]:
    compare(knot_on_a_plinth(), preset, device)  # so that the kernels are loaded
    found = []
    for name, source in models.items():
        found.append(compare(source, preset, device))
        print(preset, name, *(f"{value:.3g}" for value in found[-1]), file=sys.stderr)
    *costs, off_the_field, manifold, same_count = np.array(found).T
    return [
        f"`{preset}`",
        *(f"{np.median(cost):.2f} / {cost.max():.2f}" for cost in costs),
        f"{off_the_field.max():.0e}",
        *(f"{passed.sum():.0f} of {len(found)}" for passed in (manifold, same_count)),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path)
    papers = [name for name, preset in PRESETS.items() if preset.paper_levels]
    parser.add_argument("--presets", nargs="+", choices=PRESETS, default=papers)
    parser.add_argument("--device", default="cuda")
    given = parser.parse_args()
    models = {path.stem: as_arrays(path) for path in sorted(given.models.glob("*/*"))}
    rows = [row_of(preset, models, given.device) for preset in given.presets]
    card = "no card" if given.device == "cpu" else torch.cuda.get_device_name(given.device)
    header = ["Preset", *HEADER, "Worst vertex", "Manifold", "Same count"]
    print(f"{card}; {hardware()}", table(header, rows), sep="\n\n")
