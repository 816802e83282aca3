"""Draw the method page's picture: a slice of one field, extracted exactly and by sampling."""

import numpy as np
import trimesh
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from skimage.measure import find_contours

import tetrasdf
from benchmarks.common import ROOT

CELLS = 16

if __name__ == "__main__":
    turn = trimesh.transformations.euler_matrix(0, 0, 0.4)
    slab, drill = (
        trimesh.creation.box((1.6, 1.1, 1.5)),
        trimesh.creation.cylinder(0.36, 2, sections=5),
    )
    source = trimesh.boolean.difference([slab, drill.apply_translation([0.8, 0, 0])])
    mesh = tetrasdf.remesh(source.apply_transform(turn), resolution=CELLS)
    solid = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    exact = trimesh.intersections.mesh_plane(solid, [0, 0, 1], [0, 0, 0])[..., :2]

    def sliced(ticks: np.ndarray) -> np.ndarray:
        return mesh.field(np.stack(np.meshgrid(ticks, ticks, [0], indexing="ij"), axis=-1))[..., 0]

    fine, coarse = np.linspace(-1.1, 1.1, 600), np.arange(-1.1, 1.1, mesh.field.cell_size)
    sampled = [coarse[0] + c * mesh.field.cell_size for c in find_contours(sliced(coarse), 0)]
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    panels = (("Exact", exact), ("Sampled at the same cell size", sampled))
    for axes, (title, lines) in zip(figure.subplots(1, 2), panels, strict=True):
        axes.contourf(fine, fine, sliced(fine).T, [-9, 0], colors="#fdd49e")
        axes.add_collection(LineCollection(lines, colors="#08306b"))
        axes.set(
            title=title, aspect=1, xticks=[], yticks=[], xlim=(-1.05, 1.05), ylim=(-0.95, 0.95)
        )
    axes.plot(*np.meshgrid(coarse, coarse), ".", color="grey", markersize=2)
    figure.savefig(ROOT / "docs/images/exact-vs-sampled.png", dpi=90)
