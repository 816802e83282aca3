"""The share of each job that a card could take: the engine's, in CPU time on one thread."""

import time
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import numba

import tetrasdf
from benchmarks.common import Arrays, hardware, parser, table
from tetrasdf.core.settings import PRESETS
from tetrasdf.engines import numba as engine
from tetrasdf.source.arrays import as_arrays

JOBS = {"solve": "Regression", "descend": "Training", "extract": "Extraction"}


def shares(source: Arrays, preset: str) -> list[str]:
    seconds = dict.fromkeys([*JOBS, "whole"], 0.0)

    def clocked(name: str, work: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any, **options: Any) -> Any:
            start = time.process_time()
            result = work(*arguments, **options)
            seconds[name] += time.process_time() - start
            return result

        return run

    with patch.multiple(engine, **{job: clocked(job, getattr(engine, job)) for job in JOBS}):
        clocked("whole", tetrasdf.remesh)(source, preset, engine="numba", progress=None)
    parts = [seconds[job] / seconds["whole"] for job in JOBS]
    return [f"{part:.0%}" if part else "" for part in (*parts, sum(parts))]


if __name__ == "__main__":
    armadillo = as_arrays(parser(__doc__).parse_args().meshes / "armadillo.obj")
    numba.set_num_threads(1)
    for first in ("draft", "paper-small"):  # so that the kernels are loaded
        shares(armadillo, first)
    rows = [[f"`{preset}`", *shares(armadillo, preset)] for preset in PRESETS]
    print(hardware(), table(["Preset", *JOBS.values(), "A card can take"], rows), sep="\n\n")
