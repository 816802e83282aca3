"""The container of a glTF 2.0 file: its JSON, its buffers, and the arrays in them.

Nothing is fetched from a network, and only the bytes of the arrays asked for are read. No count is
believed before the bytes that it stands for are known to exist.
"""

import base64
import io
import json
import os
import struct
from contextlib import ExitStack
from typing import BinaryIO

import numpy as np

from tetrasdf.files.look import Json
from tetrasdf.files.parsing.companions import BUFFER, Companions
from tetrasdf.files.parsing.content import ROWS, Unreadable, truncated

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_MESHOPT = {"EXT_meshopt_compression", "KHR_meshopt_compression"}
# What a faulty structure raises, for the caller to name.
FAULTS = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError)


class Document:
    def __init__(self, file: BinaryIO, companions: Companions, opened: ExitStack) -> None:
        self._companions, self._opened = companions, opened
        self._buffers: dict[int, tuple[BinaryIO, int]] = {}  # a stream, and where in it
        self._views: dict[BinaryIO, dict[tuple[int, int], bytes]] = {}
        self._embedded: tuple[BinaryIO, int] | None = None
        self.json: Json = _parse(self._glb_json(file) if file.read(4) == b"glTF" else _all(file))
        if not str(self.json["asset"]["version"]).startswith("2"):
            raise Unreadable("it is not glTF 2", "Export it as glTF 2.0.")
        if _MESHOPT.intersection(self.json.get("extensionsRequired", ())):
            cause = "it uses meshopt compression, which is not supported"
            raise Unreadable(cause, "Export it without compression, or with Draco.")

    def item(self, kind: str, index: int) -> Json:
        if not 0 <= index < len(self.json.get(kind, ())):
            raise Unreadable(f"it refers to entry {index} of its {kind}, which is out of range")
        return self.json[kind][index]

    def count(self, index: int) -> int:
        """An accessor's rows, once the file is seen to hold them."""
        accessor = self.item("accessors", index)
        shape, dtype = _layout(accessor)
        if "bufferView" in accessor:
            self._locate(accessor, shape, dtype)
        elif "sparse" not in accessor:
            raise Unreadable("its geometry is absent or compressed", "Export it uncompressed.")
        else:
            # Rows that it leaves out are zeros, and a surface has no use for many of those.
            stored = accessor["sparse"]["count"]
            self._locate(accessor["sparse"]["values"], (stored, shape[1]), dtype)
            if shape[0] > 4 * stored + 4:
                raise Unreadable("an accessor declares far more than it holds")
        return shape[0]

    def array(self, index: int, rows: int | None = None) -> np.ndarray:
        """An accessor's values, as (count, width). Given the `rows` due, it may be all zeros."""
        accessor = self.item("accessors", index)
        shape, dtype = _layout(accessor)
        if shape[0] != (self.count(index) if rows is None else rows):
            raise Unreadable("the arrays of one of its meshes differ in length")
        has_data = "bufferView" in accessor
        values = self._read(accessor, shape, dtype) if has_data else np.zeros(shape, dtype)
        if sparse := accessor.get("sparse"):
            row_type = np.dtype(_COMPONENTS[sparse["indices"]["componentType"]])
            changed = self._read(sparse["indices"], (sparse["count"], 1), row_type)
            values[changed[:, 0]] = self._read(sparse["values"], (len(changed), shape[1]), dtype)
        return self.as_declared(index, values)

    def as_declared(self, index: int, values: np.ndarray) -> np.ndarray:
        """Stored values as the numbers that they stand for in an accessor."""
        accessor = self.item("accessors", index)
        dtype = _layout(accessor)[1]
        if values.dtype.kind == "f" or dtype.kind == "f":
            return values
        values = values.astype(dtype, copy=False)
        return (
            np.maximum(values / np.iinfo(dtype).max, -1) if accessor.get("normalized") else values
        )

    def view(self, index: int) -> bytes:
        """A picture's or a compressed mesh's bytes."""
        length = self.item("bufferViews", index)["byteLength"]
        stream, start, _ = self._locate({"bufferView": index}, (1, length), np.dtype("u1"))
        known = self._views.setdefault(stream, {})
        if (start, length) not in known:
            if length + sum(size for _, size in known) > 2 * stream.seek(0, os.SEEK_END):
                raise Unreadable("its buffer views declare far more than it holds")
            stream.seek(start)
            known[start, length] = stream.read(length)
        return known[start, length]

    def buffer(self, index: int) -> tuple[BinaryIO, int]:
        if index not in self._buffers:
            entry = self.item("buffers", index)
            if (uri := entry.get("uri")) is None:
                if self._embedded is None:
                    raise Unreadable("a buffer has no data")
                self._buffers[index] = self._embedded
            elif uri.startswith("data:"):
                self._buffers[index] = io.BytesIO(data_of(uri)), 0
            else:
                file = self._companions.open(BUFFER, uri, entry.get("byteLength"))
                self._buffers[index] = self._opened.enter_context(file), 0
        return self._buffers[index]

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

    def _locate(
        self, source: Json, shape: tuple[int, int], dtype: np.dtype
    ) -> tuple[BinaryIO, int, int]:
        """The stream, the start and the stride of an array that lies wholly in its buffer."""
        view = self.item("bufferViews", source["bufferView"])
        stream, base = self.buffer(view["buffer"])
        count, row_bytes = shape[0], shape[1] * dtype.itemsize
        stride, offset = view.get("byteStride") or row_bytes, source.get("byteOffset", 0)
        length = (count - 1) * stride + row_bytes
        start = base + view.get("byteOffset", 0) + offset
        if (
            stride < row_bytes
            or min(offset, start - base, count, row_bytes) < 0
            or offset + length > view["byteLength"]
        ):
            raise Unreadable("an accessor declares more than its buffer view holds")
        if start + length > stream.seek(0, os.SEEK_END):
            raise truncated("a buffer is shorter than the arrays in it")
        return stream, start, stride

    def _read(self, source: Json, shape: tuple[int, int], dtype: np.dtype) -> np.ndarray:
        stream, start, stride = self._locate(source, shape, dtype)
        values = np.empty(shape, dtype)
        for row in range(0, len(values), ROWS):
            block = values[row : row + ROWS]
            stream.seek(start + row * stride)
            data = stream.read((len(block) - 1) * stride + block[0].nbytes)
            block[:] = np.ndarray(block.shape, dtype, data, strides=(stride, dtype.itemsize))
        return values


def data_of(uri: str) -> bytes:
    return base64.b64decode(uri.partition(",")[2] + "==")  # some writers leave out the padding


def _layout(accessor: Json) -> tuple[tuple[int, int], np.dtype]:
    shape = int(accessor["count"]), _WIDTHS[accessor["type"]]
    return shape, np.dtype(_COMPONENTS[accessor["componentType"]])


def _all(file: BinaryIO) -> bytes:
    file.seek(0)
    if b"{" not in file.read(1024):
        raise Unreadable("it is neither GLB nor the JSON of a glTF file")
    file.seek(0)
    return file.read()


def _parse(data: bytes) -> Json:
    encoding = json.detect_encoding(data)
    try:
        # Only names can hold bytes of a legacy code page.
        text = data.decode(encoding, "surrogateescape" if "8" in encoding else "replace")
        return json.loads(text.rstrip("\0"), strict=False)
    except json.JSONDecodeError as error:
        raise Unreadable(f"its JSON is truncated or damaged at line {error.lineno}") from None
