"""Subtracting and intersecting."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from trimesh import Trimesh
from trimesh.creation import box, cylinder, icosphere
from trimesh.transformations import random_rotation_matrix

import tetrasdf
from support.broken import at, inverted
from support.shapes import winding_numbers
from tetrasdf.cli.main import main
from tetrasdf.core.progress import silent
from tetrasdf.core.settings import Settings
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.source.cutting import cut, cutters_of
from tetrasdf.source.repair import repair

ROD = box((0.2, 0.2, 2))
TUBE = Trimesh(ROD.vertices, ROD.faces[ROD.face_normals[:, 2] == 0])
HOLED = Trimesh(box().subdivide().vertices, box().subdivide().faces[1:])


@pytest.mark.parametrize(
    ("source", "options", "parts", "genus", "volume"),
    [
        (box(), {"subtract": (ROD.vertices, ROD.faces)}, 1, 1, 0.96),
        (HOLED + at(box(), 0.3, 0, 0), {"subtract": inverted(TUBE)}, 1, 1, 1.26),
        (box(), {"subtract": [at(ROD, 0.2, 0, 0), at(ROD, -0.2, 0, 0)]}, 1, 2, 0.92),
        (box(), {"subtract": box((0.2, 0.2, 1))}, 1, 1, 0.96),  # its ends are flush
        (box(), {"subtract": box((0.5, 0.5, 0.5))}, 2, 0, 0.875),
        (box(), {"intersect": (at(box(), 0.5, 0, 0), at(box(), 0, 0.5, 0))}, 1, 0, 0.25),
        (box(), {"intersect": box((0.5, 0.5, 0.5)), "subtract": ROD}, 1, 1, 0.105),
        (box(), {"subtract": at(ROD, 0.25, 0, 0), "symmetry": "x"}, 1, 2, 0.92),
        (box(), {"subtract": at(ROD, -0.25, 0.25, 0), "symmetry": "xy"}, 1, 4, 0.84),
        (box((1, 0.1, 0.1)), {"subtract": at(ROD, 0.3, 0, 0), "min_part": 0.2}, 1, 0, 0.007),
    ],
)
def test_each_cut_gives_its_solid(source, options, parts, genus, volume):
    mesh = tetrasdf.remesh(source, resolution=24, **options)
    found = tetrasdf.measure(mesh)
    assert (found.manifold, found.parts, found.genus) == (True, parts, genus)
    assert found.volume == pytest.approx(volume, rel=0.005)
    assert found.ssdf < 1e-12
    assert not any("no effect" in note for note in mesh.notes)


def test_a_drill_drains_a_hollow_and_its_rim_is_crisp():
    ball, drill = icosphere(4, 20), at(cylinder(2, 10, sections=64), 0, 0, 19)
    mesh = tetrasdf.remesh(ball, "draft", hollow=2, subtract=drill)
    found = tetrasdf.measure(mesh)
    assert (found.manifold, found.parts, found.genus) == (True, 1, 0)
    assert found.volume == pytest.approx(ball.volume * (1 - 0.9**3) - 8 * np.pi, rel=0.01)
    turns = np.arange(100.0)
    rim = np.c_[2 * np.cos(turns), 2 * np.sin(turns), np.full(100, 396**0.5)]
    gaps = TriangleTree(mesh.vertices[mesh.faces]).closest(rim).distances
    assert gaps.mean() < 0.05 * mesh.field.cell_size


@given(st.integers(0, 10**6), st.booleans())
def test_random_cuts_leave_the_right_points(seed, aligned):
    """Boxes on a grid share faces and edges."""
    rng = np.random.default_rng(seed)

    def block(side):
        if aligned:
            return at(box(rng.integers(1, 3, 3) * side), *rng.integers(-1, 2, 3) / 4)
        turn = random_rotation_matrix(rng.random(3))
        return at(box(rng.uniform(1, 2, 3) * side).apply_transform(turn), *rng.normal(0, 0.2, 3))

    source, keeps, drills = block(2) + block(2), block(2), [block(0.5) + block(0.5), block(0.5)]
    settings = Settings(subtract=drills, intersect=[keeps])
    solid = repair(np.array(source.vertices), np.array(source.faces), settings, silent)
    solid = cut(solid, cutters_of(settings, silent), settings, silent)
    points = rng.uniform(-1.5, 1.5, (1000, 3))
    a, b, c, d = (winding_numbers(mesh, points) > 0.5 for mesh in (source, keeps, *drills))
    inside = solid.signed_distance((points - solid.centre) / solid.size) < 0
    np.testing.assert_array_equal(inside, a & b & ~c & ~d)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"subtract": at(ROD, 3, 0, 0)}, "misses"),
        ({"subtract": at(box(), 1, 0, 0)}, "misses"),
        ({"intersect": icosphere(1, 5)}, "holds all"),
    ],
)
def test_a_cutter_with_no_effect_says_so(options, cause):
    (note,) = tetrasdf.fit(box(), resolution=8, **options).notes
    assert f"--{next(iter(options))} had no effect: it {cause}" in note


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subtract": icosphere(1, 5)}, "nothing is left"),
        ({"subtract": box()}, "nothing is left"),
        ({"intersect": at(ROD, 3, 0, 0)}, "nothing is left"),
        ({"subtract": [ROD, 5]}, "Cutter 2 of --subtract: That is not a mesh"),
        ({"intersect": "Absent.stl"}, "Absent.stl"),
    ],
)
def test_a_cut_that_cannot_be_made_is_refused(options, message):
    with pytest.raises(tetrasdf.InputError, match=message):
        tetrasdf.fit(box(), resolution=8, **options)


def test_the_commands_take_cutters_and_a_batch_notices_a_changed_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    box().export("box.stl")
    ROD.export("Rod.stl")
    options = ["--subtract", "Rod.stl", "--resolution", "16", "--device", "cpu"]
    assert main(["remesh", "box.stl", "-o", "Rod.stl", *options]) == 2
    assert main(["batch", ".", "-o", "out", *options]) == 0
    assert [path.name for path in tmp_path.glob("out/*.ply")] == ["box.ply"]
    assert tetrasdf.measure("out/box.ply").genus == 1
    written = (tmp_path / "out/box.ply").stat().st_mtime_ns
    assert main(["batch", ".", "-o", "out", *options]) == 0
    assert (tmp_path / "out/box.ply").stat().st_mtime_ns == written
    (at(ROD, 0.25, 0, 0) + at(ROD, -0.25, 0, 0)).export("Rod.stl")
    assert main(["batch", ".", "-o", "out", *options]) == 0
    assert tetrasdf.measure("out/box.ply").genus == 2
