"""The container of a glTF 2.0 file: its JSON, its buffers, and the arrays in them.

Nothing is fetched from a network, and only the bytes of the arrays asked for are read.
"""

import base64
import io
import json
import os
import struct
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote

import numpy as np

from tetrasdf.files.content import ROWS, Unreadable, truncated

Json = dict[str, Any]

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}
_COMPRESSIONS = {
    "KHR_draco_mesh_compression": "Draco",
    "EXT_meshopt_compression": "meshopt",
    "KHR_meshopt_compression": "meshopt",
}


class Document:
    """A faulty structure raises LookupError, TypeError or ValueError, for the caller to name."""

    def __init__(self, file: BinaryIO, opened: ExitStack) -> None:
        self._folder = Path(file.name).parent
        self._opened = opened
        self._buffers: dict[int, tuple[BinaryIO, int]] = {}  # a stream, and where in it
        self.json: Json = _parse(self._glb_json(file) if file.read(4) == b"glTF" else _all(file))
        if not str(self.json["asset"]["version"]).startswith("2"):
            raise Unreadable("it is not glTF 2", "Export it as glTF 2.0.")
        for extension in self.json.get("extensionsRequired", ()):
            if extension in _COMPRESSIONS:
                cause = f"it uses {_COMPRESSIONS[extension]} compression, which is not supported"
                raise Unreadable(cause, "Export it without compression.")

    def item(self, kind: str, index: int) -> Json:
        if not 0 <= index < len(self.json.get(kind, ())):
            raise Unreadable(f"it refers to entry {index} of its {kind}, which is out of range")
        return self.json[kind][index]

    def array(self, index: int) -> np.ndarray:
        """An accessor's values, as (count, width)."""
        accessor = self.item("accessors", index)
        shape = accessor["count"], _WIDTHS[accessor["type"]]
        dtype = np.dtype(_COMPONENTS[accessor["componentType"]])
        if "bufferView" in accessor:
            values = self._read(accessor, shape, dtype)
        elif "sparse" in accessor:
            values = np.zeros(shape, dtype)
        else:
            raise Unreadable("its geometry is absent or compressed", "Export it uncompressed.")
        if sparse := accessor.get("sparse"):
            row_type = np.dtype(_COMPONENTS[sparse["indices"]["componentType"]])
            rows = self._read(sparse["indices"], (sparse["count"], 1), row_type)
            values[rows[:, 0]] = self._read(sparse["values"], (len(rows), shape[1]), dtype)
        if accessor.get("normalized"):
            return np.maximum(values / np.iinfo(dtype).max, -1)
        return values

    def _glb_json(self, file: BinaryIO) -> bytes:
        header = file.read(16)
        if len(header) < 16:
            raise truncated("it ends within its header")
        version, length, json_length, _ = struct.unpack("<4I", header)
        if version != 2:
            raise Unreadable("it is not glTF 2", "Export it as glTF 2.0.")
        size = os.fstat(file.fileno()).st_size
        if size < max(length, 20 + json_length):
            raise truncated(f"it holds {size:,} of {max(length, 20 + json_length):,} bytes")
        self._embedded = file, 20 + json_length + 8
        return file.read(json_length).rstrip(b"\0")

    def _buffer(self, index: int) -> tuple[BinaryIO, int]:
        if index not in self._buffers:
            uri = self.item("buffers", index).get("uri")
            self._buffers[index] = self._embedded if uri is None else (self._open(uri), 0)
        return self._buffers[index]

    def _open(self, uri: str) -> BinaryIO:
        if uri.startswith("data:"):
            return io.BytesIO(base64.b64decode(uri.partition(",")[2]))
        for name in (unquote(uri), uri):
            relative = Path(name.replace("\\", "/"))
            if not relative.anchor and (self._folder / relative).is_file():
                return self._opened.enter_context((self._folder / relative).open("rb"))
        raise Unreadable(f"its buffer {uri[:80]!r} is not beside it", "Copy it too, or export GLB.")

    def _read(self, source: Json, shape: tuple[int, int], dtype: np.dtype) -> np.ndarray:
        view = self.item("bufferViews", source["bufferView"])
        stream, base = self._buffer(view["buffer"])
        count, row_bytes = shape[0], shape[1] * dtype.itemsize
        stride, offset = view.get("byteStride") or row_bytes, source.get("byteOffset", 0)
        length = (count - 1) * stride + row_bytes
        start = base + view.get("byteOffset", 0) + offset
        if (
            stride < row_bytes
            or min(offset, start - base) < 0
            or offset + length > view["byteLength"]
        ):
            raise Unreadable("an accessor reaches outside its buffer view")
        if start + length > stream.seek(0, os.SEEK_END):
            raise truncated("a buffer is shorter than the arrays in it")
        values = np.empty(shape, dtype)
        for row in range(0, count, ROWS):
            block = values[row : row + ROWS]
            stream.seek(start + row * stride)
            data = stream.read((len(block) - 1) * stride + row_bytes)
            block[:] = np.ndarray(block.shape, dtype, data, strides=(stride, dtype.itemsize))
        return values


def _all(file: BinaryIO) -> bytes:
    file.seek(0)
    if b"{" not in file.read(1024):
        raise Unreadable("it is neither GLB nor the JSON of a glTF file")
    file.seek(0)
    return file.read()


def _parse(data: bytes) -> Json:
    try:
        # Only names can hold bytes of a legacy code page.
        return json.loads(data.decode(json.detect_encoding(data), "replace"))
    except json.JSONDecodeError as error:
        raise Unreadable(f"its JSON is truncated or damaged at line {error.lineno}") from None
