"""Quads beside Voxel Remesh with QuadriFlow: figures on many models, or their wireframes."""

import argparse
from pathlib import Path

import numpy as np
import trimesh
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
FLOORS = {"changed": 0.25, "moved": 20.0, "seconds": 0.5}  # less makes no difference to a user
EYE, PIXELS, TITLE_HEIGHT = trimesh.unitize((0.5, 0.45, 1)), 560, 30
Result = tuple[float, np.ndarray, np.ndarray]  # seconds, vertices and quads


def results(source: Arrays, count: int, bpy: str) -> tuple[Result | None, Result]:
    seconds, mesh = timed(lambda: tetrasdf.remesh(source, quads=count))
    return quadriflow(bpy, source, count), (seconds, mesh.vertices, mesh.quads)


def figures(source: Arrays, result: Result) -> dict[str, float]:
    (seconds, vertices, quads), stage = result, stage_of(source)
    faces, edges = triangles_of(quads), vertices[np.roll(quads, -1, axis=1)] - vertices[quads]
    edges /= np.linalg.norm(edges, axis=2, keepdims=True) + 1e-300
    cosines = (edges * np.roll(edges, 1, axis=1)).sum(axis=2).clip(-1, 1)
    return differences(Subject(source, stage), Subject((vertices, faces), stage)) | {
        "seconds": seconds,
        "sound": topology(faces).manifold,
        "irregular": float(100 * (np.unique(quads, return_counts=True)[1] != 4).mean()),
        "skew": float(np.degrees(np.abs(np.arcsin(cosines))).mean()),
    }


def survey(models: list[Path], count: int, bpy: str) -> str:
    peers, ours, ratios = [], [], []
    for source in map(as_arrays, models):
        peer, own = results(source, count, bpy)
        ours.append(figures(source, own))
        if peer:
            peers.append(figures(source, peer))
            ratios.append(
                {k: max(ours[-1][k], v) / max(peers[-1][k], v) for k, v in FLOORS.items()}
            )

    def line(title: str, rows: list[dict[str, float]], key: str) -> list[str]:
        values = [row[key] for row in rows] or [np.nan]
        return [title, f"{np.median(values):.2f}", f"{np.max(values):.2f}"]

    lines = [line(f"{key}, ÷ the peer's", ratios, key) for key in FLOORS]
    for key in ("irregular", "skew"):
        # A broken result of the peer's may have no figure. One of ours must show as NaN.
        measured = [row for row in peers if np.isfinite(row[key])]
        lines += [line(key, ours, key), line(f"{key}, the peer's", measured, key)]
    sound = [sum(row["sound"] for row in rows) for rows in (ours, peers)]
    summary = f"Closed and manifold, of {len(models)}: ours {sound[0]}, the peer's {sound[1]}."
    return table(["", "Median", "Worst"], lines) + summary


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
    sheet = Image.new("L", (PIXELS * len(models), 2 * (PIXELS + TITLE_HEIGHT)), "white")
    for column, source in enumerate(map(as_arrays, models)):
        for row, result in enumerate(results(source, count, bpy)):
            top = row * (PIXELS + TITLE_HEIGHT)
            title, font = (PEER, "TetraSDF")[row], ImageFont.load_default(20)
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
    tetrasdf.remesh(given.models[0], "draft", quads=100)  # so that no timed job loads kernels
    if given.picture:
        picture(given.models, given.quads, given.bpy, given.picture)
    elif given.large:
        print(hardware(), scaling(given.models[0], given.bpy), sep="\n")
    else:
        print(hardware(), survey(given.models, given.quads, given.bpy), sep="\n")
