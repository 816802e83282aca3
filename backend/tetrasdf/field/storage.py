"""Field files. `docs/field-format.md` is their definition.

The header is checked against the file's real length, and every shape against the others, before a
tensor is read. Loading runs no code from the file.
"""

import json
import math
import os
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from tetrasdf.core.atomic import atomic_write
from tetrasdf.core.errors import InputError, unreadable
from tetrasdf.core.limits import free_memory
from tetrasdf.core.notes import WarningNote
from tetrasdf.field.mirrors import are_square
from tetrasdf.field.model import PLACE_KINDS, FieldData, Folds, Layer, Level, Place

FORMAT_VERSION = 3
MOST_HEADER_BYTES = 1 << 20
MOST_LEVELS, MOST_LAYERS, MOST_WIDTH = 32, 32, 1024
MOST_LEVEL_RESOLUTION = 1 << 14
MOST_COMMON_MULTIPLE = 1 << 30  # skeleton coordinates stay exact in float64 with room to spare
_NUMBERS = ("scale", "size", "offset")


class _Damaged(Exception):
    pass


def save_field(field: FieldData, path: str | os.PathLike[str]) -> None:
    tensors = {
        "matrix": np.asarray(field.matrix, np.float64),
        "origin": np.asarray(field.origin, np.float64),
    }
    for index, level in enumerate(field.levels):
        tensors[f"levels.{index}.table"] = level.table
        if level.keys is not None:
            tensors[f"levels.{index}.keys"] = _narrowed(level.keys, level.resolution)
    for index, layer in enumerate(field.layers):
        tensors[f"layers.{index}.weight"] = layer.weight
        tensors[f"layers.{index}.bias"] = layer.bias
    if folds := field.folds:
        narrow = (field.finest + 1) ** 3 + len(folds.ends) <= 1 << 32
        tensors["folds.ends"] = folds.ends.astype(np.uint32 if narrow else np.int64)
        tensors |= {"folds.shares": folds.shares, "folds.rises": folds.rises}
    tensors |= {f"places.{kind}": np.asarray(balls, np.float64) for kind, balls in field.places}
    for index, note in enumerate(field.notes):
        if isinstance(note, WarningNote):
            tensors[f"warnings.{index}"] = np.asarray(note.balls, np.float64)
    if len(field.mirrors):
        tensors["mirrors"] = np.asarray(field.mirrors, np.float64)
    if (painting := field.painting) and painting.keys is not None:
        tensors["painting.keys"] = _narrowed(painting.keys, field.finest)
        tensors["painting.weights"] = np.rint(255 * painting.table[:, 0]).astype(np.uint8)
    if field.unmerged is not None:
        tensors["unmerged"] = _narrowed(field.unmerged, field.finest)
    description = {
        # The earliest version that holds it, so that as many releases as possible read it.
        "version": 3 if len(field.mirrors) or field.painting else 2 if field.folds else 1,
        "levels": [{"resolution": int(v.resolution), "indexing": v.indexing} for v in field.levels],
        "layers": len(field.layers),
        **{name: float(getattr(field, name)) for name in _NUMBERS},
        "offset_range": [float(end) for end in field.offset_range],
        "notes": list(field.notes),
        "bounded_beyond": bool(field.bounded_beyond),
        "tidied": bool(field.tidied),
    }
    tensors = {name: np.ascontiguousarray(tensor) for name, tensor in tensors.items()}
    with atomic_write(path) as file:
        file.write(save(tensors, {"tetrasdf": json.dumps(description)}))


def _narrowed(keys: np.ndarray, resolution: int) -> np.ndarray:
    return keys.astype(np.uint32 if (resolution + 1) ** 3 <= 1 << 32 else np.int64)


def read_field(path: str | os.PathLike[str]) -> FieldData:
    try:
        _check_length(path)
        with safe_open(os.fspath(path), "numpy") as file:
            return _read(file)
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    except OSError as error:
        raise unreadable(path, error) from None
    except _Damaged as fault:
        cause = str(fault)
    except SafetensorError:
        cause = "its header does not match its content"
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        cause = "its description is malformed"
    raise InputError(f"Cannot read {path} as a field: {cause}. Copy it again, or fit anew.")


