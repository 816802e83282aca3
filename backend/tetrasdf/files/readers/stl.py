"""STL, text or binary. The format has no connectivity, so equal corners are welded."""

import os
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from tetrasdf.core.limits import check_source_size
from tetrasdf.files.parsing.companions import Companions
from tetrasdf.files.parsing.content import (
    ROWS,
    Content,
    Lists,
    Unreadable,
    as_one,
    looks_truncated,
    open_edges,
    triangle_lists,
    truncated,
)
from tetrasdf.files.parsing.text import (
    BLOCK_BYTES,
    Words,
    estimate_count,
    plain_blocks,
    wide_encoding,
    word_blocks,
)

HEADER_BYTES = 84
FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_stl(file: BinaryIO, companions: Companions, with_look: bool) -> Content:
    head = file.read(1024)
    count = int.from_bytes(head[80:HEADER_BYTES], "little")
    body = os.fstat(file.fileno()).st_size - HEADER_BYTES
    if body != count * FACET.itemsize and _is_text(head):
        check_source_size(estimate_count(file, rb"endfacet"))
        return _read_text(file)
    blocks = _binary_corners(file, _checked_count(file, count, body))

    from tetrasdf.files.parsing.weld import (
        Welder,  # after the refusals, which need not wait for numba
    )

    welder = Welder()
    polygons = [triangle_lists(welder.add(corners)) for corners in blocks]
    return Content(welder.points.copy(), polygons)


def _is_text(head: bytes) -> bool:
    """A binary header may begin with "solid" too, but control bytes follow it."""
    text = head.decode(wide_encoding(head) or "latin-1", "replace").lower()
    if re.search(r"facet\s+normal|outer\s+loop", text[80:]):
        return True
    return "solid" in text and not re.search(r"[\x00-\x08]", text)


def _checked_count(file: BinaryIO, count: int, body: int) -> int:
    if body < 0:
        raise truncated("it is shorter than an STL header")
    present, spare = divmod(body, FACET.itemsize)
    if count == 0 and spare == 0:
        count = present  # a program that streams its output cannot go back to fill in the count
    if count > present:
        raise truncated(f"it holds {present:,} of the {count:,} faces that its header announces")
    check_source_size(count)
    file.seek(HEADER_BYTES + count * FACET.itemsize)
    padding = file.read(4096).strip(b"\0\x1a \r\n")
    if padding and not padding.startswith(b"endsolid"):
        raise Unreadable(f"it holds more data than the {count:,} faces that its header announces")
    return count


def _binary_corners(file: BinaryIO, count: int) -> Iterator[np.ndarray]:
    file.seek(HEADER_BYTES)
    for start in range(0, count, ROWS):
        facets = np.frombuffer(file.read(min(ROWS, count - start) * FACET.itemsize), FACET)
        yield facets["corners"].reshape(-1, 3)


def _read_text(file: BinaryIO) -> Content:
    """A face is the vertices between two keywords, however the lines are broken."""
    from tetrasdf.files.parsing.weld import Welder

    welder, polygons, facets = Welder(), [], 0
    spare = np.empty(0, np.int32)  # a block can end within a face
    ending = b""  # what follows the last vertex
    for words in word_blocks(_whole_vertices(plain_blocks(file))):
        corners, borders = _keywords(words)
        numbers = welder.add(words.floats(corners[:, None] + (1, 2, 3)))
        numbers = np.concatenate([spare, numbers])
        sizes = np.diff(len(spare) + np.searchsorted(corners, borders), prepend=0)
        words.require((sizes == 0) | (sizes > 2), borders, "ends a facet of fewer than 3 vertices")
        whole, spare = np.split(numbers, [sizes.sum()])
        polygons.append(Lists(whole, sizes[sizes > 0]))
        check_source_size(facets := facets + len(polygons[-1].sizes))
        ending = words.text[words.starts[corners[-1]] :] if len(corners) else ending + words.text
        ending = ending[:BLOCK_BYTES].lower()
    after = re.split(rb"end\s*solid", ending)
    if len(spare) or (len(after) > 1 and re.search(rb"facet\s+normal", after[-1])):
        raise truncated("it ends within a facet")
    if len(after) == 1 and (not facets or open_edges(as_one(polygons)).any()):
        raise looks_truncated("it has holes, and no 'endsolid'", "add that as its last line")
    return Content(welder.points.copy(), polygons)


def _whole_vertices(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """A vertex's numbers may stand on lines of their own, but must be in its block."""
    held = b""
    for block in blocks:
        block = held + block
        last = block[-1024:].lower().rfind(b"vertex")
        cut = (
            len(block) if last < 0 else block.rfind(b"\n", 0, max(len(block) - 1024, 0) + last) + 1
        )
        block, held = block[:cut], block[cut:]
        yield block
    yield held


def _keywords(words: Words) -> tuple[np.ndarray, np.ndarray]:
    """The words that begin a vertex, and those that end a face."""
    every = np.arange(len(words.starts))
    initials = words.bytes[words.starts] | 0x20
    worded = every[(initials >= ord("a")) & (initials <= ord("z"))]

    def find(*keywords: bytes) -> np.ndarray:
        return worded[np.any([words.equal(worded, keyword) for keyword in keywords], axis=0)]

    corners = find(b"vertex")
    # A solid may be called "vertex test". Its name runs to the line's end, or to the first facet.
    for title in np.intersect1d(find(b"solid", b"endsolid"), words.first):
        end = words.text.index(b"\n", words.starts[title])
        if not re.search(rb"facet\s+normal", words.text[words.starts[title] : end], re.I):
            first, last = np.searchsorted(corners, [title, np.searchsorted(words.starts, end)])
            corners = np.delete(corners, slice(first, last)) if last > first else corners
    following = np.append(corners[1:], len(every))
    words.require(following - corners > 3, corners, "does not have three coordinates")
    return corners, find(b"endloop", b"endfacet", b"end", b"facet", b"endsolid")
