import re
import subprocess
import sys
import tomllib
import zipfile

import build
import tetrasdf


def test_the_zip_holds_the_addon_and_the_backend_at_one_version(tmp_path):
    with zipfile.ZipFile(build.build(tmp_path)) as archive:
        names, manifest = archive.namelist(), archive.read("blender_manifest.toml").decode()
    assert tomllib.loads(manifest)["version"] == tetrasdf.__version__
    assert {"__init__.py", "LICENSE", "backend/tetrasdf/service/job.py"} <= set(names)
    assert not any("__pycache__" in name for name in names)


def test_the_addon_needs_no_library_for_mesh_files(tmp_path):
    with zipfile.ZipFile(build.build(tmp_path)) as archive:
        texts = archive.read("backend/pyproject.toml"), (build.ROOT / "pyproject.toml").read_bytes()
    bundled, whole = (set(tomllib.loads(t.decode())["project"]["dependencies"]) for t in texts)
    assert sorted(re.split("[<>]", each)[0] for each in whole - bundled) == [
        "DracoPy",
        "lib3mf",
        "numba",  # its upper limit on Intel Macs
        "pillow",
    ]


def test_a_platforms_zip_keeps_its_wheels_from_blender(tmp_path, monkeypatch):
    (wheel := tmp_path / "numba.whl").touch()
    monkeypatch.setattr(build, "download_wheels", lambda platform, folder: [wheel])
    with zipfile.ZipFile(build.build(tmp_path, "windows-x64")) as archive:
        manifest = tomllib.loads(archive.read("blender_manifest.toml").decode())
        assert "backend/wheels/numba.whl" in archive.namelist()
    assert manifest["platforms"] == ["windows-x64"] and "wheels" not in manifest


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", tmp_path]
    subprocess.run([*pip, build.ROOT], check=True)
    script = "import tetrasdf.cli.main as m, tetrasdf.service.setup.warm_up"
    script += "; print(m.__file__); m.main(['doctor'])"
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert output.startswith(str(tmp_path)) and "Engine" in output
