"""The options that say what the solid is: the manual's pictures of them, and what they cost."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import trimesh
from manifold3d import Manifold, Mesh64
from trimesh.creation import icosphere

import tetrasdf
from benchmarks.common import ROOT, Arrays, load_kernels, table, timed
from benchmarks.judge.views import stage_of
from benchmarks.pictures.drawing import draw
from tetrasdf.source.arrays import as_arrays

EYE = (0.45, 0.5, 1.0)


class Example(NamedTuple):
    source: Any
    option: dict[str, Any]
    common: dict[str, Any]  # what the job without the option is given too
    cut: bool = False  # whether the picture shows the back half


def _arrays(solid: Manifold) -> Arrays:
    mesh = solid.to_mesh64()
    return np.array(mesh.vert_properties), np.array(mesh.tri_verts, np.int64)


def _back_half(mesh: Arrays) -> Arrays:
    whole = Manifold(Mesh64(np.array(mesh[0]), mesh[1].astype(np.uint64)))
    return _arrays(whole.trim_by_plane((0, 0, -1), 0))


def examples() -> Iterator[Example]:
    ball, rng = icosphere(5), np.random.default_rng(0)
    yield Example((ball.vertices, _below(ball, 0.3)), {"holes": "cap"}, {})
    yield Example((ball.vertices, _below(ball, 0.88)), {"holes": "keep"}, {"thickness": 0.03}, True)
    comb = Manifold.cube((2, 1.2, 1), True)
    for x, width in ((-0.7, 0.03), (-0.4, 0.07), (-0.05, 0.12), (0.5, 0.4)):
        comb -= Manifold.cube((width, 1.2, 2), True).translate((x, 0.4, 0))
    yield Example(_arrays(comb), {"close": 0.2}, {})
    cheese = Manifold.sphere(1, 96)
    for x, y, radius in ((-0.4, 0.3, 0.3), (0.35, -0.1, 0.4), (-0.25, -0.5, 0.18)):
        cheese -= Manifold.sphere(radius, 48).translate((x, y, 0))
    yield Example(_arrays(cheese), {"cavities": "fill"}, {}, True)
    spots = trimesh.unitize(rng.normal(size=(40, 3))) * rng.uniform(1.1, 1.35, (40, 1))
    crumbs = [icosphere(1, rng.uniform(0.015, 0.04)).apply_translation(spot) for spot in spots]
    yield Example(trimesh.util.concatenate([ball, *crumbs]), {"min_part": 0.1}, {})
    pawn = Manifold.sphere(0.7, 96) + Manifold.sphere(0.45, 96).translate((0, 0.9, 0))
    yield Example(_arrays(pawn), {"hollow": 0.1}, {}, True)
    rough = icosphere(7)
    rough.vertices *= 1 + 0.012 * np.sin(64 * rough.vertices).prod(axis=1, keepdims=True)
    painted = rough.vertices @ trimesh.unitize(EYE) > 0.88
    yield Example(rough, {"detail": painted}, {"preset": "draft"})


def _below(mesh: trimesh.Trimesh, height: float) -> np.ndarray:
    return mesh.faces[mesh.triangles_center[:, 1] < height]


def show(example: Example) -> list[str]:
    """Draw the example's picture, and return its line of the table."""
    source, ((name, value),) = as_arrays(example.source), example.option.items()
    flag = "detail, painted in the middle" if name == "detail" else f"--{name} {value}"
    flag, meshes, costs = flag.replace("_", "-"), {}, []
    for title, option in (("Without", {}), (flag, example.option)):
        options = example.common | option
        seconds, mesh = timed(lambda options=options: tetrasdf.remesh(source, **options), 3)
        meshes[title] = _back_half(as_arrays(mesh)) if example.cut else as_arrays(mesh)
        costs.append((seconds, trimesh.Trimesh(*as_arrays(mesh), process=False).area))
    file = name.replace("_", "-") + (f"-{value}" if name == "holes" else "")
    draw(ROOT / f"docs/images/option-{file}.png", meshes, stage_of(source), EYE, 260)
    return [flag, *(f"{ratio:.2f}" for ratio in np.divide(costs[1], costs[0]))]


if __name__ == "__main__":
    load_kernels()
    print(table(["Option", "Time ÷ without it", "Area ÷ without it"], map(show, examples())))
