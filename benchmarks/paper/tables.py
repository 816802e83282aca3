"""The tables, with the paper's figures in brackets. What was not run is left out."""

from collections.abc import Iterable, Iterator

import numpy as np

from benchmarks.common import table
from benchmarks.paper.experiments import AT_SMALL, MEMORY, OWN_PRESETS, PRESET, SAMPLERS
from benchmarks.paper.figures import Row
from benchmarks.paper.networks import CHANGES, HASH, PERMUTOHEDRAL, SIZES, TETRAHEDRAL
from benchmarks.paper.published import PUBLISHED, QUOTED, SETS
from tetrasdf.field.lattice import BCC_STRETCH, PAPER_STRETCH, TETRAHEDRA, preconditioner

Shapes = dict[str, dict[str, Row]]  # by shape, then experiment
Results = dict[str, Shapes]  # by data set
Lines = list[list[str]]

LENGTHS = ("chamfer", "deviation", "field", "ssdf", "vsdf", "to_exact")  # shown in millionths
EXACT, CUBES = "Tetrahedral/large/Exact", "Hash grid/large/MC 512"
OURS = {f"`{preset}`": f"{PRESET}/{preset}/Exact" for preset in OWN_PRESETS}
TETRASDF = {f"TetraSDF {size.title()}": f"{TETRAHEDRAL}/{size}/Exact" for size in SIZES}
TROPICAL = {f"TropicalNeRF {size.title()}": f"{HASH}/{size}/TropicalNeRF" for size in SIZES}
MARCHING = {"Analytic Marching": "ReLU MLP/10x90/Analytic Marching"}
AT_LARGE = {
    "ReLU MLP": "ReLU MLP/10x90/MC 512",
    **MARCHING,
    "Permutohedral grid": "Permutohedral/large/MC 512",
    "Hash grid": CUBES,
    "TropicalNeRF": TROPICAL["TropicalNeRF Large"],
    "TetraSDF": EXACT,
}


def tables(results: Results) -> Iterator[tuple[str, str]]:
    results = {data_set: results.get(data_set, {}) for data_set in SETS}
    makers = {
        "Accuracy": _accuracy,
        "Chamfer distance by shape": _by_shape,
        "Mean field on the surface": _fields,
        "The two grids, by shape": _grids_by_shape,
        "The two grids, one change at a time": _changes,
        "The preconditioner": _preconditioner,
        "Condition numbers": _conditions,
        "Self-consistency": _consistency,
        "Vertices at Small": _at_small,
        "Cost": _cost,
    }
    for title, make in makers.items():
        header, *lines = make(results)
        yield title, table(header, [line for line in lines if any(line[1:])])


def condition_numbers(stretch: float, weights: int) -> tuple[float, float]:
    """Of the cube's mean metric and of the worst tetrahedron's, from 3 or all 4 of its weights."""
    ones = np.ones((6, 4, 1))
    slopes = np.linalg.inv(np.concatenate([TETRAHEDRA, ones], axis=2))[:, :3, 4 - weights :]
    slopes = preconditioner(stretch).T @ slopes
    metrics = slopes @ slopes.transpose(0, 2, 1)
    return float(np.linalg.cond(metrics.mean(axis=0))), float(np.linalg.cond(metrics).max())


def _number(value: float) -> str:
    if value >= 1e6:
        return f"{value / 1e6:.3g}M"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _values(shapes: Shapes, name: str, figure: str) -> list[float]:
    run = name.replace("OctMC", "MC")  # our marching cubes always samples through an octree
    scale = 1e6 if figure in LENGTHS else 1
    return [rows[run][figure] * scale for rows in shapes.values() if figure in rows.get(run, {})]


def _cell(shapes: Shapes, name: str, figure: str, published_for: str = "") -> str:
    """The mean. A raised number counts the shapes, where not all were run."""
    if not (values := _values(shapes, name, figure)):
        return ""
    theirs = PUBLISHED.get((published_for, name, figure))
    count = f"<sup>{len(values)}</sup>" if len(values) < len(shapes) else ""
    return _number(np.mean(values)) + count + ("" if theirs is None else f" ({_number(theirs)})")


