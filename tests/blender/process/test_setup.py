"""The private environment. The tests named `test_set_up` download libraries and compile kernels."""

import json
import shutil
import struct
import subprocess
import sys
import time
from importlib.util import find_spec

import bpy
import pytest
from scenes import cube, remesh, world_volume


@pytest.fixture(autouse=True)
def private(addon, monkeypatch, tmp_path):
    monkeypatch.delenv("TETRASDF_PYTHON")
    monkeypatch.setenv("TETRASDF_HOME", str(tmp_path / "home ü"))
    yield
    addon.client.worker.stop()
    bpy.context.preferences.system.use_online_access = False


@pytest.fixture
def offline_zip(addon):
    """The installed add-on with wheels, as a zip for one platform has them."""
    wheels = addon.client.launcher.BUNDLE / "wheels"
    command = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary", ":all:"]
    requirements = addon.client.environment.install_request()["requirements"]
    subprocess.run([*command, "--dest", wheels, *requirements], check=True)
    yield
    shutil.rmtree(wheels)


def test_nothing_is_fetched_without_online_access(addon):
    cube()
    with pytest.raises(RuntimeError, match="one-time set-up"):
        remesh()
    with pytest.raises(RuntimeError, match="online access is off"):
        bpy.ops.tetrasdf.setup()
    assert not addon.client.environment.home().exists()
    assert "MB" in addon.client.environment.downloads(cuda=True)


def kill_set_up(addon, stage, delay):
    task = addon.client.setup.set_up(cuda=False)
    while not next(task).stage.startswith(stage):
        time.sleep(0.005)
    time.sleep(delay)
    task.close()


def test_set_up_killed_then_finished_outdated_moved_damaged_and_removed(
    addon, offline_zip, monkeypatch, tmp_path
):
    environment, empty = addon.client.environment, tmp_path / "empty"
    empty.mkdir()
    for variable in ("HOME", "XDG_CACHE_HOME", "TMPDIR"):
        monkeypatch.setenv(variable, str(empty))
    moments = [("Making", 0.3), ("Installing", 0), ("Installing", 2), ("Checking", 0)]
    for stage, delay in [*moments, ("Compiling", 2)]:
        kill_set_up(addon, stage, delay)
        assert environment.state() == "interrupted"

    assert bpy.ops.tetrasdf.setup(cuda=False) == {"FINISHED"}
    assert environment.state() == "ready"
    assert addon.client.setup.diagnosis()["engine"] == "numba"
    assert find_spec("numba") is None and "tetrasdf" not in sys.modules
    compiled = sorted(tmp_path.rglob("*.nbc"))
    bpy.ops.mesh.primitive_monkey_add()
    assert world_volume(remesh()) > 2
    assert sorted(tmp_path.rglob("*.nbc")) == compiled != []
    deadline = time.monotonic() + 300
    while not any(tmp_path.rglob("appearance.*.nbc")):  # the bake's, which no job has asked for
        assert time.monotonic() < deadline
        time.sleep(0.5)
    bpy.ops.mesh.primitive_monkey_add()
    assert world_volume(remesh(faces=2000)) > 2

    addon.client.worker.stop()
    stamp = environment.root() / "ready.json"
    stamp.write_text(json.dumps(json.loads(stamp.read_text()) | {"backend": "older"}))
    assert environment.state() == "outdated"
    environment.home().rename(tmp_path / "elsewhere")
    monkeypatch.setenv("TETRASDF_HOME", str(tmp_path / "elsewhere"))
    assert environment.state() == "moved"
    cube()
    assert world_volume(remesh()) == pytest.approx(8, rel=0.01)
    assert environment.state() == "ready"

    library = next(environment.root().rglob("safetensors/__init__.py"))
    library.write_text("raise OSError('worn')")
    kill_set_up(addon, "Compiling", 0)
    assert "worn" not in library.read_text()

    assert bpy.ops.tetrasdf.remove() == {"FINISHED"}
    assert environment.state() == "missing" and not environment.is_on_disk()
    assert list(empty.iterdir()) == []


def test_jobs_share_the_environment_and_a_set_up_has_it_alone(addon):
    locks = addon.client.locks

    def take(mode):
        task = locks.holding(mode, (addon.client.process.Step("Working", 0) for _ in range(9)))
        return task, next(task).stage == "Working"

    for held, admitted in (
        (locks.USE, [True, True, False]),
        (locks.ADD, [True, False, False]),
        (locks.CHANGE, [False, False, False]),
    ):
        holder, _ = take(held)
        assert [take(mode)[1] for mode in (locks.USE, locks.ADD, locks.CHANGE)] == admitted
        waiting, _ = take(locks.CHANGE)
        holder.close()
        assert next(waiting).stage == "Working"
        waiting.close()


def test_jobs_can_run_while_pytorch_comes_and_after_it_fails(addon, monkeypatch):
    environment = addon.client.environment

    def backend(python, request):
        environment.private_python().parent.mkdir(parents=True, exist_ok=True)
        for path in (environment.private_python(), environment.root() / "pyvenv.cfg"):
            path.touch()
        if request["task"] == "install":
            (environment.root() / "libraries.json").write_text(json.dumps(request["requirements"]))
        yield addon.client.process.Step(request["task"], 0, True)
        if request["task"] == "add_cuda":
            raise addon.client.process.Failure("The line dropped.")
        return {"kept": False, "cuda_obstacle": "PyTorch is not installed.", "notes": []}

    monkeypatch.setattr(addon.client.setup, "run_once", backend)
    monkeypatch.setattr(environment, "has_nvidia_driver", lambda: True)
    bpy.context.preferences.system.use_online_access = True
    ready = {
        step.stage: addon.client.setup.is_ready() for step in addon.client.setup.set_up(cuda=True)
    }
    assert ready == {"install": False, "prepare": False, "add_cuda": True}
    assert addon.client.setup.is_ready()


@pytest.mark.parametrize(
    ("system", "blender", "outcome"),
    [(44, 44, "system"), (29, 44, "system"), (0, 44, "blender"), (0, 29, None), (0, 0, None)],
)
def test_blenders_cpp_runtime_is_lent_only_if_needed_and_new(
    addon, monkeypatch, tmp_path, system, blender, outcome
):
    folders = tmp_path / "System32", tmp_path / "blender.crt"
    for folder, minor in zip(folders, (system, blender), strict=True):
        folder.mkdir()
        if minor:
            version = struct.pack("<IIHH", 0xFEEF04BD, 0x10000, minor, 14)
            (folder / "msvcp140.dll").write_bytes(b"MZ" + bytes(99) + version + bytes(99))
    monkeypatch.setattr(addon.client.windows, "folders", lambda: folders)
    lent = list(addon.client.windows.runtime_variables().values())
    assert lent == [str(folders[1])] * (outcome == "blender")
    assert addon.client.windows.has_old_runtime() == (system == 29)
    with pytest.raises(RuntimeError, match="online access is off" if outcome else "vc_redist"):
        bpy.ops.tetrasdf.setup()
