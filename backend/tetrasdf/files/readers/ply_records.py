"""The header and the records of a PLY file: text, or binary in either byte order."""

import os
import re
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from tetrasdf.files.parsing.content import Lists, Unreadable, spans, truncated
from tetrasdf.files.parsing.text import BLOCK_BYTES, SURPLUS, Lines

_TYPES = {
    "char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I",
    "int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I",
    "int64": "q", "uint64": "Q", "float": "f", "double": "d", "float32": "f", "float64": "d",
}  # fmt: skip
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}

# The wanted properties of a run of records: an array for a number, `Lists` for a list.
Columns = dict[str, np.ndarray | Lists]


class Property(NamedTuple):
    name: str
    code: str  # for struct and numpy alike, with its byte order
    size_code: str | None  # a list's length comes first, in this type


class Element(NamedTuple):
    name: str
    records: int
    properties: list[Property]


class Records:
    """Ask for the `runs` of each of the `elements` in turn, and then `finish`."""

    def __init__(self, file: BinaryIO) -> None:
        body = _binary_body(file)
        self._file, self._lines = file, Lines(file) if body is None else None
        lines = self._lines
        header = iter(lines.header_line, None) if lines else _binary_header(file, body or 0)
        self.elements, self.comments = _parse_header(header)

    def runs(self, element: Element, wanted: list[Property]) -> Iterator[Columns]:
        if self._lines:
            return _text_runs(self._lines, element, wanted)
        return _binary_runs(self._file, element, wanted)

    def finish(self) -> tuple[bool, tuple[str, ...]]:
        """As `Lines.finish`."""
        if self._lines:
            return self._lines.finish()
        return False, (SURPLUS,) * bool(self._file.read(BLOCK_BYTES).strip(b"\0\x1a \r\n"))


def _binary_body(file: BinaryIO) -> int | None:
    """Where the data of a binary file begins; None for a text file."""
    head = file.read(BLOCK_BYTES)
    declared = re.search(rb"[\r\n]\s*format\s+(ascii|binary)[^\r\n]*(\r\n|\r|\n)", head, re.I)
    if declared is None or declared[1].lower() == b"ascii":
        return None
    # The data may begin with the byte of an LF, so after a CR the header's own habit decides.
    line_end = rb"\r" if declared[2] == b"\r" else rb"\r?\n"
    end = re.search(rb"[\r\n][ \t]*end_header[ \t]*" + line_end, head, re.I)
    if end is None:
        raise truncated("it ends within its header")
    return end.end()


def _binary_header(file: BinaryIO, length: int) -> Iterator[list[str]]:
    file.seek(0)
    lines = file.read(length).removeprefix(b"\xef\xbb\xbf").splitlines()
    return filter(None, (line.decode(errors="surrogateescape").split() for line in lines))


def _parse_header(header: Iterator[list[str]]) -> tuple[list[Element], list[list[str]]]:
    if next(header, [""])[0].lower() != "ply":
        raise Unreadable("it does not begin with 'ply', so it is not a PLY file")
    elements: list[Element] = []
    order, comments = "", []
    for words in header:
        try:
            match [word.lower() for word in words]:
                case ["end_header"]:
                    break
                case ["comment", *_]:
                    comments.append(words[1:])
                case ["format", name, *_]:
                    order = _BYTE_ORDERS[name]
                case ["element", name, count] if count.isdecimal() and len(count) < 19:
                    elements.append(Element(name, int(count), []))
                case ["property", "list", size, kind, name] if _TYPES[size] not in "fd":
                    column = Property(name, order + _TYPES[kind], order + _TYPES[size])
                    elements[-1].properties.append(column)
                case ["property", kind, name, *_]:
                    elements[-1].properties.append(Property(name, order + _TYPES[kind], None))
                case ["element" | "property", *_]:
                    raise ValueError
        except (LookupError, ValueError):
            raise Unreadable(f"its header has a faulty line, {' '.join(words)[:60]!r}") from None
    return [element for element in elements if element.records and element.properties], comments


