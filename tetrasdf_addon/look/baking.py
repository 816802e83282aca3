"""Sending a source's materials for a bake, as the backend's `service/baking.py` describes."""

import json
import subprocess
import sys
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..client.process import Failure, Step
from ..scene.bulk import find
from .shader_nodes import Reader
from .wardrobe import Wardrobe

LEAST, MOST, MOST_PICTURE_SIDE = 64, 8192, 16384  # the backend's limits, in pixels
_CYCLES_SCRIPT = Path(__file__).with_name("cycles_bake.py")


def check(values: dict[str, Any], is_light: bool = False) -> None:
    """Before the materials are read, which may take a while."""
    if values["bake"] and not LEAST <= values["bake"] <= MOST:
        raise Failure(f"Bake is {values['bake']}. Use a size from {LEAST} to {MOST:,} pixels.")
    is_light = is_light or values["faces"] or values["tolerance"] or values["quads"]
    if values["bake"] and not is_light:
        raise Failure("The exact mesh is too dense to bake on. Set Faces, Tolerance or Quads.")


def send_materials(
    part: Path, wardrobe: Wardrobe, frame: np.ndarray, pixels: int
) -> Generator[Step, None, None]:
    """The part's shapes lie in `frame`. No step holds on to Blender's data."""
    if not pixels:
        return
    reader = Reader(wardrobe)
    materials = [find(bpy.data.materials, session_uid) for session_uid in wardrobe.materials]
    shaders = [reader.shader(material) for material in materials]
    procedural = {i: each for i, each in enumerate(materials) if shaders[i]["is_procedural"]}
    warnings = [
        f"The picture '{name}' is missing or damaged, so a plain color stands in. Reload it."
        for name in sorted(reader.missing)
    ]
    warnings += [
        f"The picture '{name}' was baked without its unsaved changes. Save or pack it."
        for name in sorted({name for each in procedural.values() for name in _unsaved(each)})
    ]
    about = {"shaders": shaders, "pictures": len(reader.images), "warnings": warnings}
    about |= {"procedural": _write_library(procedural, part), "pixels": pixels}
    about |= {"uv_maps": wardrobe.uv_maps, "colours": wardrobe.colours}
    about |= {"attributes": wardrobe.attributes, "frame": frame.tolist()}
    (part / "materials.json").write_text(json.dumps(about))
    for index, session_uid in enumerate(reader.images):
        yield Step("Reading pictures", index / len(reader.images), waiting=True)
        np.save(part / f"picture.{index}.npy", _as_bytes(find(bpy.data.images, session_uid)))
    if procedural:
        yield from _run_cycles(part)


def _unsaved(holder: Any) -> Iterator[str]:
    for node in holder.node_tree.nodes if holder.node_tree else ():
        if node.type == "GROUP":
            yield from _unsaved(node)
        elif node.type == "TEX_IMAGE" and node.image and node.image.is_dirty:
            yield node.image.name


def _as_bytes(image: Any) -> np.ndarray:
    if image is None or not all(image.size):
        raise Failure("A picture was removed during its job, so the job was stopped.")
    width, height = image.size
    if max(width, height) > MOST_PICTURE_SIDE:
        raise Failure(
            f"'{image.name}' has over {MOST_PICTURE_SIDE:,} pixels a side. Scale it down."
        )
    values = np.empty((height, width, image.channels), np.float32)
    image.pixels.foreach_get(values.ravel())
    if image.is_float:
        np.nan_to_num(values, copy=False).clip(0, 1, out=values)
    if image.is_float and not image.colorspace_settings.is_data:
        rgb = values[..., :3]
        rgb[:] = np.where(rgb <= 0.0031308, 12.92 * rgb, 1.055 * rgb ** (1 / 2.4) - 0.055)
    values *= 255
    values += 0.5
    rgba = np.full((height, width, 4), 255, np.uint8)
    rgba[..., : max(image.channels, 3)] = values
    return rgba


def _write_library(materials: dict[int, Any], part: Path) -> dict[int, str]:
    """Their names in that file. They are copies, since a linked one would stay a link."""
    copies = {slot: material.copy() for slot, material in materials.items()}
    try:
        if copies:
            path = str(part / "materials.blend")
            bpy.data.libraries.write(path, {*copies.values()}, path_remap="ABSOLUTE")
        return {slot: copy.name for slot, copy in copies.items()}
    finally:
        bpy.data.batch_remove(list(copies.values()))


def _run_cycles(part: Path) -> Iterator[Step]:
    """In a Blender of its own, so that this one stays live, and its scene is not touched."""
    flags = ["--background", "--factory-startup", "--python-exit-code", "1", "--python"]
    program = [bpy.app.binary_path, *flags] if bpy.app.binary_path else [sys.executable, "-P"]
    with open(part / "cycles.log", "w+b") as log:
        process = subprocess.Popen(
            [*program, str(_CYCLES_SCRIPT), "--", str(part)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=log,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        try:
            while process.poll() is None:
                pictures = len(list(part.glob("picture.*")))
                yield Step("Baking materials in Cycles", pictures / (pictures + 2), waiting=True)
        finally:
            process.kill()
            process.wait()
        log.seek(0)
        if not (part / "painted" / "materials.json").exists():
            cause = log.read().decode("utf-8", "replace").strip().rpartition("\n")[2][:200]
            raise Failure(
                f"Cycles could not bake the materials ({cause or process.returncode}). "
                "Try a smaller size, or use picture textures."
            )
