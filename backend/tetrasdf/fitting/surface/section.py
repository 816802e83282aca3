"""The field's surface in all the cells of a fit, joined from the blocks' pieces."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel, leaf
from tetrasdf.core.grouping import connect, connect_corners
from tetrasdf.core.key_table import number_keys
from tetrasdf.field.folds import earliest_edge, list_edges
from tetrasdf.fitting.cells import Candidates
from tetrasdf.fitting.subdivision.folding import Folding
from tetrasdf.fitting.surface.pieces import (
    Crossings,
    Piece,
    empty_crossings,
    number_crossings,
    piece_of,
)
from tetrasdf.geometry.vectors import put, row


class Section(NamedTuple):
    """See `Piece` and `Crossings`."""

    cells: Candidates
    polygons: np.ndarray
    ends: np.ndarray
    parameters: np.ndarray
    points: np.ndarray
    parts: np.ndarray
    guessed: np.ndarray
    part_count: int
    closed: bool


class Border(NamedTuple):
    """The border crossings of all pieces, one piece after another."""

    places: np.ndarray  # among all the pieces' crossings
    firsts: np.ndarray  # for each, the first of them on the same edge
    open: np.ndarray  # whether cells round it are in no piece


def section_of(folding: Folding) -> Section:
    vertices, target = folding.vertices, folding.target
    return _completed(folding, folding.each_block(lambda b: piece_of(b.cells, vertices, target)))


def with_plugs(
    folding: Folding, section: Section, ends: np.ndarray, parameters: np.ndarray
) -> Section:
    """Plug these edges between outer vertices. Every crossing stays, so only the cells at those
    edges are made again."""
    new = folding.plug(ends, parameters)
    if not section.closed:
        return section_of(folding)
    vertices, target = folding.vertices, folding.target

    def work(index: int, _: int) -> Piece:
        if index == 0:
            return _without_cells_at(section, ends, vertices.values)
        return piece_of(new[index - 1], vertices, target, overlaps=True)

    return _completed(folding, in_chunks(work, 1 + len(new), 1), overlap=True)


def _without_cells_at(section: Section, edges: np.ndarray, values: np.ndarray) -> Piece:
    """The rings were whole, so those of the cells that go are also those of the cells that stay."""
    cells, gone = section.cells, _has_edge(section.cells.corners, edges, len(values))
    numbers, _, _, rings = number_crossings(cells.corners[gone], values)
    border, firsts = np.unique(section.polygons[gone], return_index=True)
    corners, spans, verdicts, polygons = (
        column.compress(~gone, axis=0)
        for column in (cells.corners, cells.spans, cells.verdicts, section.polygons)
    )
    parts, part_count = connect_corners(polygons, len(section.ends))
    crossings = Crossings(section.ends, section.parameters, section.points, parts, section.guessed)
    left = Candidates(corners, spans, cells.triangles, verdicts)
    return Piece(left, polygons, crossings, part_count, border, rings[numbers.ravel()[firsts]])


@kernel
def _has_edge(corners: np.ndarray, edges: np.ndarray, vertices: int) -> np.ndarray:
    (starts, listed), found = list_edges(edges, vertices), np.empty(len(corners), np.bool_)
    for t in range(len(corners)):
        found[t] = earliest_edge(starts, listed, corners[t])[0] >= 0
    return found


def _completed(folding: Folding, pieces: list[Piece], overlap: bool = False) -> Section:
    """A plug, or a crack in the solid's surface, can bring both signs to a cell that was left out
    for holding none of it. Those are fetched."""
    vertices, target = folding.vertices, folding.target
    while (border := _border_of(pieces)).open.any():
        points = np.concatenate([piece.crossings.points[piece.border] for piece in pieces])
        block = folding.fetch(points[border.open], [piece.cells.corners for piece in pieces])
        if block is None:
            break
        pieces.append(piece_of(block.cells, vertices, target, overlap))
    return _joined(pieces, border)


def genus_of(section: Section) -> float:
    faces = len(section.polygons) + (section.polygons[:, 2] != section.polygons[:, 3]).sum()
    return float(section.part_count + faces / 4 - len(section.points) / 2)


@kernel
def triangles_of(polygons: np.ndarray) -> np.ndarray:
    """(n, 3) int64, from a section's polygons."""
    faces, count = np.empty((2 * len(polygons) + 1, 3), np.int64), 0
    for t in range(len(polygons)):
        a, b, c, d = polygons[t, 0], polygons[t, 1], polygons[t, 2], polygons[t, 3]
        put(faces, count, (a, b, c))
        put(faces, count + 1, (a, c, d))
        count += 1 + (c != d)
    return faces[:count]


