"""Reading a mesh file: rightly, or not at all and with the cause named.

The result has finite coordinates, indices in range, and the file's own vertices in the file's
order. All work is done in blocks, so Ctrl-C is heard and little is held beside the result.
"""

import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np

from tetrasdf.core.errors import InputError, unreadable
from tetrasdf.core.limits import check_source_size
from tetrasdf.files.formats import FORMATS, Format, format_of
from tetrasdf.files.look import NORMALS, Look, unit_rows
from tetrasdf.files.parsing.companions import Companions, Packed
from tetrasdf.files.parsing.content import (
    ROWS,
    Content,
    Lists,
    Unreadable,
    looks_truncated,
    no_faces,
)
from tetrasdf.files.readers.gltf import AT_REST, ask_for_gltf_companions, read_gltf
from tetrasdf.files.readers.obj import ask_for_obj_companions, read_obj
from tetrasdf.files.readers.off import read_off
from tetrasdf.files.readers.ply import ask_for_ply_companions, read_ply
from tetrasdf.files.readers.stl import read_stl
from tetrasdf.files.readers.threemf import read_3mf

if TYPE_CHECKING:
    from tetrasdf.source.implicit.public import Implicit, Volume

READERS: dict[str, Callable[[BinaryIO, Companions, bool], Content]] = {
    ".obj": read_obj,
    ".ply": read_ply,
    ".stl": read_stl,
    ".off": read_off,
    ".gltf": read_gltf,
    ".glb": read_gltf,
    ".3mf": read_3mf,
}
_ASKERS = {
    ".obj": ask_for_obj_companions,
    ".ply": ask_for_ply_companions,
    ".gltf": ask_for_gltf_companions,
    ".glb": ask_for_gltf_companions,
}
_SAME_NORMAL = 1e-3


class Model(NamedTuple):
    """A mesh, and what its file says about it."""

    vertices: np.ndarray  # (n, 3) float64
    faces: np.ndarray  # (m, 3) int64
    format: Format | None = None
    unit: str | None = None
    wears: frozenset[str] = frozenset()
    look: Look | None = None  # of the triangles
    notes: tuple[str, ...] = ()
    implicit: "Implicit | Volume | None" = None  # in place of any vertices and faces


def read_mesh(path: str | os.PathLike[str]) -> tuple[np.ndarray, np.ndarray]:
    model = read_model(path)
    return model.vertices, model.faces


def read_model(
    path: str | os.PathLike[str],
    with_look: bool = False,
    packed: Packed | None = None,
    at_rest: bool = False,
) -> Model:
    """`packed` stands in for the files that the model names.

    `at_rest` takes skins out of their pose.
    """
    with _opened(path) as (file, kind):
        read = READERS[kind]
        read = partial(read_gltf, at_rest=at_rest) if read is read_gltf else read
        content = read(file, Companions(Path(path), packed), with_look)
        _check(content)
        faces, look = _triangulate(content)
        vertices, faces = _finite(content.vertices, faces)
        wears = content.wears
        if look and look.normals is not None:
            look = look._replace(normals=_smooth_normals(vertices, faces, look.normals))
            wears -= {NORMALS} if look.normals is None else set()
    unit, notes = content.unit or FORMATS[kind].unit, tuple(dict.fromkeys(content.notes))
    return Model(vertices, faces, FORMATS[kind], unit, wears, look, notes)


