"""The paper's figures (arXiv 2511.16273), by the names of our experiments.

Lengths are in millionths, and times are a V100's.
"""

SETS = ("Stanford", "ABC", "Thingi10K")
SHAPES = ("bunny", "dragon", "happy_buddha", "armadillo", "lucy")

# One figure for each of the sets.
_BY_SET = {
    ("ReLU MLP/10x90/MC 512", "chamfer"): (5480, 4584, 3779),
    ("ReLU MLP/10x90/Analytic Marching", "chamfer"): (5475, 4570, 3775),
    ("Permutohedral/large/MC 512", "chamfer"): (3644, 3104, 2897),
    ("Hash grid/large/MC 512", "chamfer"): (1659, 1854, 1763),
    ("Hash grid/large/TropicalNeRF", "chamfer"): (1737, 1866, 1809),
    ("Tetrahedral/large/Exact", "chamfer"): (1718, 1758, 1722),
    ("Permutohedral/small", "field"): (7620, 4540, 5360),
    ("Permutohedral/medium", "field"): (4340, 2660, 3050),
    ("Permutohedral/large", "field"): (2240, 1530, 1500),
    ("Hash grid/small", "field"): (3240, 2190, 2670),
    ("Hash grid/medium", "field"): (1360, 1210, 1120),
    ("Hash grid/large", "field"): (530, 610, 500),
    ("Tetrahedral/small", "field"): (2820, 1740, 1790),
    ("Tetrahedral/medium", "field"): (1390, 1120, 1060),
    ("Tetrahedral/large", "field"): (620, 610, 490),
}
# SSDF, VSDF and degrees, for as many of the sets as the paper gives.
_CONSISTENCY = {
    "Tetrahedral/large/MC 256": ((289.3, 128.3, 8.91), (218.1, 101.8, 5.7), (217, 98, 5.44)),
    "Tetrahedral/large/MC 512": ((100.1, 40.2, 5.81), (66.7, 29.2, 3.23), (65.2, 27, 3.1)),
    "Tetrahedral/large/MC 1024": ((20.5, 6, 2.19), (18.9, 8.26, 1.72), (17.6, 7.79, 1.68)),
    "ReLU MLP/10x90/Analytic Marching": ((0.025, 0.024, 0), (0.021, 0.022, 0), (0.02, 0.02, 0)),
    "Hash grid/large/TropicalNeRF": ((189, 13.4, 4.8), (136.1, 12.3, 3.64), (144.1, 8.7, 3.45)),
    "Tetrahedral/large/Exact": ((0.076, 0.078, 0), (0.077, 0.08, 0), (0.078, 0.082, 0)),
    "Tetrahedral/large/OctMC 1024": ((8.85, 3.28, 1.92),),
    "Tetrahedral/large/OctDC 1024": ((6.66, 5.18, 1.76),),
    "Tetrahedral/large/McGrids": ((332.2, 16.5, 3.13),),
}
_STANFORD = {
    "Tetrahedral/small/Exact": {
        "chamfer": 4210,
        "to_exact": 1286,
        "vertices": 29557,
        "extract": 1.83,
    },
    "Tetrahedral/small/MC 128": {"to_exact": 1734, "vertices": 24768},
    "Tetrahedral/small/MC 256": {"to_exact": 1355, "vertices": 101337},
    "Tetrahedral/small/MC 512": {"to_exact": 1290, "vertices": 409321},
    "Tetrahedral/small/MT 256": {"to_exact": 1397, "vertices": 396516},
    "Tetrahedral/small/DC 512": {"to_exact": 1329, "vertices": 676567},
    "Tetrahedral/medium": {"parameters": 588e3},
    "Tetrahedral/medium/Exact": {"chamfer": 2462, "vertices": 73851, "extract": 1.42},
    "Tetrahedral/large": {"parameters": 4.5e6, "fit": 60},
    "Tetrahedral/large/Exact": {
        "to_exact": 1316,
        "vertices": 280929,
        "extract": 4.56,
        "slivers": 11.83,
    },
    "Tetrahedral/large/MC 128": {"to_exact": 1871, "vertices": 25646},
    "Tetrahedral/large/MC 256": {"to_exact": 1418, "vertices": 105227},
    "Tetrahedral/large/MC 512": {"to_exact": 1323, "vertices": 426394, "extract": 0.94},
    "Tetrahedral/large/MT 128": {"to_exact": 1806, "vertices": 90116},
    "Tetrahedral/large/MT 256": {"to_exact": 1387, "vertices": 370935},
    "Tetrahedral/large/DC 128": {"to_exact": 1735, "vertices": 42048},
    "Tetrahedral/large/DC 256": {"to_exact": 1437, "vertices": 170670},
    "Tetrahedral/large/DC 512": {"to_exact": 1341, "vertices": 688562, "extract": 5.87},
    "Tetrahedral/large/OctMC 1024": {"vertices": 6.76e6, "extract": 124.2},
    "Tetrahedral/large/OctDC 1024": {"vertices": 13.49e6, "extract": 139.3},
    "Tetrahedral/large/McGrids": {"vertices": 3.73e6, "extract": 69.6},
    "Hash grid/small/TropicalNeRF": {"chamfer": 5367},
    "Hash grid/medium/TropicalNeRF": {"chamfer": 2770},
    "Hash grid/large/TropicalNeRF": {"slivers": 10.94},
    "ReLU MLP/10x90": {"parameters": 74e3},
    "ReLU MLP/10x90/Analytic Marching": {"extract": 4.21, "slivers": 10.05},
    "ReLU MLP/15x150": {"parameters": 318e3},
    "ReLU MLP/15x150/Analytic Marching": {"chamfer": 4389, "extract": 3.82},
    "ReLU MLP/20x200": {"parameters": 765e3},
    "ReLU MLP/20x200/Analytic Marching": {"chamfer": 5062, "extract": 5.1},
    "Memory/paper-small": {"memory": 0.99},
    "Memory/paper-medium": {"memory": 1.53},
    "Memory/paper-large": {"memory": 8.01},
}
_THINGI10K = {
    "Tetrahedral/no preconditioner/MC 512": {"chamfer": 1856},
    "Hash grid/large cells/MC 512": {"chamfer": 1763},
    "Hash grid/preconditioner/MC 512": {"chamfer": 1993},
}
_CHAMFER_BY_SHAPE = {
    "ReLU MLP/10x90/Analytic Marching": (3628, 6021, 6839, 4577, 6309),
    "Hash grid/small/TropicalNeRF": (4093, 5674, 7187, 3671, 6208),
    "Tetrahedral/small/Exact": (2810, 4160, 4889, 3794, 5398),
    "Hash grid/medium/TropicalNeRF": (2201, 2606, 2984, 2506, 3555),
    "Tetrahedral/medium/Exact": (2024, 2483, 2362, 2300, 3141),
    "Hash grid/large/TropicalNeRF": (1842, 1726, 1792, 1611, 1714),
    "Tetrahedral/large/Exact": (1817, 1732, 1779, 1581, 1681),
}
# From the page of the authors of TetraCoder (arXiv 2611.18267), on the five Stanford shapes.
QUOTED = {
    "TetraCoder (quoted)": {"chamfer": 1611, "extract": 0.446, "parameters": 5.2e6, "slivers": 9.1},
    "TetraSDF Large (quoted from TetraCoder)": {
        "chamfer": 1718,
        "extract": 2.859,
        "parameters": 16.8e6,
        "slivers": 19.6,
    },
}

# By data set or shape, experiment and figure.
PUBLISHED: dict[tuple[str, str, str], float] = {
    **{
        (data_set, name, figure): value
        for (name, figure), values in _BY_SET.items()
        for data_set, value in zip(SETS, values, strict=True)
    },
    **{
        (data_set, name, figure): value
        for name, sets in _CONSISTENCY.items()
        for data_set, values in zip(SETS, sets, strict=False)
        for figure, value in zip(("ssdf", "vsdf", "degrees"), values, strict=True)
    },
    **{
        (data_set, name, figure): value
        for data_set, rows in (("Stanford", _STANFORD), ("Thingi10K", _THINGI10K))
        for name, row in rows.items()
        for figure, value in row.items()
    },
    **{
        (shape, name, "chamfer"): value
        for name, values in _CHAMFER_BY_SHAPE.items()
        for shape, value in zip(SHAPES, values, strict=True)
    },
}
