"""Timing, tables, and errors measured with libigl and trimesh, so not by the product itself."""

import argparse
import json
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
BPY = ROOT / ".venvs/bpy-5.3/bin/python"
Arrays = tuple[np.ndarray, np.ndarray]


def parser(description: str | None, bpy: bool = False) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("meshes", type=Path, help="a folder of meshes, with armadillo.obj")
    if bpy:
        arguments.add_argument("--bpy", default=BPY, help="a Python that has bpy")
    return arguments


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}"


def load_kernels() -> None:
    """So that no job which is timed has to."""
    from tetrasdf import remesh
    from tetrasdf.core.kernel_list import listed
    from tetrasdf.core.progress import silent
    from tetrasdf.geometry.shapes import box
    from tetrasdf.service.setup.warm_up import warm_up

    warm_up(silent)
    for entry in listed():
        entry.kernel.compile(entry.signature)
    remesh(box(), "draft", faces=100, device="cpu")  # for what is imported on first use


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


def in_fresh_process(module: str, function: str, *arguments: Any, cores: int = 0) -> Any:
    """A benchmark function's JSON result, so that its memory and its start-up are its own."""
    call = (
        "import importlib, json, os, sys; module, name, arguments, cores = json.loads(sys.argv[1]);"
        "cores and os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores]);"
        "print(json.dumps(getattr(importlib.import_module(module), name)(*arguments)))"
    )
    request = json.dumps(
        [f"benchmarks.{module}", function, arguments, cores], default=os.path.abspath
    )
    output = subprocess.check_output([sys.executable, "-c", call, request], cwd=ROOT)
    return json.loads(output.splitlines()[-1])


def peak_gigabytes() -> float:
    """Of this process, on Linux."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e9


def table(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    header = list(header)
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def errors(source: Arrays, result: Arrays) -> tuple[float, float]:
    """The mean and the largest distance, both ways, in millionths of half the source's size."""
    import igl
    import trimesh

    gaps = []
    for one, other in ((source, result), (result, source)):
        points = trimesh.sample.sample_surface(
            trimesh.Trimesh(*one, process=False), 100_000, seed=0
        )[0]
        gaps.append(np.sqrt(igl.point_mesh_squared_distance(np.array(points), *other)[0]))
    scale = 2e6 / np.ptp(source[0][np.unique(source[1])], axis=0).max()
    return float(np.mean(gaps) * scale), float(np.max(gaps) * scale)
