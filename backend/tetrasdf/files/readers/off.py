"""Geomview's OFF, as text, with or without colours, normals and texture coordinates."""

import re
from typing import BinaryIO

import numpy as np

from tetrasdf.core.limits import check_source_size
from tetrasdf.files.look import COLOURS, Look, from_srgb, rows_of
from tetrasdf.files.parsing.companions import Companions
from tetrasdf.files.parsing.content import (
    Content,
    Lists,
    Unreadable,
    as_one,
    joined,
    no_faces,
    spans,
)
from tetrasdf.files.parsing.text import Lines, Rows


def read_off(file: BinaryIO, companions: Companions, with_look: bool) -> Content:
    lines = Lines(file)
    keyword, vertex_count, face_count = _header(lines)
    if face_count == 0:
        raise no_faces()
    check_source_size(max(face_count, vertex_count // 3))
    vertices, polygons, of_vertices, of_faces = [], [], [], []
    coloured, skipped = "C" in keyword, 6 if "N" in keyword else 3
    for rows in lines.take(vertex_count, "vertices"):
        vertices.append(_vertices(rows))
        if with_look and coloured:
            of_vertices.append(_colours(rows, skipped))
    for rows in lines.take(face_count, "faces"):
        polygons.append(_faces(rows))
        coloured |= bool((rows.counts > polygons[-1].sizes + 3).any())
        if with_look and not of_vertices:
            of_faces.append(_colours(rows, polygons[-1].sizes + 1))
    open_ended, notes = lines.finish()
    content = Content(joined(vertices), polygons, open_ended, notes=notes)
    if coloured and with_look:
        corners, sizes = as_one(polygons)
        owners = corners if of_vertices else np.arange(len(sizes)).repeat(sizes)
        colours = rows_of(from_srgb(joined(of_vertices or of_faces)), owners, 1)
        content = content._replace(look=Look(np.full(len(sizes), -1), colours, [], [], []))
    return content._replace(wears=frozenset([COLOURS] * coloured))


def _header(lines: Lines) -> tuple[str, int, int]:
    header = " ".join(lines.header_line())
    # The keyword is optional, and the counts may follow it with not even a space between.
    if keyword := re.match(r"(?:ST)?C?N?C?(4?n?)OFF *(BINARY)?", header, re.IGNORECASE):
        if any(keyword.groups()):
            raise Unreadable(f"{keyword[0]!r} is not supported", "Export it as 3D text OFF or PLY.")
        header = header[keyword.end() :] or " ".join(lines.header_line())
    counts = re.fullmatch(r"(\d{1,18}) (\d{1,18})( \d+)?", header)
    if counts is None:
        raise Unreadable(f"it has {header[:40]!r} where OFF has its vertex and face counts")
    return keyword[0].upper() if keyword else "", int(counts[1]), int(counts[2])


def _vertices(rows: Rows) -> np.ndarray:
    rows.words.require(rows.counts >= 3, rows.first, "has fewer than three coordinates")
    return rows.words.floats(rows.first[:, None] + np.arange(3))


def _colours(rows: Rows, skipped: np.ndarray | int) -> np.ndarray:
    return rows.words.optional_floats(rows.first + skipped, rows.counts >= skipped + 3, 3)


def _faces(rows: Rows) -> Lists:
    words, first, counts = rows
    sizes = words.integers(first)
    words.require((sizes >= 0) & (sizes < counts), first, "has fewer corners than it announces")
    return Lists(words.integers(spans(first + 1, sizes)), sizes)
