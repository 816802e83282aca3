"""Quads beside Voxel Remesh with QuadriFlow: figures on many models, or their wireframes."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import trimesh
from igl.copyleft.cgal import remesh_self_intersections
from PIL import Image, ImageDraw, ImageFont

import tetrasdf
from benchmarks.common import BPY, Arrays, hardware, in_fresh_process, peak_gigabytes, table, timed
from benchmarks.judge.views import Stage, Subject, differences, stage_of
from benchmarks.peers.quadriflow import quadriflow
from benchmarks.peers.voxel import voxel_remesh
from tetrasdf.mesh.quads.net import triangles_of
from tetrasdf.mesh.topology import topology
from tetrasdf.source.arrays import as_arrays

PEER = "Voxel Remesh, then QuadriFlow"
OURS = {"TetraSDF, even": 0, "TetraSDF, adaptive 1": 1}
FLOORS = {"changed": 0.25, "moved": 20.0, "seconds": 0.5}  # less makes no difference to a user
EYE, PIXELS, TITLE_HEIGHT = trimesh.unitize((0.5, 0.45, 1)), 560, 30
Result = tuple[float, np.ndarray, np.ndarray]  # seconds, vertices and quads


def results(source: Arrays, count: int, bpy: str) -> dict[str, Result | None]:
    made = {PEER: quadriflow(bpy, source, count)}
    for name, adaptive in OURS.items():
        seconds, mesh = timed(partial(tetrasdf.remesh, source, quads=count, adaptive=adaptive))
        made[name] = seconds, mesh.vertices, mesh.quads
    return made


def crosses(vertices: np.ndarray, quads: np.ndarray) -> bool:
    """With either diagonal, by CGAL's exact predicates."""
    splits = (triangles_of(np.roll(quads, turn, axis=1)).astype(np.int64) for turn in (0, 1))
    return any(len(remesh_self_intersections(vertices, f, detect_only=True)[2]) for f in splits)


def figures(source: Arrays, result: Result) -> dict[str, float]:
    (seconds, vertices, quads), stage = result, stage_of(source)
    faces, edges = triangles_of(quads), vertices[np.roll(quads, -1, axis=1)] - vertices[quads]
    edges /= np.linalg.norm(edges, axis=2, keepdims=True) + 1e-300
    cosines = (edges * np.roll(edges, 1, axis=1)).sum(axis=2).clip(-1, 1)
    return differences(Subject(source, stage), Subject((vertices, faces), stage)) | {
        "seconds": seconds,
        "sound": (is_sound := topology(faces).manifold),
        "apart": is_sound and not crosses(vertices, quads),
        "irregular": float(100 * (np.unique(quads, return_counts=True)[1] != 4).mean()),
        "skew": float(np.degrees(np.abs(np.arcsin(cosines))).mean()),
    }


def survey(models: list[Path], count: int, bpy: str) -> str:
    rows: dict[str, list[dict[str, float]]] = {name: [] for name in (*OURS, PEER)}
    for source in map(as_arrays, models):
        made = results(source, count, bpy)
        found = {name: figures(source, result) for name, result in made.items() if result}
        for name, row in found.items():
            if name != PEER and PEER in found:
                row |= {
                    f"{key}, ÷ the peer's": max(row[key], floor) / max(found[PEER][key], floor)
                    for key, floor in FLOORS.items()
                }
            rows[name].append(row)

    def cell(name: str, key: str) -> str:
        # A broken result of the peer's may have no figure. One of ours must show as NaN.
        values = [row[key] for row in rows[name] if key in row]
        values = [value for value in values if name != PEER or np.isfinite(value)]
        return f"{np.median(values):.2f} / {np.max(values):.2f}" if values else ""

    keys = (*(f"{key}, ÷ the peer's" for key in FLOORS), "irregular", "skew")
    lines = [[key, *(cell(name, key) for name in rows)] for key in keys]
    for key, title in (("sound", "closed and manifold"), ("apart", "with no crossing")):
        counts = (sum(row[key] for row in each) for each in rows.values())
        lines.append([f"{title}, of {len(models)}", *map(str, counts)])
    return table(["Median / worst", *rows], lines)


def large(model: str, count: int) -> tuple[float, float]:
    """The seconds and the peak gigabytes."""
    source = as_arrays(model)
    tetrasdf.remesh(source, "draft", quads=100)
    return timed(lambda: tetrasdf.remesh(source, quads=count))[0], peak_gigabytes()


def scaling(model: Path, bpy: str) -> str:
    peer, rows = voxel_remesh(bpy, as_arrays(model), 3)[0], []
    for count in (100_000, 1_000_000):
        seconds, gigabytes = in_fresh_process("quads", "large", model, count)
        rows.append([f"{count:,}", f"{seconds / peer:.1f}", f"{gigabytes:.1f}"])
    return table(["Quads", "Time ÷ Voxel Remesh's", "Peak GB"], rows)


def wireframe(result: Result, stage: Stage) -> Image.Image:
    """A line is drawn wherever two pixels show different quads."""
    size = 3 * PIXELS
    view = Subject((result[1], triangles_of(result[2])), stage).view(EYE, size)
    light = 0.5 + 0.47 * (view.normals @ trimesh.unitize(EYE + np.array([-0.4, 0.6, 0]))).clip(0)
    greys = np.where(view.faces < 0, 1, light).reshape(size, size)
    quads = view.faces.reshape(size, size) // 2
    for shift in ((0, 1), (1, 0), (1, 1)):
        greys[quads != np.roll(quads, shift, axis=(0, 1))] = 0.15
    return Image.fromarray(np.uint8(255 * greys)).resize((PIXELS, PIXELS), Image.LANCZOS)


def picture(models: list[Path], count: int, bpy: str, path: Path) -> None:
    """A column for each model, the peer above ours."""
    sheet = Image.new("L", (PIXELS * len(models), 3 * (PIXELS + TITLE_HEIGHT)), "white")
    for column, source in enumerate(map(as_arrays, models)):
        for row, (title, result) in enumerate(results(source, count, bpy).items()):
            top = row * (PIXELS + TITLE_HEIGHT)
            font = ImageFont.load_default(20)
            ImageDraw.Draw(sheet).text((sheet.width / 2, top + 6), title, "black", font, "mt")
            if result:
                tile = wireframe(result, stage_of(source))
                sheet.paste(tile, (column * PIXELS, top + TITLE_HEIGHT))
    sheet.quantize(32).save(path, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path, nargs="+")
    parser.add_argument("--quads", type=int, default=5000)
    parser.add_argument("--picture", type=Path, help="draw the wireframes into this PNG")
    parser.add_argument("--large", action="store_true", help="up to a million, on the first model")
    parser.add_argument("--bpy", default=BPY, help="a Python that has bpy")
    given = parser.parse_args()
    tetrasdf.remesh(
        given.models[0], "draft", quads=100, adaptive=1
    )  # so that no timed job loads kernels
    if given.picture:
        picture(given.models, given.quads, given.bpy, given.picture)
    elif given.large:
        print(hardware(), scaling(given.models[0], given.bpy), sep="\n")
    else:
        print(hardware(), survey(given.models, given.quads, given.bpy), sep="\n")