def _text_runs(lines: Lines, element: Element, wanted: list[Property]) -> Iterator[Columns]:
    fault = f"does not hold the values that the header announces for a {element.name}"
    for words, first, counts in lines.take(element.records, f"{element.name} data"):
        columns: Columns = {}
        place, stop = first, first + counts
        for column in element.properties:
            # Like Blender, overlook that unneeded values are missing, unless the file stops there.
            if len(columns) == len(wanted):
                if not (words.open_ended and first[-1] == words.first[-1]):
                    break
                first, place, stop = first[-1:], place[-1:], stop[-1:]
            words.require(place < stop, first, fault)
            if column.size_code is not None:
                sizes = words.integers(place)
                words.require((sizes >= 0) & (place + sizes < stop), first, fault)
                if column in wanted:
                    numbers = words.floats if column.code[-1] in "fd" else words.integers
                    columns[column.name] = Lists(numbers(spans(place + 1, sizes)), sizes)
                place = place + sizes
            elif column in wanted:
                columns[column.name] = words.floats(place)
            place = place + 1
        yield columns


def _binary_runs(file: BinaryIO, element: Element, wanted: list[Property]) -> Iterator[Columns]:
    file_size = os.fstat(file.fileno()).st_size
    least = sum(struct.calcsize(column.size_code or column.code) for column in element.properties)
    left, block = element.records, BLOCK_BYTES
    while left:
        start = file.tell()
        data = file.read(block)
        borders = _record_borders(data, element, left)
        if left * least > file_size - start or (len(borders) == 1 and len(data) < block):
            raise truncated(f"it is too short for its {element.records:,} {element.name} records")
        file.seek(start + int(borders[-1]))
        left -= len(borders) - 1
        if len(borders) == 1:
            block *= 2  # a triangle strip can be one record of any length
        else:
            yield _binary_columns(data, element, wanted, borders[:-1])


def _record_borders(data: bytes, element: Element, most: int) -> np.ndarray:
    """Where each whole record in the data begins, and where the last one ends."""
    borders = _walk_records(data, element, 1)
    if len(borders) == 1:
        return borders
    # Mostly every list is as long as the first record's, which can be checked in bulk.
    borders = np.arange(min(most, len(data) // borders[1]) + 1) * borders[1]
    place = 0
    for column in element.properties:
        items = 1
        if column.size_code is not None:
            sizes = _values(data, borders[:-1] + place, column.size_code)
            items = int(sizes[0])
            if (sizes != items).any():
                return _walk_records(data, element, most)
            place += sizes.itemsize
        place += items * struct.calcsize(column.code)
    return borders


def _walk_records(data: bytes, element: Element, most: int) -> np.ndarray:
    steps = [
        (
            struct.Struct(column.size_code) if column.size_code else None,
            struct.calcsize(column.code),
        )
        for column in element.properties
    ]
    borders, place = [0], 0
    while len(borders) <= most:
        for size, width in steps:
            if size is None or place + size.size > len(data):
                place += size.size if size else width
            elif (items := size.unpack_from(data, place)[0]) >= 0:
                place += size.size + items * width
            else:
                raise Unreadable(f"a {element.name} has a list of negative length")
        if place > len(data):
            break
        borders.append(place)
    return np.array(borders)


def _binary_columns(
    data: bytes, element: Element, wanted: list[Property], place: np.ndarray
) -> Columns:
    columns: Columns = {}
    for column in element.properties:
        width = struct.calcsize(column.code)
        if column.size_code is None:
            if column in wanted:
                columns[column.name] = _values(data, place, column.code)
            place = place + width
        else:
            sizes = _values(data, place, column.size_code).astype(np.int64)
            place = place + struct.calcsize(column.size_code)
            if column in wanted:
                items = _values(data, spans(place, sizes, width), column.code)
                columns[column.name] = Lists(items, sizes)
            place = place + sizes * width
    return columns


def _values(data: bytes, places: np.ndarray, code: str) -> np.ndarray:
    """The values of one type that begin at these bytes, aligned or not."""
    at_every_byte = max(len(data) - struct.calcsize(code) + 1, 0)
    return np.ndarray(at_every_byte, code, data, strides=1)[places]
