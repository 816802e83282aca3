"""`python3 run.py demo` or `python3 run.py test`: it installs what it needs into `.venvs`.

It uses only the standard library.
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent
TORCH = "torch==2.13.0"
# Each bpy is built for one Python.
BPY = {
    "4.2": ("3.11", "numpy<2"),
    "4.5": ("3.11", "numpy<2"),
    "5.2": ("3.13", "numpy"),
    "5.3": ("3.13", "numpy"),
}
WARM_UP = "from tetrasdf.service.setup.warm_up import warm_up; warm_up(lambda *step: None)"
# Several processes share the cores, so OpenMP's threads must sleep while they wait.
SHARING = {"OMP_WAIT_POLICY": "PASSIVE"}
OLDEST_AND_NEWEST = ["4.2", "5.3"]
# Each stage once, with no Blender and none of the paper's long fits.
QUICK = {
    "files": ["files", "reading", "gltf", "mtl"],
    "engines": ["extraction", "folds", "storage"],
    "fitting": ["isotopy", "union", "cutting", "solids", "offsets", "generated_models", "warnings"],
    "finishing": ["crossings", "quads", "atlas", "baking", "measure"],
    "implicit": ["functions"],
}
IN_TWO = ["-m", "pytest", "-q", "-n", "2", "--dist", "loadfile"]


def call(*command: str | Path, **variables: str) -> None:
    if subprocess.call(list(map(str, command)), cwd=ROOT, env={**os.environ, **variables}):
        sys.exit(f"Failed: {' '.join(map(str, command))}")


def find_python(*versions: str) -> str:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")) / "versions"
    for version in versions:
        installed = map(str, sorted(pyenv.glob(f"{version}.*/bin/python"), reverse=True))
        commands = [[name] for name in (sys.executable, f"python{version}", *installed)]
        for command in [*commands, ["py", f"-{version}"]]:
            if shutil.which(command[0]):
                ask = "import sys; print('%d.%d' % sys.version_info[:2], sys.executable, end='')"
                answer = subprocess.run([*command, "-c", ask], capture_output=True, text=True)
                if answer.stdout.startswith(f"{version} "):
                    return answer.stdout.partition(" ")[2]
    sys.exit(f"Python {versions[0]} was not found. Install it, or choose another --bpy.")


def environment(name: str, pythons: tuple[str, ...], *requirements: str) -> Path:
    """An environment's interpreter. It is made anew if it is unfinished, outdated or moved."""
    folder = ROOT / ".venvs" / name
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp, wanted = folder / "stamp", f"{folder} {requirements}".encode()
    wanted += (ROOT / "pyproject.toml").read_bytes() if "-e" in requirements else b""
    if not (python.exists() and stamp.exists() and stamp.read_bytes() == wanted):
        print(f"Installing {' '.join(requirements)}", flush=True)
        call(find_python(*pythons), "-m", "venv", "--clear", folder)
        call(python, "-m", "pip", "install", "--quiet", "--no-compile", *requirements)
        stamp.write_bytes(wanted)
    return python


def backend(development: bool) -> Path:
    pythons = ("3.11", "3.12", "3.13", "3.14")
    if development:
        return environment("dev", pythons, "-e", ".[dev,cluster]", TORCH)
    return environment("demo", pythons, "-e", ".")


def demo() -> None:
    python = backend(development=False)
    (ROOT / "demo").mkdir(exist_ok=True)
    print("Remeshing. The first run compiles the kernels, for up to a minute.", flush=True)
    call(python, "-m", "tetrasdf", "demo", "-o", "demo/knot.ply", "--colour", "deviation")
    call(python, "build.py")


def blender_environment(version: str) -> Path:
    needed, numpy = BPY[version]
    return environment(f"bpy-{version}", (needed,), f"bpy=={version}.*", numpy, "pytest")


def install(versions: list[str]) -> None:
    """All that `lint` and `test` need, side by side."""
    with ThreadPoolExecutor(1) as beside:
        blenders = beside.map(blender_environment, versions)
        backend(development=True)
        list(blenders)


def lint() -> None:
    python = backend(development=True)
    call(python, "-m", "ruff", "check", ".")
    call(python, "-m", "ruff", "format", "--check", ".")
    call(python, "-m", "mypy")
    call(python.with_name("lint-imports"), "--no-cache")


def test(versions: list[str]) -> None:
    """Two things are done at any time, since many steps use a single core."""
    with ThreadPoolExecutor(1) as beside:
        # The real set-up compiles kernels of its own, so it runs once.
        set_up = beside.submit(test_in_blender, versions[-1:], "test_set_up", Path())
        python = backend(development=True)
        call(python, "-c", WARM_UP)  # or each process of the tests would compile the same
        rest = beside.submit(test_in_blender, versions, "not test_set_up", python)
        call(python, *IN_TWO, "--durations", "15", **SHARING)
        for waiting in (set_up, rest):
            waiting.result()


def kernels() -> None:
    """Write the list of kernels. The first run only compiles them."""
    command = [str(backend(development=True)), "-m", "tetrasdf.service.setup.recording"]
    lines = [subprocess.check_output(command, cwd=ROOT) for _ in range(2)][-1]
    (ROOT / "backend/tetrasdf/core/kernels.jsonl").write_bytes(lines.replace(b"\r", b""))


def quick() -> None:
    python = backend(development=True)
    call(python, "-c", WARM_UP)
    files = [f"tests/{folder}/test_{name}.py" for folder in QUICK for name in QUICK[folder]]
    call(python, *IN_TWO, *files, **SHARING)


def bounds() -> None:
    """The backend's tests, with every index that a kernel uses checked. Those kernels are slower,
    and numba's cache would not tell them from the others, so they get one of their own."""
    python = backend(development=True)
    checked = {
        "NUMBA_BOUNDSCHECK": "1",
        "NUMBA_CACHE_DIR": str(ROOT / ".venvs" / "checked-kernels"),
    }
    call(python, "-c", WARM_UP, **checked)
    call(python, *IN_TWO, **checked, **SHARING)


def test_in_blender(versions: list[str], chosen: str, python: Path) -> None:
    for version in versions:
        blender = blender_environment(version)
        tests = ["tests/blender", "--confcutdir", "tests/blender", "-k", chosen]
        call(blender, "-m", "pytest", "-q", *tests, TETRASDF_PYTHON=str(python), **SHARING)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Try or test TetraSDF from this checkout.")
    parser.add_argument("command", choices=("demo", "test", "lint", "install", "bounds", "kernels"))
    parser.add_argument("--bpy", nargs="*", choices=BPY, default=OLDEST_AND_NEWEST)
    parser.add_argument("--quick", action="store_true", help="with test: each stage once, no bpy")
    arguments = parser.parse_args()
    if arguments.command == "test" and arguments.quick:
        quick()
    elif arguments.command in ("test", "install"):
        {"test": test, "install": install}[arguments.command](arguments.bpy)
    else:
        {"demo": demo, "lint": lint, "bounds": bounds, "kernels": kernels}[arguments.command]()
