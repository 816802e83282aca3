import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
import trimesh

import tetrasdf
from support.commands import start_command, tetrasdf_command
from support.samples import Gltf
from tetrasdf.cli.arguments import build_parser
from tetrasdf.cli.main import main
from tetrasdf.core.settings import Settings


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trimesh.creation.torus(1, 0.3).export("ring é.obj")
    return tmp_path


def report_of(*arguments):
    assert main([*arguments, "--report", "report.json"]) == 0
    with open("report.json") as file:
        return json.load(file)


def test_fit_and_extract_give_what_remesh_gives(folder, capsys):
    whole = report_of("remesh", "ring é.obj", "-o", "a.ply", "--preset", "draft", "--field", "a.f")
    assert "closed, manifold, genus 1" in capsys.readouterr().out
    assert report_of("fit", "ring é.obj", "-o", "b.f", "--preset", "draft")["size"] == 2.6
    assert report_of("extract", "b.f", "-o", "b.ply")["faces"] == whole["faces"]
    for name in ("f", "ply"):
        assert (folder / f"a.{name}").read_bytes() == (folder / f"b.{name}").read_bytes()
    measured = report_of("measure", "b.ply", "--field", "b.f", "--source", "ring é.obj")
    assert measured["deviation"] == whole["deviation"] > 0
    assert measured["ssdf"] < 1e-12 and measured["chamfer"] is None


def test_the_report_on_a_float32_file_is_of_that_file(folder):
    report = report_of(
        "remesh", "ring é.obj", "-o", "a.stl", "--resolution", "24", "--offset", "-1e-2"
    )
    assert report["offset"] == -0.01 and 1e-10 < report["vsdf"] < 1e-6


@pytest.mark.parametrize("count", ["20,000", "20 000", "20'000", "20_000", "20k", "0.02M"])
def test_flags_are_taken_as_people_type_them(count):
    flags = ["--faces", count, "--preset", "Paper_Small", "--device", "CPU", "--format", ".STL"]
    given = build_parser().parse_args(["batch", "in", "-o", "out", *flags])
    assert (given.faces, given.preset, given.format) == (20_000, "paper-small", "stl")
    assert Settings(preset="Draft", device=given.device).given() == {
        "preset": "draft",
        "device": "cpu",
    }


def test_the_demo_is_one_repaired_solid(folder):
    report = report_of("demo", "--preset", "draft")
    assert (report["parts"], report["manifold"], len(report["notes"]) >= 2) == (1, True, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("remesh none.obj -o kept.ply", "does not exist"),
        ("remesh empty.obj -o kept.ply", "is empty"),
        ("remesh kept.ply -o kept.ply", "also uses it"),
        ("remesh good.stl -o no/out.ply", "folder does not exist"),
        ("remesh good.stl -o out.fbx", "unknown format"),
        ("remesh good.stl -o out.stl --polygons", "only triangles"),
        ("remesh good.stl -o out.obj --colour ssdf", "no colours"),
        ("remesh good.stl -o kept.ply --resolution 5000", "from 8 to 2,048"),
        ("remesh good.stl -o kept.ply --resolution 64 --preset paper-small", "fixed levels"),
        ("remesh good.stl -o kept.ply --offset nan", "finite"),
        ("remesh good.stl -o kept.ply --offset -0.7 --resolution 16", "Nothing of the solid"),
        ("remesh good.stl -o kept.ply --tolerance 0", "positive"),
        ("remesh good.stl -o kept.ply --device cuda --engine numba", "CPU only"),
        ("remesh good.stl -o kept.ply --device cuda:99", "Cannot use cuda:99"),
        ("remesh good.stl", "required"),
        ("extract good.stl -o kept.ply", "as a field"),
        ("measure good.stl --chamfer", "source"),
        ("batch none -o out", "does not exist"),
        ("fit good.stl -o kept.ply", "a field is not a mesh"),
        ("remesh good.stl -o out.stl --field kept.ply", "a field is not a mesh"),
        ("measure good.stl --report kept.ply", "a report is not a mesh"),
        ("fit scene.gltf -o scene.bin", "also uses it"),
        ("remesh good.stl -o kept.ply --faces 20.000", "no whole number"),
        ("remesh good.stl -o kept.ply --offset 0,5", "decimal point"),
        ("remesh good.stl -o kept.ply --look --colour ssdf", "Leave out one"),
        ("extract field -o kept.ply --look", "with --source"),
    ],
)
def test_bad_input_gets_one_line_and_loses_nothing(folder, capsys, arguments, cause):
    trimesh.creation.box().export("good.stl")
    (folder / "empty.obj").touch()
    (folder / "scene.gltf").write_text(Gltf().text("scene.bin"))
    (folder / "scene.bin").write_bytes(Gltf().data)
    (folder / "kept.ply").write_text("earlier work")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("preset", ["draft", "paper-small"])
def test_a_seed_gives_one_field_whatever_the_threads(folder, preset):
    for threads in ("1", "3"):
        environment = os.environ | {"NUMBA_NUM_THREADS": threads, "IGL_NUM_THREADS": threads}
        arguments = "ring é.obj", "-o", threads, "--preset", preset, "--device", "cpu"
        assert tetrasdf_command("fit", *arguments, env=environment).returncode == 0
    assert (folder / "1").read_bytes() == (folder / "3").read_bytes()
    points = np.random.default_rng(0).uniform(-1, 1, (50, 3))
    other = tetrasdf.fit("ring é.obj", preset, seed=1)
    assert not np.array_equal(other(points), tetrasdf.load_field("1")(points))


def test_a_job_with_stored_kernels_never_imports_linear_algebra():
    script = (
        "import sys, tetrasdf, tetrasdf.geometry.shapes as s;"
        "tetrasdf.remesh(s.box(), resolution=8, device='cpu');"
        "sys.exit('scipy.linalg' in sys.modules)"
    )
    subprocess.call([sys.executable, "-c", script])  # it may have to compile
    assert subprocess.call([sys.executable, "-c", script]) == 0


def test_the_cpu_path_never_imports_torch():
    script = (
        "import sys, tetrasdf, tetrasdf.engines.choice, tetrasdf.geometry.shapes as s;"
        "tetrasdf.engines.choice._has_nvidia_driver = lambda: False;"
        "tetrasdf.remesh(s.box(), resolution=8); sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_stops_with_one_line_and_no_file(folder):
    with start_command("remesh", "ring é.obj", "-o", "out.obj", "--resolution", 400) as job:
        while job.poll() is None and psutil.Process(job.pid).memory_info().rss < 300e6:
            time.sleep(0.02)
        job.send_signal(signal.SIGINT)
        assert job.communicate()[1] == "tetrasdf: Stopped.\n"
    assert job.returncode == 130
    assert os.listdir() == ["ring é.obj"]


def test_the_doctor_says_why_cuda_is_not_used(capsys, monkeypatch):
    monkeypatch.setattr("tetrasdf.engines.choice._has_nvidia_driver", lambda: False)
    assert main(["doctor"]) == 0
    text = capsys.readouterr().out
    assert "numba on cpu" in text and "No NVIDIA driver" in text and np.__version__ in text
