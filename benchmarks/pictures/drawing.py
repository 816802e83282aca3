"""Meshes drawn side by side, flat-shaded, under their titles."""

from pathlib import Path

import numpy as np
import trimesh
from PIL import Image, ImageDraw, ImageFont

from benchmarks.common import Arrays
from benchmarks.judge.views import Stage, Subject

CLAY, TITLE_HEIGHT, MARGIN = np.array([0.93, 0.86, 0.76]), 30, 14


def _shaded(mesh: Arrays, stage: Stage, eye: np.ndarray, pixels: int) -> np.ndarray:
    view, right = Subject(mesh, stage).view(eye, pixels), np.cross([0, 1, 0], eye)
    key, fill = trimesh.unitize([eye - 0.6 * right + [0, 0.7, 0], eye + right])
    light = 0.2 + 0.65 * (view.normals @ key).clip(0) + 0.2 * (view.normals @ fill).clip(0)
    # Darker with depth, so that an opening reads as one.
    depths = view.depths * stage.size / stage.radius
    colours = (light * (0.85 + 0.25 * depths))[:, None] * CLAY
    return np.nan_to_num(colours, nan=1).clip(0, 1).reshape(pixels, pixels, 3)


def draw(
    path: Path, meshes: dict[str, Arrays], stage: Stage, eye: tuple[float, ...], pixels: int = 320
) -> None:
    tiles = np.array([_shaded(m, stage, trimesh.unitize(eye), 2 * pixels) for m in meshes.values()])
    drawn = (tiles < 1).any(axis=(0, 3))
    tiles = tiles[:, drawn.any(axis=1)][:, :, drawn.any(axis=0)]
    height, width = tiles.shape[1] // 2, tiles.shape[2] // 2
    font = ImageFont.load_default(16)
    step = max(width, *(int(font.getlength(title)) for title in meshes)) + 2 * MARGIN
    sheet = Image.new("RGB", (step * len(meshes), height + TITLE_HEIGHT + MARGIN), "white")
    for index, (title, tile) in enumerate(zip(meshes, tiles, strict=True)):
        picture = Image.fromarray(np.uint8(255 * tile)).resize((width, height), Image.LANCZOS)
        sheet.paste(picture, (index * step + (step - width) // 2, TITLE_HEIGHT))
        ImageDraw.Draw(sheet).text(((index + 0.5) * step, 6), title, "black", font, "mt")
    sheet.quantize(128).save(path, optimize=True)
