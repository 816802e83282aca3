"""Compiling every kernel once, so that the first real job is as fast as the second."""

import tempfile
from pathlib import Path

import numpy as np

import tetrasdf
from tetrasdf.baking.mipmaps import mipmaps_of
from tetrasdf.core.progress import Progress
from tetrasdf.geometry.shapes import box


def _pierced_sheet() -> tuple[np.ndarray, np.ndarray]:
    """Crumpled and full of small holes, so that it takes the rarer paths."""
    rng, side = np.random.default_rng(0), 40
    x, y = np.indices((side, side)).reshape(2, -1) / side
    first = np.arange(side * side).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    faces = np.r_[first + np.array([0, side, 1]), first + np.array([1, side, side + 1])]
    return np.c_[x, y, rng.normal(0, 0.01, len(x))], faces[rng.random(len(faces)) > 0.05]


def warm_up(progress: Progress) -> None:
    corners, faces = box()
    broken = np.concatenate([corners, corners + 0.4]), np.concatenate([faces[1:], faces + 8])
    progress("Compiling the fit and the extraction", 0.0)
    mesh = tetrasdf.remesh(box(), resolution=12, engine="numba")
    progress("Compiling the repairs", 0.6)
    tetrasdf.remesh(broken, resolution=12, holes="keep", engine="numba")
    tetrasdf.remesh(broken, resolution=12, hollow=0.2, detail=np.ones(16), engine="numba")
    tetrasdf.remesh(_pierced_sheet(), resolution=12, engine="numba")
    assert mesh.field
    tetrasdf.extract(mesh.field, engine="numba")
    cutter = corners + 0.4, faces
    tetrasdf.remesh(box(), resolution=12, symmetry="x", subtract=cutter, engine="numba")
    tetrasdf.measure(mesh, source=box())
    progress("Compiling the simplifier", 0.7)
    for tolerance in (None, 0.1):
        tetrasdf.remesh(box(), resolution=12, faces=100, tolerance=tolerance, engine="numba")
    tetrasdf.remesh(_pierced_sheet(), resolution=12, holes="keep", faces=200, engine="numba")
    crumb = np.r_[corners / 100, corners / 20_000 + 0.01], np.r_[faces, faces + 8]  # short edges
    tetrasdf.remesh(crumb, resolution=12, faces=4000, keep_topology=True, engine="numba")
    progress("Compiling the quads", 0.75)
    tetrasdf.remesh(box(), resolution=12, quads=100, adaptive=1, guides=[corners], engine="numba")
    tetrasdf.remesh(_pierced_sheet(), resolution=12, holes="keep", quads=100, engine="numba")
    progress("Compiling the bake", 0.77)
    asset = tetrasdf.remesh(broken, resolution=12, faces=100, bake=64, engine="numba")
    mipmaps_of([(np.zeros((2, 2, 4), np.uint8), True)])  # which a bare source does not need
    with tempfile.TemporaryDirectory() as folder:
        asset.save(Path(folder) / "asset.glb")
        mesh.save(Path(folder) / "box.stl")
    progress("Compiling the paper's presets", 0.8)
    tetrasdf.remesh(box(), "paper-small", engine="numba")