def _across_sets(results: Results, name: str, *figures: str) -> list[str]:
    return [_cell(results[data_set], name, f, data_set) for f in figures for data_set in SETS]


def _having(results: Results, names: Iterable[str]) -> Shapes:
    """The shapes of all sets on which all these experiments were run."""
    pooled = (item for shapes in results.values() for item in shapes.items())
    needed = set(names)
    return {shape: rows for shape, rows in pooled if rows.keys() >= needed}


def _gap(shapes: Shapes, one: str, other: str, figure: str) -> str:
    ratio = np.mean(_values(shapes, one, figure)) / np.mean(_values(shapes, other, figure))
    return f"{ratio - 1:+.0%}"


def _accuracy(results: Results) -> Lines:
    lines = [["Method", f"Chamfer: {SETS[0]}", *SETS[1:], f"Deviation: {SETS[0]}", *SETS[1:]]]
    for label, name in (AT_LARGE | OURS).items():
        lines.append([label, *_across_sets(results, name, "chamfer", "deviation")])
    label, quoted = next(iter(QUOTED.items()))
    return [*lines, [label, _number(quoted["chamfer"]), *[""] * 5]]


def _by_shape(results: Results) -> Lines:
    shapes = results["Stanford"]
    lines = [["Method", *shapes]]
    for label, name in (MARCHING | TROPICAL | TETRASDF | OURS).items():
        lines.append([label, *(_cell({s: shapes[s]}, name, "chamfer", s) for s in shapes)])
    return lines


def _fields(results: Results) -> Lines:
    grids = (PERMUTOHEDRAL, HASH, TETRAHEDRAL)
    names = {f"{grid}, {size.title()}": f"{grid}/{size}" for size in SIZES for grid in grids}
    names |= {label: name.rpartition("/")[0] for label, name in OURS.items()}
    lines = [[label, *_across_sets(results, name, "field")] for label, name in names.items()]
    return [["Network", *SETS], *lines]


def _grids_by_shape(results: Results) -> Lines:
    equal = "Hash grid/large cells/MC 512"
    shapes = _having(results, (EXACT, CUBES, equal))
    header = ["Shape", "Tetrahedral cell", "Chamfer: tetrahedral", "hash", "gap"]
    lines = [[*header, "hash, equal cells", "gap", "Gap in deviation", "at equal cells"]]
    groups = [(shape, {shape: rows}) for shape, rows in shapes.items()]
    for label, group in groups + [("Mean", shapes)] * (len(shapes) > 1):
        line = [label, _gap(group, "Tetrahedral/large", "Hash grid/large", "cell")]
        line.append(_cell(group, EXACT, "chamfer"))
        for other in (CUBES, equal):
            line += [_cell(group, other, "chamfer"), _gap(group, EXACT, other, "chamfer")]
        lines.append(line + [_gap(group, EXACT, other, "deviation") for other in (CUBES, equal)])
    return lines


def _changes(results: Results) -> Lines:
    variants = {
        "both by marching cubes": ("large", "large"),
        "and the hash grid's cells as large": ("large", "large cells"),
        "and the tetrahedral cells as small": ("small cells", "large"),
        **{f"and {change}": (change, change) for change in CHANGES},
    }
    pairs = {"none": (EXACT, CUBES)} | {
        label: (f"{TETRAHEDRAL}/{one}/MC 512", f"{HASH}/{other}/MC 512")
        for label, (one, other) in variants.items()
    }
    shapes = _having(results, (name for pair in pairs.values() for name in pair))
    lines = [
        ["Change", "Chamfer: tetrahedral", "hash", "gap", "Deviation: tetrahedral", "hash", "gap"]
    ]
    for label, pair in pairs.items() if shapes else ():
        lines.append([label])
        for figure in ("chamfer", "deviation"):
            lines[-1] += [
                *(_cell(shapes, name, figure) for name in pair),
                _gap(shapes, *pair, figure),
            ]
    return lines


