"""Pack the Blender extension: `python build.py [--platform NAME]...`. Standard library only.

A zip for a platform holds the backend's libraries, and so sets up with no network. They lie in
`backend/wheels` and not in the manifest, which would have Blender install them into itself.
"""

import argparse
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTHONS = ("3.11", "3.13")  # Blender up to 5.0, and from 5.1
PLATFORMS = {
    "windows-x64": ["win_amd64"],
    "linux-x64": [f"manylinux{glibc}_x86_64" for glibc in ("_2_28", "_2_27", "_2_24", "2014")],
    "macos-arm64": ["macosx_13_0_arm64"],
    "macos-x64": ["macosx_13_0_x86_64"],
}


def build(folder: Path, platform: str | None = None) -> Path:
    manifest = (ROOT / "blender_manifest.toml").read_text(encoding="utf-8")
    name = f"tetrasdf-{tomllib.loads(manifest)['version']}"
    addon = ROOT / "tetrasdf_addon"
    files = {path.relative_to(addon).as_posix(): path for path in addon.rglob("*.py")}
    backend = [path for kind in ("*.py", "*.jsonl") for path in (ROOT / "backend").rglob(kind)]
    files |= {path.relative_to(ROOT).as_posix(): path for path in backend}
    files |= {"LICENSE": ROOT / "LICENSE"}
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        if platform:
            name, manifest = f"{name}-{platform}", f'platforms = ["{platform}"]\n{manifest}'
            files |= {
                f"backend/wheels/{w.name}": w for w in download_wheels(platform, Path(scratch))
            }
        draft = Path(scratch) / "draft.zip"
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            archive.writestr("blender_manifest.toml", manifest)
            archive.writestr("backend/pyproject.toml", addon_project())
            for inside, path in sorted(files.items()):
                archive.write(path, inside, zipfile.ZIP_STORED if path.suffix == ".whl" else None)
        return draft.replace(folder / f"{name}.zip")


def addon_project() -> str:
    """The add-on reads no mesh files, so its set-up must not hang on the libraries for them."""
    lines = (ROOT / "pyproject.toml").read_text(encoding="utf-8").splitlines(keepends=True)
    return "".join(line for line in lines if "# not in the add-on" not in line)


def download_wheels(platform: str, folder: Path) -> list[Path]:
    project = tomllib.loads(addon_project())["project"]
    command = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary", ":all:"]
    command += ["--dest", str(folder), *(f"--platform={tag}" for tag in PLATFORMS[platform])]
    for python in PYTHONS:
        if subprocess.call([*command, "--python-version", python, *project["dependencies"]]):
            sys.exit(f"pip could not fetch the wheels for {platform}. Check the connection.")
    return sorted(folder.glob("*.whl"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Pack the Blender extension.")
    parser.add_argument("--platform", action="append", choices=PLATFORMS, help="bundle its wheels")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "dist", metavar="FOLDER")
    arguments = parser.parse_args()
    for chosen in arguments.platform or [None]:
        print(build(arguments.output, chosen))
