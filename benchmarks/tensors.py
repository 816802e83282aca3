"""The torch engine beside the numba engine, and the counts that decide its speed on a GPU."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numba
import torch
from torch.utils._python_dispatch import TorchDispatchMode

import tetrasdf
from benchmarks.common import in_fresh_process, parser, peak_gigabytes, table
from tetrasdf.core.progress import silent
from tetrasdf.core.settings import Settings
from tetrasdf.engines.torch import extraction
from tetrasdf.engines.torch.descent import Training
from tetrasdf.fitting.paper import Recipe, paper_frame, prepare
from tetrasdf.source.arrays import as_arrays
from tetrasdf.source.repair import repair

# These read a value, or size their result by one, and so make the host wait for a GPU.
WAITING = ("nonzero", "unique", "_local_scalar_dense", "repeat_interleave", "bincount")
HEADER = ("Time ÷ numba's", "Peak GB", "Tiles", "Operations a tile", "Waits a tile")
TOTALS = ("All operations", "All waits")


class Counter(TorchDispatchMode):
    operations = waits = 0

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        masked = func is torch.ops.aten.index.Tensor and any(
            index is not None and index.dtype == torch.bool for index in args[1]
        )
        self.operations += not func.is_view
        self.waits += masked or any(name in func.__name__ for name in WAITING)
        return func(*args, **kwargs or {})


def counts(work: Callable[[], Any]) -> tuple[int, int]:
    with Counter() as counter:
        work()
    return counter.operations, counter.waits


def least_seconds(works: list[Callable[[], Any]], device: str) -> list[float]:
    """Of three runs in turn. Without a card it is CPU time, which other programs hardly change."""
    clock = time.process_time if device == "cpu" else time.perf_counter
    least = [float("inf")] * len(works)
    for _ in range(3):
        for index, work in enumerate(works):
            start = clock()
            work()
            least[index] = min(least[index], clock() - start)
    return least


def extracting(path: str, device: str) -> list[float]:
    field, tiles = tetrasdf.load_field(path), []
    if device == "cpu":
        torch.set_num_threads(1)
        numba.set_num_threads(1)

    def with_torch() -> None:
        tetrasdf.extract(field, engine="torch", device=device)

    ours, peers = least_seconds(
        [with_torch, lambda: tetrasdf.extract(field, engine="numba")], device
    )
    memory = peak_gigabytes() if device == "cpu" else torch.cuda.max_memory_allocated() / 1e9
    name = "mesh_folded_cubes" if field.folds else "mesh_tile"
    real = getattr(extraction, name)

    def noted(*arguments: Any) -> Any:
        tiles.append(arguments)
        return real(*arguments)

    with patch.object(extraction, name, noted):
        totals = counts(with_torch)
    middle = counts(lambda: real(*tiles[len(tiles) // 2]))
    return [round(ours / peers, 1), round(memory, 1), len(tiles), *middle, *totals]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("fields", type=Path, nargs="*", help="stored fields to measure as well")
    present = ["cpu", "cuda"][: 1 + torch.cuda.is_available()]
    options.add_argument("--devices", nargs="+", choices=present, default=present)
    given = options.parse_args()
    source, fields = as_arrays(given.meshes / "armadillo.obj"), list(given.fields)
    with tempfile.TemporaryDirectory() as folder:
        for preset in ("standard", "paper-large"):
            fields.append(Path(folder) / preset)
            tetrasdf.fit(source, preset, engine="numba").save(fields[-1])
        rows = [
            [f"`{path.stem}` on {device}", *in_fresh_process("tensors", "extracting", path, device)]
            for device in given.devices
            for path in fields
        ]
    print(table(["Extraction", *HEADER, *TOTALS], rows))
    solid = repair(*source, Settings(), silent)
    training = Training(
        *prepare(solid, paper_frame(solid, 128), Recipe((8, 20, 50, 128)), 0, 0), "cpu"
    )
    step = *training.batch(0), torch.ones(())
    print("A training step: {} operations, {} waits".format(*counts(lambda: training.step(*step))))