def read_as_fitted(
    path: str | os.PathLike[str], with_look: bool, field: Callable[[np.ndarray], np.ndarray]
) -> Model:
    """Posed or at rest, whichever the field was fitted to."""
    resting = read_model(path, with_look, at_rest=True)
    models = [read_model(path, with_look), resting] if AT_REST in resting.notes else [resting]
    return min(
        models, key=lambda m: np.abs(field(m.vertices[:: len(m.vertices) // 500 + 1])).mean()
    )


def find_companions(path: str | os.PathLike[str], with_look: bool) -> Companions:
    """Having asked for all that `read_model` would. What is wrong with the model, that will say."""
    companions = Companions(Path(path))
    with suppress(InputError), _opened(path) as (file, kind):
        if kind in _ASKERS:
            _ASKERS[kind](file, companions, with_look)
    return companions


@contextmanager
def _opened(path: str | os.PathLike[str]) -> Iterator[tuple[BinaryIO, str]]:
    try:
        status = Path(path).stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if Path(path).is_dir() else "not a regular file"
            raise Unreadable(f"it is {kind}", "Give a mesh file.")
        if status.st_size == 0:
            raise Unreadable("it is empty", "Copy or export it again.")
        # Whatever overflows ends as a coordinate that is not finite, and is refused as that.
        with open(path, "rb") as file, np.errstate(all="ignore"):
            yield file, format_of(file, Path(path))
    except (Unreadable, InputError) as fault:
        raise InputError(f"Cannot read {path}: {fault}") from None
    except OSError as error:
        raise unreadable(path, error) from None
    except MemoryError:
        raise InputError(f"Cannot read {path}: it does not fit in memory. Reduce it.") from None


def _check(content: Content) -> None:
    count = len(content.vertices)
    for corners, _ in content.polygons:
        if len(corners) and not 0 <= corners.min() <= corners.max() < count:
            raise Unreadable(f"a face has an index out of range for the {count:,} vertices")
    if content.open_ended and _last_corner_is_stray(content.polygons):
        raise looks_truncated("it stops without a line end, at an index that fits no neighbour")


def _finite(vertices: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scanners write NaN where they saw nothing. That does no harm unless a face uses it."""
    blocks = range(0, len(vertices), ROWS)
    if all(np.isfinite(vertices[start : start + ROWS]).all() for start in blocks):
        return vertices, faces
    finite = np.isfinite(vertices).all(axis=1)
    if len(faulty := faces[~finite[faces]]):
        raise Unreadable(f"vertex number {faulty.min() + 1:,} has a coordinate that is not finite")
    return vertices[finite], (finite.cumsum() - 1)[faces]


def _smooth_normals(
    vertices: np.ndarray, faces: np.ndarray, given: np.ndarray
) -> np.ndarray | None:
    """Of unit length, and its face's where a corner has none. None if every face is shaded flat,
    as the result's then should be."""
    normals = unit_rows(given).reshape(-1, 3, 3)
    lacking, corners = np.nonzero(~normals.any(axis=2))
    first, second, third = vertices[faces[lacking].T]
    normals[lacking, corners] = unit_rows(np.cross(second - first, third - first))
    return normals.reshape(-1, 3) if np.ptp(normals, axis=1).max() > _SAME_NORMAL else None


def _last_corner_is_stray(polygons: list[Lists]) -> bool:
    """An index that lost digits names a vertex elsewhere, whose faces share no edge with it."""
    corners, sizes = polygons[-1]
    if sizes[-1] < 3:
        return False
    tip, beside = corners[-1], corners[[-2, -sizes[-1]]]
    uses = edges = 0
    for run in polygons:
        at_tip = run.items == tip
        face = np.repeat(np.arange(len(run.sizes)), run.sizes)
        uses += at_tip.sum()
        edges += np.isin(run.items[np.isin(face, face[at_tip])], beside).sum()
    return uses > 1 and edges <= 2  # the last face itself has two


def _triangulate(content: Content) -> tuple[np.ndarray, Look | None]:
    """It empties the list of polygons as it goes."""
    counts = [int(np.maximum(run.sizes - 2, 0).sum()) for run in content.polygons]
    if sum(counts) == 0:
        raise no_faces()
    check_source_size(sum(counts))
    faces, look = np.empty((sum(counts), 3), np.int64), content.look
    if look:
        every_size = np.concatenate([run.sizes for run in content.polygons])
        origins = np.empty_like(faces)  # each triangle's corners, among all the polygons'
    stop, first_corner = len(faces), sum(len(run.items) for run in content.polygons)
    while counts:
        (corners, sizes), count = content.polygons.pop(), counts.pop()
        rows, stop, first_corner = (
            slice(stop - count, stop),
            stop - count,
            first_corner - len(corners),
        )
        places = np.flatnonzero(np.repeat(sizes > 2, sizes))
        if len(places) > 3 * (sizes > 2).sum():
            from tetrasdf.files.parsing.ears import clip_ears  # most files need no numba

            polygons = Lists(corners[places].astype(np.int64), sizes[sizes > 2].astype(np.int64))
            clip_ears(content.vertices, polygons, faces[rows])
            places = places[faces[rows]]
        faces[rows] = corners[places].reshape(-1, 3)
        if look:
            origins[rows] = first_corner + places.reshape(-1, 3)
    if look:
        owners = np.arange(len(every_size)).repeat(np.maximum(every_size - 2, 0))
        look = look.at(owners, origins.ravel())
    return faces, look