def _require(condition: object, cause: str) -> None:
    if not condition:
        raise _Damaged(cause)


def _check_length(path: str | os.PathLike[str]) -> None:
    size = os.stat(path).st_size
    _require(os.path.isfile(path), "it is not a regular file")
    _require(size, "it is empty")
    with open(path, "rb") as file:
        header = int.from_bytes(file.read(8), "little")
    _require(header <= min(size - 8, MOST_HEADER_BYTES), "it is cut short, or of another kind")
    if 8 * size > free_memory():
        raise InputError(f"it needs about {8 * size / 1e9:.2f} GB of memory. Free some.")


def _read(file: Any) -> FieldData:
    _require("tetrasdf" in (file.metadata() or {}), "it holds other tensors")
    about = json.loads(file.metadata()["tetrasdf"])
    if about["version"] > FORMAT_VERSION:
        raise InputError(f"its format, {about['version']}, is newer than this. Update TetraSDF.")
    _require(about["version"] in (1, 2, 3), "its format version does not exist")
    _check_shapes(file, about)

    def finite(name: str) -> np.ndarray:
        tensor = file.get_tensor(name)
        _require(np.isfinite(tensor).all(), f"{name} is not finite")
        return tensor

    levels = []
    for index, level in enumerate(about["levels"]):
        resolution, keys = level["resolution"], None
        if level["indexing"] == "sparse":
            keys = _keys(file, f"levels.{index}.keys", resolution)
        levels.append(Level(resolution, finite(f"levels.{index}.table"), level["indexing"], keys))
    layers = [
        Layer(finite(f"layers.{index}.weight"), finite(f"layers.{index}.bias"))
        for index in range(about["layers"])
    ]
    matrix, origin = finite("matrix").astype(float), finite("origin").astype(float)
    _require(np.linalg.cond(matrix) < 1e12, "its matrix is singular")
    scale, size, offset = (float(about[name]) for name in _NUMBERS)
    low, high = map(float, about["offset_range"])
    valid = np.isfinite([scale, size, offset, low, high]).all() and scale > 0 and size > 0
    _require(valid, "its scale, size or offset is out of range")
    notes = tuple(_note(file, index, str(text)) for index, text in enumerate(about["notes"]))
    field = FieldData(
        tuple(levels), tuple(layers), matrix, origin, scale, size, offset, (low, high), notes
    )
    places = tuple(Place(kind, finite(f"places.{kind}")) for kind in _place_kinds(file))
    flags: Any = {name: about.get(name) is True for name in ("bounded_beyond", "tidied")}
    field = replace(field, places=places, **flags)
    if "unmerged" in set(file.keys()):
        stored = file.get_slice("unmerged")
        is_list = stored.get_dtype() in ("U32", "I64") and len(stored.get_shape()) == 1
        _require(is_list, "unmerged has the wrong type")
        field = replace(field, unmerged=_keys(file, "unmerged", field.finest))
    extras = _extras(file, about)
    if "folds" in extras:
        ends = file.get_tensor("folds.ends").astype(np.int64)
        folds = Folds(ends, finite("folds.shares"), finite("folds.rises"))
        _check_folds(field, folds)
        field = replace(field, folds=folds)
    if "mirrors" in extras:
        field = replace(field, mirrors=finite("mirrors"))
        _require(are_square(field.mirrors), "its mirrors are not perpendicular unit planes")
    if "painting" in extras:
        weights = file.get_tensor("painting.weights")[:, None] / np.float32(255)
        keys = _keys(file, "painting.keys", field.finest)
        field = replace(field, painting=Level(field.finest, weights, "sparse", keys))
    return field


def _note(file: Any, index: int, text: str) -> str:
    """Releases up to 0.3.0 marked no warning. Their only one was that of lost detail."""
    names, name = set(file.keys()), f"warnings.{index}"
    if name not in names and text.startswith("Lost detail:"):
        name = "places.lost"
    if name not in names:
        return text
    _require(file.get_slice(name).get_dtype() in ("F32", "F64"), f"{name} has the wrong type")
    balls = file.get_tensor(name).astype(float)
    _require(balls.shape[1:] == (4,) and np.isfinite(balls).all(), f"{name} holds no places")
    return WarningNote(text, balls)


