"""The tables, with the paper's figures in brackets (arXiv 2511.16273, means of its five shapes)."""

from collections.abc import Iterator

import numpy as np

from benchmarks.common import table
from benchmarks.paper.experiments import ENCODERS, SIZES, STRETCHES, Row
from tetrasdf.field.lattice import TETRAHEDRA, preconditioner

Results = dict[str, dict[str, Row]]  # by shape, then experiment
PUBLISHED = {
    "accuracy/Tetrahedral/small": {"chamfer": 4210, "field": 2820},
    "accuracy/Tetrahedral/medium": {"chamfer": 2462, "field": 1390},
    "accuracy/Tetrahedral/large": {"chamfer": 1718, "field": 620},
    "accuracy/Hash grid/small": {"field": 3240},
    "accuracy/Hash grid/medium": {"field": 1360},
    "accuracy/Hash grid/large": {"chamfer": 1659, "field": 530},
    "accuracy/Permutohedral/small": {"field": 7620},
    "accuracy/Permutohedral/medium": {"field": 4340},
    "accuracy/Permutohedral/large": {"chamfer": 3644, "field": 2240},
    "accuracy/ReLU MLP/any": {"chamfer": 5480},
    "stretch/Tetrahedral/none": {"chamfer": 1856},
    "stretch/Tetrahedral/the paper's": {"chamfer": 1722},
    "stretch/Hash grid/none": {"chamfer": 1763},
    "stretch/Hash grid/the paper's": {"chamfer": 1993},
    "sampling/Exact": {
        "ssdf": 0.076,
        "vsdf": 0.078,
        "angular_difference": 0,
        "vertices": 280929,
        "seconds": 4.56,
    },
    "sampling/MC 128": {"chamfer": 1871, "vertices": 25646},
    "sampling/MC 256": {
        "ssdf": 289.3,
        "vsdf": 128.3,
        "angular_difference": 8.91,
        "chamfer": 1418,
        "vertices": 105227,
    },
    "sampling/MC 512": {
        "ssdf": 100.1,
        "vsdf": 40.2,
        "angular_difference": 5.81,
        "chamfer": 1323,
        "vertices": 426394,
    },
    "sampling/MT 128": {"chamfer": 1806, "vertices": 90116},
    "sampling/MT 256": {"chamfer": 1387, "vertices": 370935},
    "sampling/DC 128": {"chamfer": 1735, "vertices": 42048},
    "sampling/DC 256": {"chamfer": 1437, "vertices": 170670},
    "sampling/DC 512": {"chamfer": 1341, "vertices": 688562},
    "sampling/Octree MC 1024": {"ssdf": 20.5, "vsdf": 6.0, "angular_difference": 2.19},
    "job/small": {"vertices": 29557, "extract": 1.83, "memory": 0.99},
    "job/medium": {"vertices": 73851, "extract": 1.42, "memory": 1.53},
    "job/large": {"vertices": 280929, "extract": 4.56, "memory": 8.01, "slivers": 11.83, "fit": 60},
}
PUBLISHED_SHAPES = {
    "bunny": (2810, 2024, 1817),
    "dragon": (4160, 2483, 1732),
    "armadillo": (3794, 2300, 1581),
    "lucy": (5398, 3141, 1681),
}
LENGTHS = ("chamfer", "field", "ssdf", "vsdf")  # shown in millionths


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _cell(results: Results, experiment: str, figure: str) -> str:
    values = [rows[experiment][figure] for rows in results.values() if experiment in rows]
    if not values:
        return ""
    ours, theirs = (
        np.mean(values) * (1e6 if figure in LENGTHS else 1),
        PUBLISHED.get(experiment, {}),
    )
    return _number(ours) + (f" ({_number(theirs[figure])})" if figure in theirs else "")


def condition_numbers(stretch: float, weights: int) -> tuple[float, float]:
    """Of the cube's mean metric and of the worst tetrahedron's, from 3 or all 4 of its weights."""
    ones = np.ones((6, 4, 1))
    slopes = np.linalg.inv(np.concatenate([TETRAHEDRA, ones], axis=2))[:, :3, 4 - weights :]
    slopes = preconditioner(stretch).T @ slopes
    metrics = slopes @ slopes.transpose(0, 2, 1)
    return float(np.linalg.cond(metrics.mean(axis=0))), float(np.linalg.cond(metrics).max())


def tables(results: Results) -> Iterator[tuple[str, str]]:
    names = list(dict.fromkeys(name for rows in results.values() for name in rows))

    def listing(group: str, first: str, columns: dict[str, str]) -> str:
        chosen = [name for name in names if name.startswith(group)]
        rows = [
            [", ".join(n.split("/")[1:]), *(_cell(results, n, f) for f in columns)] for n in chosen
        ]
        return table([first, *columns.values()], rows)

    accuracy = {"chamfer": "Chamfer", "field": "Mean field on the source"}
    rows = [
        [
            encoder,
            *(_cell(results, f"accuracy/{encoder}/{size}", f) for f in accuracy for size in sizes),
        ]
        for encoder, sizes in (*((e, SIZES) for e in ENCODERS), ("ReLU MLP", ["any"] * 3))
    ]
    header = ["Network", *(f"{label}: {size}" for label in accuracy.values() for size in SIZES)]
    yield "Accuracy", table(header, rows)

    rows = []
    for shape, own in results.items():
        found = [own.get(f"accuracy/Tetrahedral/{size}") for size in SIZES]
        quoted = [f" ({_number(value)})" for value in PUBLISHED_SHAPES.get(shape, ())] or [""] * 3
        rows.append(
            [
                shape,
                *(
                    f and _number(f["chamfer"] * 1e6) + q
                    for f, q in zip(found, quoted, strict=True)
                ),
            ]
        )
    yield "Chamfer distance by shape", table(["Shape", *SIZES], rows)
    yield "The preconditioner", listing("stretch", "Encoder, preconditioner", accuracy)
    rows = [
        [
            name,
            *(
                f"{value:.2f}"
                for weights in (3, 4)
                for value in condition_numbers(stretch, weights)
            ),
        ]
        for name, stretch in STRETCHES.items()
    ]
    header = ["Preconditioner", "Three weights: mean", "each", "Four weights: mean", "each"]
    yield "Condition numbers", table(header, rows)
    columns = {"ssdf": "SSDF", "vsdf": "VSDF", "angular_difference": "Degrees"}
    columns |= {"chamfer": "Chamfer to exact", "vertices": "Vertices", "seconds": "Seconds"}
    yield "Self-consistency", listing("sampling", "Extraction", columns)
    columns = {"vertices": "Vertices", "slivers": "Slivers, %", "fit": "Fit, s"}
    yield (
        "Cost",
        listing("job", "Size", columns | {"extract": "Extraction, s", "memory": "Peak GB"}),
    )
