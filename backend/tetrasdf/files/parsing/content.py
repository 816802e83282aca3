"""What every format's reader hands back, and how it complains."""

from typing import NamedTuple

import numpy as np

from tetrasdf.files.look import Look

# Rows handled at a time: few enough to stay in the cache and to let Ctrl-C through.
ROWS = 1 << 17


class Unreadable(Exception):
    """A fault in a file. `read_mesh` puts the file's name in front of it."""

    def __init__(self, cause: str, remedy: str = "Export it again.") -> None:
        super().__init__(f"{cause}. {remedy}")


def truncated(evidence: str) -> Unreadable:
    return Unreadable(f"it is truncated ({evidence})", "Copy or export it again.")


def looks_truncated(evidence: str, mending: str = "add a line end") -> Unreadable:
    return Unreadable(
        f"it looks truncated ({evidence})", f"Copy it again or, if it is whole, {mending}."
    )


def no_faces() -> Unreadable:
    return Unreadable("it holds no faces", "Give a surface, not an empty file or a point cloud.")


class Lists(NamedTuple):
    """Rows of unequal length, end to end in `items`."""

    items: np.ndarray
    sizes: np.ndarray


class Content(NamedTuple):
    """A file's geometry, not yet checked."""

    vertices: np.ndarray  # (n, 3) float64
    polygons: list[Lists]  # in runs of moderate length; vertices count from zero
    open_ended: bool = False  # the text stops at a face's last digit, which may not be its last
    wears: frozenset[str] = frozenset()  # which of colours, UVs and materials the file has
    look: Look | None = None  # of the polygons, if it was asked for
    unit: str | None = None  # in 3MF's words, if the file states one
    notes: tuple[str, ...] = ()


def triangle_lists(triangles: np.ndarray) -> Lists:
    return Lists(triangles.reshape(-1), np.broadcast_to(3, triangles.size // 3))


def as_one(runs: list[Lists]) -> Lists:
    empty = np.empty(0, np.int64)
    return Lists(*(np.concatenate([empty, *(run[part] for run in runs)]) for part in (0, 1)))


def open_edges(polygons: Lists) -> np.ndarray:
    """For each corner, whether the edge that leaves it belongs to no other face."""
    corners, sizes = polygons.items.astype(np.int64), polygons.sizes[polygons.sizes > 0]
    following = np.roll(corners, -1)
    following[sizes.cumsum() - 1] = corners[sizes.cumsum() - sizes]
    keys = np.minimum(corners, following) << 32 | np.maximum(corners, following)
    _, edges, uses = np.unique(keys, return_inverse=True, return_counts=True)
    return (uses[edges] == 1) & (corners != following)


def strip_triangles(strip: np.ndarray) -> np.ndarray:
    """(m, 3) triangles of a triangle strip, in which -1 starts a new strip."""
    triangles = np.stack([strip[:-2], strip[1:-1], strip[2:]], axis=1)
    place = np.arange(len(strip))
    since_start = place - np.maximum.accumulate(np.where(strip == -1, place + 1, 0))
    odd = since_start[:-2] % 2 == 1
    triangles[odd] = triangles[odd][:, [1, 0, 2]]
    return triangles[(triangles != -1).all(axis=1)]


def spans(starts: np.ndarray, sizes: np.ndarray, step: int = 1) -> np.ndarray:
    """The ranges of `sizes[i]` numbers from `starts[i]`, `step` apart, end to end."""
    before = np.cumsum(sizes) - sizes
    return np.repeat(starts - before * step, sizes) + np.arange(sizes.sum()) * step


def joined(blocks: list[np.ndarray]) -> np.ndarray:
    """Empty a list of (n, 3) blocks into one float64 array, never holding both in full."""
    whole = np.empty((sum(map(len, blocks)), 3))
    stop = len(whole)
    while blocks:
        block = blocks.pop()
        whole[stop - len(block) : stop] = block
        stop -= len(block)
    return whole
