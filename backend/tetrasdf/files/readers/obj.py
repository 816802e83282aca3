"""Wavefront OBJ. As in Blender, a line that is not understood is passed over."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from tetrasdf.core.limits import check_source_size
from tetrasdf.files.look import (
    COLOURS,
    MATERIALS,
    NORMALS,
    UVS,
    Look,
    Material,
    Texture,
    from_srgb,
    rows_of,
)
from tetrasdf.files.parsing.companions import Companions
from tetrasdf.files.parsing.content import (
    Content,
    Lists,
    Unreadable,
    as_one,
    joined,
    looks_truncated,
    open_edges,
    spans,
    truncated,
)
from tetrasdf.files.parsing.text import Words, estimate_count, plain_blocks, word_blocks
from tetrasdf.files.readers.mtl import read_materials

# A backslash continues a line of numbers. After a name it is more likely the end of a Windows
# path, or half of a Shift JIS character.
_CONTINUED = re.compile(rb"^[ \t]*(?:v[tnp]?|[flp])[ \t](?:[^\n]*\\[ \t]*\n)+[^\n]*", re.M | re.I)
_BREAK = re.compile(rb"\\[ \t]*\n")
_MANGLED = re.compile(rb"[vf][-+.,;\d][-+.,;/\deE]*[ \t,;][-+.,;/\deE \t]*\n", re.I)


def read_obj(file: BinaryIO, companions: Companions, with_look: bool) -> Content:
    check_source_size(estimate_count(file, rb"[\r\n][ \t]*f[ \t]"))
    vertices: list[np.ndarray] = []
    polygons: list[Lists] = []
    wear, vertex_count, face_count, cut_line = _Wear(with_look), 0, 0, []
    has_nurbs = False
    for words in word_blocks(_join_continued(plain_blocks(file))):
        has_nurbs |= bool(words.equal(words.first, b"surf").any())
        is_vertex, is_face = words.equal(words.first, b"v"), words.equal(words.first, b"f")
        _check_other_lines(words, words.first[~is_vertex & ~is_face])
        last_line = range(words.first[-1], len(words.starts)) if words.open_ended else ()
        cut_line = [words.word(index).lower() for index in last_line]
        first = words.first[is_vertex]
        words.require(words.counts[is_vertex] > 3, first, "has fewer than three coordinates")
        vertices.append(words.floats(first[:, None] + (1, 2, 3)))
        wear.add(words, is_vertex, is_face)
        if is_face.any():
            polygons.append(_faces(words, is_face, vertex_count + np.cumsum(is_vertex)))
            face_count += int((polygons[-1].sizes - 2).sum())
            check_source_size(face_count)
        vertex_count += len(first)
    if has_nurbs and not polygons:
        raise Unreadable("it holds only free-form (NURBS) surfaces", "Export them as polygons.")
    if cut_line and polygons:
        _check_ending(cut_line, as_one(polygons), vertex_count)
    content = Content(joined(vertices), polygons, cut_line[:1] == ["f"], frozenset(wear.kinds))
    notes, look = ["Free-form (NURBS) surfaces were left out."] * has_nurbs, None
    if with_look and wear.kinds and polygons:
        look = wear.look(as_one(polygons).items, *wear.names.materials(file, companions, notes))
    return content._replace(look=look, notes=tuple(notes))


def ask_for_obj_companions(file: BinaryIO, companions: Companions, with_look: bool) -> None:
    if with_look:
        names = _Names()
        for words in word_blocks(plain_blocks(file)):
            names.add(words)
        names.materials(file, companions, [])


def _join_continued(blocks: Iterator[bytes]) -> Iterator[bytes]:
    def join(match: re.Match[bytes]) -> bytes:
        line, breaks = _BREAK.subn(b" ", match[0])
        return b"\n" * breaks + line  # later lines keep their numbers

    held = b""
    for block in blocks:
        held += block
        if not held.rstrip().endswith(b"\\"):
            yield _CONTINUED.sub(join, held) if b"\\" in held else held
            held = b""
    yield _CONTINUED.sub(join, held + b"\n") if held else held


def _check_other_lines(words: Words, first: np.ndarray) -> None:
    """Skipping a mangled `v` line would shift every later index."""
    starts = words.starts[first]
    initial, second = words.bytes[starts] | 0x20, words.bytes[starts + 1]
    for index in first[np.isin(initial, list(b"vf")) & (second < ord("A"))]:
        if _MANGLED.match(words.text, words.starts[index]):
            raise words.refusal(index, "has no space after its keyword")


def _faces(words: Words, is_face: np.ndarray, vertices_so_far: np.ndarray) -> Lists:
    sizes = words.counts[is_face] - 1
    corner_words = spans(words.first[is_face] + 1, sizes)
    words.end_words_at(b"/")
    corners = words.integers(corner_words)
    if len(corners) and corners.min() < 1:
        corners = np.where(
            corners < 0, corners + 1 + np.repeat(vertices_so_far[is_face], sizes), corners
        )
        words.require(corners > 0, corner_words, "has an index out of range (OBJ counts from 1)")
    return Lists(corners - 1, sizes)


def _check_ending(line: list[str], polygons: Lists, vertex_count: int) -> None:
    """For a last line with no line end. OBJ announces no counts, so a cut leaves only traces."""
    unused = vertex_count - 1 - polygons.items.max(initial=-1)
    if line[0] == "f":
        if len(line) < 4:
            raise truncated("its last face has fewer than three corners")
        if line[-1].count("/") < line[1].count("/") or line[-1][-1] == "/" != line[1][-1]:
            raise truncated("its last face ends within a corner")
        # Had more faces followed, they would have used more vertices, and adjoined the last.
        cut = unused > 0 and open_edges(polygons)[1 - len(line) :].any()
    else:
        cut = unused > 2 and line[0] in ("v", "vt", "vn")
    if cut:
        raise looks_truncated("it stops without a line end, and no face uses its last vertex")


class _Names:
    """The libraries and the materials that a file names."""

    def __init__(self) -> None:
        self._libraries: dict[str, None] = {}
        self._used: dict[str, int] = {}
        self._current = -1

    def add(self, words: Words) -> np.ndarray:
        """The material in force at each line."""
        for index in words.first[words.equal(words.first, b"mtllib")]:
            self._libraries[words.rest_of_line(index)] = None
        changes, numbers = words.equal(words.first, b"usemtl"), [self._current]
        for name in map(words.rest_of_line, words.first[changes]):
            numbers.append(self._used.setdefault(name, len(self._used)))
        self._current = numbers[-1]
        return np.array(numbers)[changes.cumsum()]

    def materials(
        self, file: BinaryIO, companions: Companions, notes: list[str]
    ) -> tuple[list[Material], list[Texture]]:
        if not self._used:
            return [], []
        # Blender also looks for a library of the model's own name.
        own = Path(file.name).with_suffix(".mtl").name
        return read_materials([*self._libraries], own, [*self._used], companions, notes)


class _Indexed:
    """The `vt` or the `vn` lines, and the one that each corner names after a slash."""

    def __init__(self, slash: int, width: int) -> None:
        self._slash, self._width = slash, width
        self._values: list[np.ndarray] = []
        self._rows: list[np.ndarray] = []

    def add(self, words: Words, is_own: np.ndarray, is_face: np.ndarray) -> None:
        first, counts, width = words.first, words.counts, self._width
        sizes = counts[is_face] - 1
        rows = words.integers_after(self._slash, spans(first[is_face] + 1, sizes))
        so_far = (sum(map(len, self._values)) + is_own.cumsum())[is_face].repeat(sizes)
        self._rows.append(np.where(rows < 0, rows + so_far, rows - 1))
        self._values.append(words.optional_floats(first[is_own] + 1, counts[is_own] > width, width))

    def at_corners(self) -> np.ndarray:
        return rows_of(np.concatenate(self._values), np.concatenate(self._rows), 0)


class _Wear:
    """Notices colours, UVs, normals and materials, and gathers them if they are wanted."""

    def __init__(self, wanted: bool) -> None:
        self.kinds: set[str] = set()
        self.names, self._wanted = _Names(), wanted
        self._colours: list[np.ndarray] = []
        self._uvs, self._normals = _Indexed(slash=1, width=2), _Indexed(slash=2, width=3)
        self._face_materials: list[np.ndarray] = []

    def add(self, words: Words, is_vertex: np.ndarray, is_face: np.ndarray) -> None:
        first, counts = words.first, words.counts
        is_uv, coloured = words.equal(first, b"vt"), counts[is_vertex] > 6
        found = {COLOURS: coloured, UVS: is_uv, MATERIALS: words.equal(first, b"usemtl")}
        found[NORMALS] = words.equal(first, b"vn")
        self.kinds.update(kind for kind, lines in found.items() if lines.any())
        if not self._wanted:
            return
        self._colours.append(words.optional_floats(first[is_vertex] + 4, coloured, 3))
        self._face_materials.append(self.names.add(words)[is_face])
        self._uvs.add(words, is_uv, is_face)
        self._normals.add(words, found[NORMALS], is_face)

    def look(self, corners: np.ndarray, materials: list[Material], textures: list[Texture]) -> Look:
        colours = None
        if COLOURS in self.kinds:
            colours = rows_of(from_srgb(joined(self._colours)), corners, 1)
        uvs = [self._uvs.at_corners()] if UVS in self.kinds else []
        normals = self._normals.at_corners() if NORMALS in self.kinds else None
        face_materials = np.concatenate(self._face_materials)
        return Look(face_materials, colours, uvs, materials, textures, normals)
