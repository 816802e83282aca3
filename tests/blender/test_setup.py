"""The real set-up: it downloads the libraries and compiles the kernels."""

import json
import sys
import time
from importlib.util import find_spec

import bpy
import pytest
from scenes import cube, remesh, world_volume


@pytest.fixture(autouse=True)
def private(monkeypatch, tmp_path):
    monkeypatch.delenv("TETRASDF_PYTHON")
    monkeypatch.setenv("TETRASDF_HOME", str(tmp_path / "home ü"))
    yield
    bpy.context.preferences.system.use_online_access = False


def test_nothing_is_fetched_without_online_access(addon):
    cube()
    with pytest.raises(RuntimeError, match="one-time set-up"):
        remesh()
    with pytest.raises(RuntimeError, match="online access is off"):
        bpy.ops.tetrasdf.setup()
    assert not addon.environment.home().exists()
    assert "MB" in addon.environment.downloads(cuda=True)


def test_set_up_then_interrupted_outdated_and_moved(addon, monkeypatch, tmp_path):
    environment = addon.environment
    bpy.context.preferences.system.use_online_access = True
    task = addon.setup.set_up(cuda=False)
    while next(task).stage != "Finding the libraries":
        time.sleep(0.01)
    task.close()
    assert environment.state() == "interrupted"

    assert bpy.ops.tetrasdf.setup(cuda=False) == {"FINISHED"}
    assert environment.state() == "ready"
    assert addon.setup.diagnosis()["engine"] == "numba"
    assert find_spec("numba") is None and "tetrasdf" not in sys.modules
    compiled = sorted(environment.root().rglob("*.nbc"))
    bpy.ops.mesh.primitive_monkey_add()
    assert world_volume(remesh(faces=2000)) > 2
    assert sorted(environment.root().rglob("*.nbc")) == compiled != []

    bpy.context.preferences.system.use_online_access = False
    stamp = environment.root() / "ready.json"
    stamp.write_text(json.dumps(json.loads(stamp.read_text()) | {"backend": "older"}))
    assert environment.state() == "outdated"
    environment.home().rename(tmp_path / "elsewhere")
    monkeypatch.setenv("TETRASDF_HOME", str(tmp_path / "elsewhere"))
    assert environment.state() == "moved"
    cube()
    assert world_volume(remesh()) == pytest.approx(8, rel=0.01)
    assert environment.state() == "ready"