def _starts(counts: list[int]) -> np.ndarray:
    return np.cumsum([0, *counts])


def _border_of(pieces: list[Piece]) -> Border:
    starts = _starts([len(piece.crossings.ends) for piece in pieces])
    ends = np.concatenate([piece.crossings.ends.take(piece.border, axis=0) for piece in pieces])
    numbers, firsts = number_keys(ends[:, 0] << 31 | ends[:, 1])
    rings = np.zeros(len(firsts), np.int64)
    np.bitwise_xor.at(rings, numbers, np.concatenate([piece.rings for piece in pieces]))
    places = np.concatenate([p.border + start for p, start in zip(pieces, starts, strict=False)])
    return Border(places, firsts[numbers], rings[numbers] != 0)


def _joined(pieces: list[Piece], border: Border) -> Section:
    """A crossing that several pieces have stays where it first stood."""
    repeated = border.firsts != np.arange(len(border.firsts))
    dropped = np.r_[0, np.cumsum(repeated)]
    numbers = (border.places - dropped[1:])[border.firsts]
    on_border = _starts([len(piece.border) for piece in pieces])
    first_parts = _starts([piece.part_count for piece in pieces])
    own_parts = np.concatenate(
        [p.crossings.parts[p.border] + first for p, first in zip(pieces, first_parts, strict=False)]
    )
    parts, part_count = connect(own_parts, own_parts[border.firsts], first_parts[-1])
    starts = np.c_[
        _starts([len(piece.polygons) for piece in pieces]),
        _starts([len(piece.cells.triangles) for piece in pieces]),
        _starts([len(piece.crossings.ends) for piece in pieces]) - dropped[on_border],
    ]
    cell_count, listed, count = starts[-1]
    cells = Candidates(
        np.empty((cell_count, 4), np.int32),
        np.empty((cell_count, 2), np.int32),
        np.empty(listed, np.int32),
        np.empty(cell_count, np.uint8),
    )
    polygons = np.empty_like(cells.corners)
    crossings = empty_crossings(np.empty((count, 2), np.int64), np.empty(count, int))

    def copy(index: int, _: int) -> None:
        piece, own = pieces[index], slice(*on_border[index : index + 2])
        places = np.full(len(piece.crossings.ends), -1)
        places[piece.border[repeated[own]]] = numbers[own][repeated[own]]
        cell, entry, crossing = starts[index]
        _copy_crossings(piece.crossings, parts[first_parts[index] :], crossings, crossing, places)
        _copy_cells(piece.cells, piece.polygons, places, cells, polygons, (cell, entry))

    in_chunks(copy, len(pieces), 1)
    return Section(cells, polygons, *crossings, part_count, not border.open.any())


@leaf
def _copy_crossings(
    own: Crossings, parts: np.ndarray, joined: Crossings, at: int, places: np.ndarray
) -> None:
    """Those whose place is -1 get one, from `at` on."""
    for crossing in range(len(places)):
        if places[crossing] < 0:
            joined.ends[at, 0], joined.ends[at, 1] = own.ends[crossing, 0], own.ends[crossing, 1]
            joined.parameters[at] = own.parameters[crossing]
            joined.parts[at] = parts[own.parts[crossing]]
            joined.guessed[at] = own.guessed[crossing]
            put(joined.points, at, row(own.points, crossing))
            places[crossing], at = at, at + 1


@leaf
def _copy_cells(
    own: Candidates,
    own_polygons: np.ndarray,
    places: np.ndarray,
    cells: Candidates,
    polygons: np.ndarray,
    starts: tuple[int, int],
) -> None:
    first, listed = starts
    for t in range(len(own_polygons)):
        for corner in range(4):
            cells.corners[first + t, corner] = own.corners[t, corner]
            polygons[first + t, corner] = places[own_polygons[t, corner]]
        for end in range(2):
            cells.spans[first + t, end] = own.spans[t, end] + listed
        cells.verdicts[first + t] = own.verdicts[t]
    for entry in range(len(own.triangles)):
        cells.triangles[listed + entry] = own.triangles[entry]
