"""What a result keeps in the .blend file: its field, where that lay, its figures and its origin.

They are custom properties of the object, so they follow it through saving, copying and undo.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..client.process import Failure
from .bulk import fetch, matrix_of

VERSION = 1
RECORD, FIELD, ORIGIN = "_tetrasdf", "_tetrasdf_field", "_tetrasdf_origin"
FIELD_FILE = "field.safetensors"
MISSING = "Its field is missing. Remesh the source again, or import the field."


def record_of(obj: Any) -> dict[str, Any] | None:
    """The figures, "offset" and "frame", or None for an object that has none this version reads."""
    try:
        record = json.loads(obj[RECORD])
        return record if record["version"] == VERSION else None
    except (KeyError, TypeError, ValueError):
        return None


def has_field(obj: Any) -> bool:
    return obj is not None and FIELD in obj and record_of(obj) is not None


def store(
    obj: Any, report: dict[str, Any], frame: np.ndarray | None = None, part: Path | None = None
) -> None:
    """Without a frame, the report must bring its own."""
    placed = {} if frame is None else {"frame": frame.tolist()}
    obj[RECORD] = json.dumps(report | {"version": VERSION} | placed)
    if part is not None:
        content = (part / FIELD_FILE).read_bytes()
        obj.pop(FIELD, None)  # Blender cuts bytes at their first zero if they replace others
        obj[FIELD] = content


def origin_of(obj: Any) -> dict[str, Any]:
    """How it was made: the checksum of its "fit", whether that was "at_basis", and the "prints" of
    its mesh (see `edits`). A result of an earlier release has none of them."""
    try:
        return dict(json.loads(obj[ORIGIN]))
    except (KeyError, TypeError, ValueError):
        return {}


def store_origin(obj: Any, **facts: Any) -> None:
    obj[ORIGIN] = json.dumps(origin_of(obj) | facts)


def write_field(obj: Any, part: Path) -> dict[str, Any]:
    """Put the object's field in a job's folder. Returns what the backend needs to place it."""
    record = record_of(obj) if obj is not None else None
    if obj is not None and RECORD in obj and record is None:
        raise Failure(f"'{obj.name}' was made by a newer TetraSDF, or damaged. Update the add-on.")
    if record is None or obj.type != "MESH":
        raise Failure("The object has no field. Select a result of TetraSDF.")
    if not isinstance(content := obj.get(FIELD), bytes):
        raise Failure(f"'{obj.name}': {MISSING}")
    part.mkdir(exist_ok=True)
    (part / FIELD_FILE).write_bytes(content)
    world, probes = matrix_of(obj.matrix_world), fetch(obj.data.vertices, "co", np.float32, 3)
    probes = probes[:: len(probes) // 200 + 1] @ world[:3, :3].T + world[:3, 3]
    frames = [world.tolist(), record["frame"]]
    return {"offset": record["offset"], "frames": frames, "probes": probes.tolist()}
