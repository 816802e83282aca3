"""The experiments on one shape, each of which gives a row of figures.

"Hash grid/large" trains a network, and "Hash grid/large/MC 512" extracts from it. Times are seconds
of the processor, summed over threads, so that other work on the machine matters little.
"""

import time
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import tetrasdf
from benchmarks.common import Arrays, in_fresh_process, peak_gigabytes
from benchmarks.paper import contouring, figures, grids, networks
from benchmarks.paper.figures import Row
from benchmarks.paper.mcgrids import THRESHOLD, mcgrids
from benchmarks.paper.mlp import analytic_marching
from benchmarks.paper.networks import HASH, MLP, SETUPS, SIZES, TETRAHEDRAL, Setup
from benchmarks.paper.shapes import HOLES, Shape
from benchmarks.paper.tropical import tropical
from tetrasdf.core.settings import PRESETS
from tetrasdf.results.measurement import CHAMFER_SAMPLES, chamfer_distance
from tetrasdf.source.arrays import as_arrays

PRESET, MEMORY = "Preset", "Memory"
OWN_PRESETS = ("draft", "standard", "fine")
SAMPLERS = (
    *(f"{method} {side}" for side in (128, 256, 512) for method in ("MC", "MT", "DC")),
    *("MC 1024", "OctDC 1024", "McGrids"),
)
AT_SMALL = ("MC 128", "MC 256", "MC 512", "MT 256", "DC 512")
OCTREE_TOLERANCE = 1e-5
COARSER = 16  # what a quick run divides its grids by


def names() -> list[str]:
    """Every experiment, with those of one network together."""
    found = []
    for encoder, variant in SETUPS:
        methods = ["MC 512"] if variant not in ("small", "medium") else []
        if encoder == TETRAHEDRAL and variant in SIZES:
            methods = ["Exact", *{"large": SAMPLERS, "small": AT_SMALL}.get(variant, ())]
        elif encoder == HASH and variant in SIZES:
            methods.append("TropicalNeRF")
        elif encoder == MLP:
            methods = ["MC 512" if variant == "10x90" else "MC 256", "Analytic Marching"]
        found += [f"{encoder}/{variant}", *(f"{encoder}/{variant}/{m}" for m in methods)]
    for preset in OWN_PRESETS:
        found += [f"{PRESET}/{preset}", f"{PRESET}/{preset}/Exact"]
    return found + [f"{MEMORY}/{preset}" for preset in PRESETS]


def processor_time(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def peak_of_job(path: str, preset: str) -> Row:
    tetrasdf.remesh(path, preset, device="cpu")
    return {"memory": peak_gigabytes()}


@cache
def _peak_in_fresh_process(path: Path, preset: str) -> Row:
    return in_fresh_process("paper.experiments", "peak_of_job", path, preset)


class Experiments:
    def __init__(self, path: Path, quick: bool) -> None:
        self.path, self.quick = path, quick
        self.points = 5000 if quick else CHAMFER_SAMPLES
        self._fitted, self._exact, self._sampled = (
            lru_cache(1)(work) for work in (self._fit, self._extract_exactly, self._sample)
        )

    @cached_property
    def shape(self) -> Shape:
        return Shape(self.path)

    @cached_property
    def _repair_seconds(self) -> float:
        """The networks share one repair, and a preset makes its own."""
        shape = self.shape
        return processor_time(lambda: shape.solid)[0]

    def run(self, name: str) -> Row:
        encoder, variant, *method = name.split("/")
        if encoder == MEMORY:
            return _peak_in_fresh_process(self.path, "draft" if self.quick else variant)
        seconds, network = self._fitted(encoder, variant)
        if not method:
            field = figures.mean_field(network, self.shape.surface, self.points)
            return {"fit": seconds, "field": field, **networks.sizes(network)}
        seconds, mesh = self._extract(network, *method)
        row = figures.mesh_figures(mesh, network, self.shape.surface, self.points)
        if encoder == TETRAHEDRAL and variant in ("small", "large"):
            row["to_exact"] = self._chamfer(mesh, self._exact(network)[1])
        return {name: float(value) for name, value in row.items()} | {"extract": seconds}

    def _fit(self, encoder: str, variant: str) -> tuple[float, grids.Function]:
        repairing, shape = self._repair_seconds, self.shape
        if encoder == PRESET:
            options = {"resolution": 16 if self.quick else None, "holes": HOLES, "device": "cpu"}
            return processor_time(lambda: tetrasdf.fit(shape.source, variant, **options))
        setup = _token(SETUPS[encoder, variant]) if self.quick else SETUPS[encoder, variant]
        seconds, network = processor_time(networks.train, shape, encoder, setup)
        return repairing + seconds, network

    def _extract(self, network: Any, method: str) -> tuple[float, Arrays]:
        if method == "Exact":
            return self._exact(network)
        scale = COARSER if self.quick else 1
        whole = {
            "TropicalNeRF": tropical,
            "Analytic Marching": analytic_marching,
            "McGrids": lambda function: mcgrids(function, THRESHOLD * scale),
        }
        if method in whole:
            return processor_time(whole[method], network)
        mesher, side = method.split()
        sampling, grid = self._sampled(network, int(side) // scale)
        meshers = {
            "MC": lambda: grids.marching_cubes(grid),
            "MT": lambda: grids.marching_tetrahedra(grid),
            "DC": lambda: contouring.dual_contouring(grid, network.gradient),
            "OctDC": lambda: contouring.octree_dual_contouring(
                grid, network, network.gradient, OCTREE_TOLERANCE * scale**2
            ),
        }
        seconds, mesh = processor_time(meshers[mesher])
        return sampling + seconds, mesh

    def _extract_exactly(self, field: tetrasdf.Field) -> tuple[float, Arrays]:
        return processor_time(lambda: as_arrays(tetrasdf.extract(field, device="cpu")))

    def _sample(self, network: grids.Function, side: int) -> tuple[float, grids.Grid]:
        return processor_time(grids.pruned, network, side)

    def _chamfer(self, one: Arrays, other: Arrays) -> float:
        return chamfer_distance(one[0][one[1]], other[0][other[1]], self.points)


def _token(setup: Setup) -> Setup:
    recipe = setup.recipe
    small = {"samples": 4096, "batch": 256, "epochs": 12 if setup.warm else 40, "table_rows": 4096}
    widths = tuple(min(width, 16) for width in recipe.widths[:3])
    levels = (4, 5, 6, 7 + recipe.levels[-1] // 32)
    return setup._replace(recipe=recipe._replace(levels=levels, widths=widths, **small))
