"""What the releases stored still opens, and programs written against them still run."""

import csv
import inspect
import json
import shutil
import subprocess
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
import trimesh

import tetrasdf
from tetrasdf.cli.arguments import build_parser
from tetrasdf.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
RELEASED = ROOT / "tests/released"
RELEASES = ["0.1.0", "0.2.0", "0.3.0"]
FIELDS = {
    f"{release}/{name}": about
    for release in RELEASES
    for name, about in json.loads((RELEASED / release / "fields.json").read_text()).items()
}


@pytest.fixture(params=RELEASES)
def interface(request):
    return json.loads((RELEASED / request.param / "interface.json").read_text())


def stored(name):
    return tetrasdf.load_field(RELEASED / f"{name}.safetensors")


@pytest.mark.parametrize("name", FIELDS)
def test_a_stored_field_has_its_values_even_when_saved_again(tmp_path, name):
    expected = FIELDS[name]
    stored(name).save(tmp_path / "again.safetensors")
    for field in (stored(name), tetrasdf.load_field(tmp_path / "again.safetensors")):
        points = expected["points"]
        np.testing.assert_allclose(field(points), expected["values"], rtol=0, atol=1e-12)
        np.testing.assert_allclose(field.gradient(points), expected["gradients"], atol=1e-10)
        assert list(field.notes) == expected["about"]["notes"]
        for key in expected["about"].keys() - {"notes"}:
            assert getattr(field, key) == pytest.approx(expected["about"][key], rel=1e-12), key


@pytest.mark.parametrize("name", FIELDS)
def test_a_stored_field_gives_its_meshes(name):
    for expected in FIELDS[name]["meshes"]:
        mesh = tetrasdf.extract(stored(name), offset=expected["offset"], polygons=True)
        solid = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
        counts = [len(mesh.vertices), len(mesh.faces), len(mesh.polygons.starts) - 1]
        assert (counts, solid.euler_number) == (expected["counts"], expected["euler"])
        assert solid.volume == pytest.approx(expected["volume"], rel=1e-10)
        assert solid.area == pytest.approx(expected["area"], rel=1e-10)
        for vertex in expected["some_vertices"]:
            assert np.abs(mesh.vertices - vertex).max(axis=1).min() < 1e-10


def test_every_call_takes_the_arguments_that_it_took(interface):
    for name, released in interface["signatures"].items():
        assert_takes(name, released)


def assert_takes(name, released):
    now = dict(inspect.signature(reduce(getattr, name.split("."), tetrasdf)).parameters)
    now.pop("self", None)
    for place, (argument, (kind, default)) in enumerate(released.items()):
        parameter = now[argument]
        assert parameter.kind.name in (kind, "POSITIONAL_OR_KEYWORD")
        assert kind == "KEYWORD_ONLY" or list(now)[place] == argument
        if default == "a function":
            assert parameter.default is not parameter.empty
        elif default != "required":
            assert repr(parameter.default) == default
    assert all(now[new].default is not inspect.Parameter.empty for new in now.keys() - released)


def test_a_released_script_runs(tmp_path, interface):
    assert set(interface["all"]) <= set(tetrasdf.__all__)
    assert issubclass(tetrasdf.InputError, ValueError)
    ring, stages = trimesh.creation.torus(1, 0.3), []
    fitting = {"resolution": 12, "seed": 3, "thickness": 0.3}
    both = {"offset": 0.02, "engine": "numba", "device": "cpu"}
    both["progress"] = lambda stage, done: stages.append(stage)
    field = tetrasdf.fit(ring, "draft", **fitting, **both)
    mesh = tetrasdf.extract(field, polygons=True, **both)
    light = tetrasdf.remesh(ring, "draft", faces=200, tolerance=0.5, **fitting, **both)
    figures = tetrasdf.measure(mesh, field, ring, offset=0.02, chamfer=False)
    assert (figures.genus, len(light.faces), light.exact, bool(stages)) == (1, 200, False, True)
    assert mesh.polygons.starts[-1] == len(mesh.polygons.corners)
    assert mesh.save(tmp_path / "a.ply", colours=figures.colours(kind="deviation")) == ()
    for thing in (field, mesh, figures):
        assert set(interface["attributes"][type(thing).__name__]) <= set(dir(thing))
    assert set(interface["state_dict"]) == set(tetrasdf.nn.TetraSDF((2, 4)).state_dict())


def test_every_flag_is_taken_with_each_of_its_choices(interface):
    for command, flags in interface["flags"].items():
        required = {"demo": [], "doctor": [], "measure": ["in"]}.get(command, ["in", "-o", "out"])
        for flag, choices in flags.items():
            for value in [[]] if choices is None else [[choice] for choice in choices or ["10"]]:
                build_parser().parse_args([command, *required, flag, *value])


def test_released_commands_give_their_files_report_keys_and_columns(
    tmp_path, monkeypatch, capsys, interface
):
    monkeypatch.chdir(tmp_path)
    trimesh.creation.torus(1, 0.3).export("ring.obj")
    for line in interface["commands"]:
        assert main(line.split()) == 0, line
    assert [name for name in interface["files"] if not Path(name).is_file()] == []
    for name, types in interface["reports"].items():
        report = json.loads(Path(name).read_text())
        assert {key: type(report[key]).__name__ for key in types} == types
    with open("out/results.csv", encoding="utf-8-sig", newline="") as file:
        header, row = csv.reader(file)
    assert header[: len(interface["columns"])] == interface["columns"]
    assert row[1:3] == ["ring.obj", "done"]
    capsys.readouterr()
    assert main(["doctor", "--json"]) == 0
    assert set(interface["doctor"]) <= set(json.loads(capsys.readouterr().out))


@pytest.mark.parametrize(
    ("module", "imported", "contract"),
    [
        ("core/progress.py", "tetrasdf.api", "A layer imports only those below it"),
        ("files/parsing/content.py", "tetrasdf.files.read", "No import circle"),
    ],
)
def test_the_linter_fails_on_an_import_against_the_layers(tmp_path, module, imported, contract):
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "backend/tetrasdf", tmp_path / "tetrasdf", ignore=ignored)
    with (package / module).open("a") as file:
        file.write(f"import {imported}\n")
    linter = Path(sys.executable).with_name("lint-imports")
    command = [linter, "--no-cache", "--config", ROOT / "pyproject.toml"]
    answer = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert answer.returncode == 1 and f"{contract} BROKEN" in answer.stdout
