"""These tests run in an environment with real bpy, on the built zip. `run.py test` starts them."""

import os
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SCRATCH = tempfile.TemporaryDirectory(prefix="tetra tests ü'")
for variable in ("BLENDER_USER_RESOURCES", "TETRASDF_HOME"):
    os.environ[variable] = os.path.join(SCRATCH.name, variable.lower())
    os.mkdir(os.environ[variable])

import bpy  # noqa: E402 (it reads the variables above)


@pytest.fixture(scope="session")
def extension_zip():
    command = [sys.executable, ROOT / "build.py", "-o", SCRATCH.name]
    return subprocess.check_output(command, text=True).strip()


@pytest.fixture(scope="session")
def addon(extension_zip):
    if not os.environ.get("TETRASDF_PYTHON"):
        pytest.fail("Set TETRASDF_PYTHON to a Python with the backend, or use `run.py test`.")
    bpy.ops.extensions.package_install_files(
        filepath=extension_zip, repo="user_default", enable_on_install=True
    )
    return import_module("bl_ext.user_default.tetrasdf")


@pytest.fixture
def started(addon, monkeypatch):
    """The backends that the test starts. None is kept from an earlier one."""
    addon.client.worker.stop()
    processes, start = [], subprocess.Popen

    def recording(command, **options):
        process = start(command, **options)
        processes.extend([process] * (addon.client.launcher.__file__ in command))
        return process

    monkeypatch.setattr(subprocess, "Popen", recording)
    return processes


@pytest.fixture(autouse=True)
def jobs(addon, tmp_path, monkeypatch):
    """An empty scene, and the folder of all job folders, which every test must leave empty."""
    bpy.ops.wm.read_homefile(use_empty=True)
    folder = tmp_path / 'jobs "é"'.replace('"', "'" if os.name == "nt" else '"')
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert list(folder.iterdir()) == []
