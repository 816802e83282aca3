"""PyTorch from its offer to its removal, with real pip, stand-in wheels and a stand-in driver."""

import base64
import hashlib
import json
import shutil
import subprocess
import sys
import zipfile

import bpy
import pytest

# The set-up's own tasks, with a card and a package index of ours.
TASK = """import json, sys
bundle, index, request = json.loads(sys.argv[1])
sys.path.insert(0, bundle)
from tetrasdf.service.setup import cuda, install
cuda._TORCH_INDEX, cuda.find_gpu = index, lambda: cuda.Gpu(12060, (8, 6))
task = cuda.add_cuda if request["task"] == "add_cuda" else getattr(install, request["task"])
print(json.dumps(task(None, request, lambda *step: None)))"""


def write_wheel(folder, name):
    about = f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n"
    files = {
        f"{name}/__init__.py": b"WORKS = True",
        f"{name}-1.dist-info/METADATA": about.encode(),
        f"{name}-1.dist-info/WHEEL": b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\n",
    }
    digests = (base64.urlsafe_b64encode(hashlib.sha256(data).digest()) for data in files.values())
    rows = (
        f"{path},sha256={digest.decode()[:-1]},"
        for path, digest in zip(files, digests, strict=True)
    )
    folder.mkdir(parents=True)
    with zipfile.ZipFile(wheel := folder / f"{name}-1-py3-none-any.whl", "w") as archive:
        archive.writestr(f"{name}-1.dist-info/RECORD", "\n".join(rows))
        for path, data in files.items():
            archive.writestr(path, data)
    (folder / "index.html").write_text(f'<a href="{wheel.name}">{wheel.name}</a>')


def imports_torch(python):
    return (
        subprocess.run(
            [python, "-I", "-c", "from torch import WORKS"], capture_output=True
        ).returncode
        == 0
    )


@pytest.fixture
def environment(addon, monkeypatch, tmp_path):
    own, index = addon.client.environment, tmp_path / "index"
    write_wheel(index / "simple/library", "library")
    write_wheel(index / "cu126/torch", "torch")

    def run_once(python, request):
        yield addon.client.process.Step(request["task"], 0, True)
        if request["task"] in ("check", "prepare"):
            obstacle = None if imports_torch(python) else "PyTorch cannot be loaded."
            return {"problems": [], "notes": [], "cuda_obstacle": obstacle}
        given = json.dumps([str(addon.client.launcher.BUNDLE), f"{index.as_uri()}/", request])
        return json.loads(subprocess.check_output([sys.executable, "-I", "-B", "-c", TASK, given]))

    project = {"dependencies": ["library"], "optional-dependencies": {"torch": ["torch"]}}
    monkeypatch.delenv("TETRASDF_PYTHON")
    monkeypatch.setenv("TETRASDF_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PIP_INDEX_URL", (index / "simple").as_uri())
    monkeypatch.setenv("PIP_EXTRA_INDEX_URL", (index / "simple").as_uri())
    monkeypatch.setattr(addon.client.setup, "run_once", run_once)
    monkeypatch.setattr(own, "_project", lambda: project)
    monkeypatch.setattr(own, "has_nvidia_driver", lambda: True)
    monkeypatch.setattr(own, "TORCH_MEGABYTES", 1)
    bpy.context.preferences.system.use_online_access = True
    yield own
    bpy.context.preferences.system.use_online_access = False


def test_pytorch_is_offered_installed_repaired_kept_in_an_upgrade_and_removed(environment):
    python = environment.private_python()
    bpy.ops.tetrasdf.setup(cuda=False)
    assert environment.lacks_torch() and not imports_torch(python)
    bpy.ops.tetrasdf.setup(cuda=True)
    assert imports_torch(python) and not environment.lacks_torch()

    next(environment.home().glob("*-cuda/**/torch/__init__.py")).write_text("")
    assert not imports_torch(python)
    bpy.ops.tetrasdf.setup(cuda=environment.has_torch())  # as the Repair button does
    assert imports_torch(python)

    shutil.rmtree(environment.root())  # an upgrade may make it anew, and asks for no PyTorch
    bpy.ops.tetrasdf.setup(cuda=False)
    assert imports_torch(python) and not environment.lacks_torch()

    bpy.ops.tetrasdf.remove()
    assert environment.lacks_torch() and not environment.is_on_disk()