def _keys(file: Any, name: str, resolution: int) -> np.ndarray:
    keys = file.get_tensor(name).astype(np.int64)
    fenced = np.concatenate([[-1], keys, [(resolution + 1) ** 3]])
    _require((fenced[1:] > fenced[:-1]).all(), "a level's keys are out of order or range")
    return keys


def _extras(file: Any, about: dict[str, Any]) -> set[str]:
    """Which of folds, mirrors and a painting the file has. Only version 3 has the choice."""
    if about["version"] < 3:
        return {"folds"} if about["version"] == 2 else set()
    return {name.partition(".")[0] for name in set(file.keys())}


def _place_kinds(file: Any) -> list[str]:
    return [kind for kind in PLACE_KINDS if f"places.{kind}" in set(file.keys())]


def _check_folds(field: FieldData, folds: Folds) -> None:
    nested = all(field.finest % level.resolution == 0 for level in field.levels)
    _require(nested and len(field.layers) == 1, "it has folds, but not one layer on nested levels")
    own, (one, other) = (field.finest + 1) ** 3 + np.arange(len(folds.ends)), folds.ends.T
    earlier = (np.minimum(one, other) >= 0) & (np.maximum(one, other) < own) & (one != other)
    _require(earlier.all(), "a fold ends at a vertex that does not exist")
    _require(((folds.shares > 0) & (folds.shares < 1)).all(), "a fold lies outside its edge")


def _check_shapes(file: Any, about: dict[str, Any]) -> None:
    def shape(name: str, types: tuple[str, ...] = ("F32", "F64")) -> list[int]:
        _require(name in file.keys(), f"{name} is missing")  # noqa: SIM118 (not a mapping)
        _require(file.get_slice(name).get_dtype() in types, f"{name} has the wrong type")
        return list(file.get_slice(name).get_shape())

    _require(1 <= len(about["levels"]) <= MOST_LEVELS, "it has too many levels, or none")
    _require(1 <= about["layers"] <= MOST_LAYERS, "it has too many layers, or none")
    _require(shape("matrix") == [3, 3] and shape("origin") == [3], "its frame has the wrong shape")
    widths = [0]
    for index, level in enumerate(about["levels"]):
        resolution, (rows, features) = level["resolution"], shape(f"levels.{index}.table")
        in_range = type(resolution) is int and 1 <= resolution <= MOST_LEVEL_RESOLUTION
        _require(in_range, "a level's resolution is out of range")
        if level["indexing"] == "sparse":
            fits = shape(f"levels.{index}.keys", ("U32", "I64")) == [rows]
        else:
            fits = {"dense": rows == (resolution + 1) ** 3, "hashed": rows > 0}[level["indexing"]]
        _require(fits and features, f"the table of level {index} has the wrong size")
        widths[0] += features
    multiple = math.lcm(*(level["resolution"] for level in about["levels"]))
    _require(multiple <= MOST_COMMON_MULTIPLE, "its levels have no small common multiple")
    for index in range(about["layers"]):
        (outputs,) = shape(f"layers.{index}.bias")
        widths.append(outputs)
    _require(widths[-1] == 1 and 1 <= min(widths) <= max(widths) <= MOST_WIDTH, "a width is wrong")
    for index, (inputs, outputs) in enumerate(pairwise(widths)):
        _require(shape(f"layers.{index}.weight") == [outputs, inputs], "its layers do not chain")
    for kind in _place_kinds(file):
        _require(shape(f"places.{kind}")[1:] == [4], "its places have the wrong shape")
    extras = _extras(file, about)
    if "mirrors" in extras:
        _require(
            shape("mirrors", ("F64",)) in ([1, 4], [2, 4], [3, 4]), "its mirrors are no planes"
        )
    if "painting" in extras:
        count = shape("painting.weights", ("U8",))
        alike = shape("painting.keys", ("U32", "I64")) == count
        _require(alike and len(count) == 1 and count[0], "its painting has the wrong shape")
    if "folds" in extras:
        count = shape("folds.shares")
        alike = shape("folds.rises") == count and shape("folds.ends", ("U32", "I64")) == [*count, 2]
        _require(alike and len(count) == 1, "its folds have the wrong shape")