def _preconditioner(results: Results) -> Lines:
    names = {
        "Tetrahedral, none": "Tetrahedral/no preconditioner/MC 512",
        "Tetrahedral, the paper's": EXACT,
        "Tetrahedral, ours": "Tetrahedral/our preconditioner/MC 512",
        "Hash grid, none": "Hash grid/large cells/MC 512",
        "Hash grid, the paper's": "Hash grid/preconditioner/MC 512",
    }
    shapes = _having(results, names.values())
    lines = [
        [label, *(_cell(shapes, name, figure, "Thingi10K") for figure in ("chamfer", "deviation"))]
        for label, name in names.items()
    ]
    return [["Encoder, preconditioner", "Chamfer", "Deviation"], *lines]


def _conditions(_: Results) -> Lines:
    lines = [["Preconditioner", "Three weights: mean", "each", "Four weights: mean", "each"]]
    for label, stretch in {"none": 1, "the paper's": PAPER_STRETCH, "ours": BCC_STRETCH}.items():
        numbers = (*condition_numbers(stretch, 3), *condition_numbers(stretch, 4))
        lines.append([label, *(f"{number:.2f}" for number in numbers)])
    return lines


def _consistency(results: Results) -> Lines:
    methods = [*SAMPLERS[:-2], "OctMC 1024", *SAMPLERS[-2:]]
    names = {"TetraSDF": EXACT, **{method: f"Tetrahedral/large/{method}" for method in methods}}
    names |= MARCHING | {"TropicalNeRF": AT_LARGE["TropicalNeRF"]} | OURS
    figures = ("ssdf", "vsdf", "degrees", "to_exact", "vertices", "extract")
    lines = [["Extraction", "SSDF", "VSDF", "Degrees", "Chamfer to exact", "Vertices", "Seconds"]]
    for data_set, shapes in results.items():
        for label, name in names.items():
            label += "" if data_set == SETS[0] else f", {data_set}"
            lines.append([label, *(_cell(shapes, name, figure, data_set) for figure in figures)])
    return lines


def _at_small(results: Results) -> Lines:
    lines = [["Extraction", "SSDF", "Chamfer to exact", "Vertices"]]
    for method in ("Exact", *AT_SMALL):
        name, figures = f"Tetrahedral/small/{method}", ("ssdf", "to_exact", "vertices")
        lines.append([method, *(_cell(results[SETS[0]], name, f, SETS[0]) for f in figures)])
    return lines


def _cost(results: Results) -> Lines:
    larger = {
        f"MLP {size}, {method}": f"ReLU MLP/{size}/{method}"
        for size in ("15x150", "20x200")
        for method in ("MC 256", "Analytic Marching")
    }
    names = MARCHING | larger | {"TropicalNeRF Large": AT_LARGE["TropicalNeRF"]} | TETRASDF | OURS
    figures = ("chamfer", "parameters", "fit", "extract", "vertices", "slivers", "memory")
    header = ["Method", "Chamfer", "Parameters", "Fit, s", "Extraction, s", "Vertices"]
    lines = [[*header, "Slivers, %", "Peak GB"]]
    for label, name in names.items():
        if not _values(results[SETS[0]], name, "chamfer"):
            continue
        encoder, variant, _ = name.split("/")
        preset = {TETRAHEDRAL: f"paper-{variant}", PRESET: variant}.get(encoder)
        runs = dict.fromkeys(("parameters", "fit"), f"{encoder}/{variant}")
        runs["memory"] = f"{MEMORY}/{preset}"
        cells = (_cell(results[SETS[0]], runs.get(f, name), f, SETS[0]) for f in figures)
        lines.append([label, *cells])
    for label, row in QUOTED.items():
        lines.append([label, *(_number(row[f]) if f in row else "" for f in figures)])
    return lines
