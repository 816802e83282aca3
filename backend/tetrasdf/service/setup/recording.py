"""Small jobs that call every kernel. Run as a module, it prints the list of `core/kernel_list.py`.

The kernels must be on the disk already, or one that another has compiled would go unnoticed.
"""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

import tetrasdf
from tetrasdf.baking.mipmaps import mipmaps_of
from tetrasdf.core import ahead
from tetrasdf.core.kernel_list import described, place_of
from tetrasdf.geometry.shapes import box
from tetrasdf.mesh.untangle import after_rounding
from tetrasdf.service.tasks import rehearse
from tetrasdf.source.arrays import as_arrays


def _pierced_sheet() -> tuple[np.ndarray, np.ndarray]:
    """Crumpled and full of small holes, so that it takes the rarer paths."""
    rng, side = np.random.default_rng(0), 40
    x, y = np.indices((side, side)).reshape(2, -1) / side
    first = np.arange(side * side).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    faces = np.r_[first + np.array([0, side, 1]), first + np.array([1, side, side + 1])]
    return np.c_[x, y, rng.normal(0, 0.01, len(x))], faces[rng.random(len(faces)) > 0.05]


def _noisy_ring() -> tuple[np.ndarray, np.ndarray]:
    """With more faces than `draft` uses."""
    side = 320
    u, v = np.indices((side, side)).reshape(2, -1) * (2 * np.pi / side)
    tube = 0.4 + np.random.default_rng(0).normal(0, 1e-3, len(u))
    points = np.c_[np.c_[np.cos(u), np.sin(u)] * (1 + tube * np.cos(v))[:, None], tube * np.sin(v)]
    grid = np.arange(side * side).reshape(side, side)
    a, b, c, d = (np.roll(grid, by, (0, 1)).ravel() for by in ((0, 0), (1, 0), (1, 1), (0, 1)))
    return points, np.r_[np.c_[a, b, c], np.c_[a, c, d]]


def _stages() -> Iterator[str]:
    """Each name comes after its jobs."""
    corners, faces = box()
    broken = np.concatenate([corners, corners + 0.4]), np.concatenate([faces[1:], faces + 8])
    small: dict[str, Any] = {"resolution": 12, "engine": "numba"}
    mesh = tetrasdf.remesh(box(), **small)
    yield "fit"
    tetrasdf.remesh(broken, holes="keep", **small)
    tetrasdf.remesh(broken, **small)
    tetrasdf.remesh(_pierced_sheet(), **small)
    yield "repairs"
    assert mesh.field
    tetrasdf.extract(mesh.field, engine="numba")
    yield "extraction"
    rehearse()
    after_rounding(broken[0].astype(np.float32), broken[1], every_face=True)
    yield "delivery"
    for tolerance in (None, 0.1):
        tetrasdf.remesh(box(), faces=100, tolerance=tolerance, **small)
    tetrasdf.remesh(_pierced_sheet(), holes="keep", faces=200, **small)
    crumb = np.r_[corners / 100, corners / 20_000 + 0.01], np.r_[faces, faces + 8]  # short edges
    tetrasdf.remesh(crumb, faces=4000, keep_topology=True, **small)
    yield "light"
    tetrasdf.remesh(box(), quads=100, adaptive=1, guides=[corners], **small)
    tetrasdf.remesh(_pierced_sheet(), holes="keep", quads=100, **small)
    yield "quads"
    asset = tetrasdf.remesh(broken, faces=100, bake=64, **small)
    mipmaps_of([(np.zeros((2, 2, 4), np.uint8), True)])  # which a bare source does not need
    yield "bake"
    tetrasdf.remesh(broken, hollow=0.2, detail=np.ones(16), **small)
    tetrasdf.remesh(box(), symmetry="x", subtract=(corners + 0.4, faces), **small)
    tetrasdf.remesh(_noisy_ring(), "draft", engine="numba")
    tetrasdf.measure(mesh, source=box())
    with tempfile.TemporaryDirectory() as folder:
        asset.save(Path(folder) / "asset.glb")
        mesh.save(Path(folder) / "box.stl")
        (Path(folder) / "dart.obj").write_text("v 0 0 0\nv 2 1 0\nv 0 2 0\nv 1 1 0\nf 1 2 3 4")
        for name in ("box.stl", "dart.obj"):
            as_arrays(Path(folder) / name)
    tetrasdf.extract(mesh.field, polygons=True, engine="numba")
    tetrasdf.remesh(box(), "paper-small", engine="numba")
    yield "other"


def _record() -> Iterator[str]:
    called: set[str] = set()
    kernels: Any = Dispatcher
    compile_for = kernels._compile_for_args

    def noting(kernel: Any, *arguments: Any) -> Any:
        kinds = [described(kernel.typeof_pyval(argument)) for argument in arguments]
        called.add(json.dumps([*place_of(kernel.py_func), kinds]))
        return compile_for(kernel, *arguments)

    kernels._compile_for_args = noting
    ahead.listed = list  # type: ignore[assignment]  # the old list may name kernels that are gone
    for stage in _stages():
        yield from (json.dumps([stage, *json.loads(entry)]) for entry in sorted(called))
        called.clear()


if __name__ == "__main__":
    print(*_record(), sep="\n")
