"""Accuracy on real models, by a judge that shares no code with the product.

Its lengths are millionths, with the source's longest side scaled to 2.
"""

import runpy

import numpy as np
import pytest

import tetrasdf
from support.shapes import rotated_box, shared_file
from tetrasdf.source.arrays import as_arrays


def judged(name, preset="standard", chamfer=False, **settings):
    judge = runpy.run_path(shared_file("tools/judge.py"))["judge"]
    source = as_arrays(rotated_box() if name == "box" else shared_file(f"meshes/{name}"))
    mesh = tetrasdf.remesh(source, preset, **settings)
    figures = judge(source, (mesh.vertices, mesh.faces), chamfer)
    assert figures["manifold"] and figures["volume"] > 0
    if mesh.exact:
        own = tetrasdf.measure(mesh, source=source)
        assert max(own.ssdf, own.vsdf) <= 1e-12 * own.size
        assert own.deviation * 2e6 / own.size == pytest.approx(
            figures["deviation"], rel=0.15, abs=1
        )
    return figures


def test_the_armadillo():
    found = judged("armadillo.obj", chamfer=True)
    assert (found["parts"], found["genus"]) == (1, 0)
    assert found["deviation"] <= 230 and found["stray"] <= 12_000 and found["chamfer"] <= 1345


def test_the_armadillo_by_the_papers_recipe():
    assert judged("armadillo.obj", "paper-large", chamfer=True)["chamfer"] <= 1600


@pytest.mark.parametrize(("name", "genus"), [("fandisk.obj", 0), ("rocker-arm.obj", 1)])
def test_machine_parts(name, genus):
    found = judged(name)
    assert (found["parts"], found["genus"]) == (1, genus) and found["deviation"] <= 150


@pytest.mark.parametrize("name", ["bunny.obj", "teapot.obj", "plane_holes.obj", "ogre.obj"])
def test_broken_models_become_one_part(name):
    assert judged(name)["parts"] == 1


@pytest.mark.parametrize("seed", [1, 2])
def test_a_part_with_nine_holes_keeps_them(seed):
    found = judged("featuretype.STL", seed=seed)
    assert (found["parts"], found["genus"]) == (1, 9)


def test_flat_faces_are_flat_and_creases_crisp():
    found = judged("box")
    assert found["deviation"] < 1 and max(found["missed"], found["stray"]) < 3000


def test_a_fine_armadillo_on_a_budget():
    found = judged("armadillo.obj", "fine", faces=200_000)
    assert found["faces"] == pytest.approx(200_000, rel=0.02)
    assert (found["parts"], found["genus"]) == (1, 0)
    assert found["deviation"] <= 125 and found["slivers"] <= 0.1


def test_a_light_fandisk_stays_accurate():
    light = judged("fandisk.obj", faces=5000)
    assert light["deviation"] <= 8
    assert max(light["missed"], light["stray"]) < 3000


def assert_right(name, source, parts, genus, volume, flags=""):
    words = flags.split()
    options = {
        flag[2:].replace("-", "_"): value if value.isalpha() else float(value)
        for flag, value in zip(words[::2], words[1::2], strict=True)
    }
    mesh = tetrasdf.remesh(source, **options)
    found = tetrasdf.measure((mesh.vertices, mesh.faces))
    assert (found.manifold, found.parts, found.genus) == (True, parts or found.parts, genus), name
    assert found.volume > 0 and np.isclose(found.volume, volume or found.volume, 0.02, 0), name


@pytest.mark.parametrize(
    ("tool", "cases"),
    [("hard_cases", "cases"), ("report_cases", "cases"), ("report_cases", "cases_with_options")],
)
def test_troublesome_meshes_with_known_answers(tool, cases):
    for case in runpy.run_path(shared_file(f"tools/{tool}.py"))[cases]():
        assert_right(*case)


@pytest.mark.parametrize(
    ("name", "parts", "genus"), [("cad/tray_bottom.stl", 1, 23), ("print/lcd_cover.stl", 3, 13)]
)
def test_a_thin_walled_part_keeps_its_topology(name, parts, genus):
    assert_right(name, shared_file(f"models/{name}"), parts, genus, None)


def test_files_from_other_programs():
    for path in sorted(shared_file("files").iterdir()):
        if path.name in ("empty.stl", "points_ascii.ply"):
            with pytest.raises(tetrasdf.InputError, match=path.name):
                tetrasdf.remesh(path)
        else:
            found = tetrasdf.measure(tetrasdf.remesh(path, resolution=32))
            assert found.manifold and found.volume > 0, path.name
