"""Draw the glossary's picture: in the plane, folds on a hinge give a corner back."""

from itertools import combinations

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import ROOT

CORNER, NORMALS = np.array([1.12, 0.62]), np.array([[-0.6, 0.8], [0.9, 0.436]])
LATTICE = np.array([[0, 0], [1.4, -0.1], [2.2, 0.9], [0.7, 1.2], [-0.5, 1.0], [2.5, -0.2]])
CELLS = [(0, 1, 3), (1, 2, 3), (0, 3, 4), (1, 5, 2)]


def heights(points: np.ndarray) -> np.ndarray:
    """Above the corner's two lines, p and q."""
    return (points - CORNER) @ NORMALS.T


def crossings(cell: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    return [
        cell[a] + values[a] / (values[a] - values[b]) * (cell[b] - cell[a])
        for a, b in combinations(range(3), 2)
        if values[a] * values[b] < -1e-12
    ]


def folded(cell: np.ndarray) -> list[np.ndarray]:
    """Split until no edge crosses the hinge p = q."""
    sides = heights(cell) @ [1, -1]
    for a, b in combinations(range(3), 2):
        if sides[a] * sides[b] < -1e-12:
            halves = cell.copy(), cell.copy()
            halves[0][a] = halves[1][b] = crossings(cell, sides)[0]
            return [part for half in halves for part in folded(half)]
    return [cell]


if __name__ == "__main__":
    plain = [LATTICE[list(cell)] for cell in CELLS]
    panels = {"Linear in each cell": plain, "After folds": [p for c in plain for p in folded(c)]}
    along = np.array([[-0.8, -0.6], [0.436, -0.9]])
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    for axes, (title, cells) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        solid = np.array([CORNER + 3 * along[0], CORNER, CORNER + 3 * along[1]])
        axes.fill(*solid.T, color="#fdd49e", label="solid")
        hinge = CORNER + np.outer([-3, 3], along.sum(axis=0))
        axes.plot(*hinge.T, "--", color="#b30000", linewidth=1, label="hinge")
        for cell in cells:
            axes.fill(*cell.T, fill=False, edgecolor="grey", linewidth=0.6)
            if surface := crossings(cell, heights(cell).max(axis=1)):
                (line,) = axes.plot(*np.array(surface).T, color="#08306b", linewidth=2)
        line.set_label("the field's surface")
        vertices = np.concatenate(cells)
        axes.plot(*vertices[np.abs(heights(vertices) @ [1, -1]) < 1e-9].T, "o", color="#b30000")
        axes.set(title=title, aspect=1, xticks=[], yticks=[], xlim=(-0.6, 2.6), ylim=(-0.3, 1.3))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(ROOT / "docs/images/fold.png", dpi=90)
