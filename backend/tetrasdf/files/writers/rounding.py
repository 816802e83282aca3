"""Rounding a mesh to float32 so that welding it by position, as a slicer does, changes nothing."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import leaf
from tetrasdf.core.errors import InputError
from tetrasdf.core.key_table import number_rows
from tetrasdf.core.notes import WarningNote
from tetrasdf.geometry.triangles import bounds_of
from tetrasdf.geometry.vectors import gap_squared, row
from tetrasdf.mesh.half_edges import GONE
from tetrasdf.mesh.look.matching import has_area
from tetrasdf.mesh.simplify.table import Table, collapse, edge_ring, editable, remaining
from tetrasdf.mesh.topology import after, twins
from tetrasdf.mesh.untangle import after_rounding

SHORTEST_EDGE = 4  # in steps of float32
# Against the mean edge: a coarser step shows as roughness, and at last cannot hold the mesh.
ROUGH_STEP, HOPELESS_STEP = 0.01, 0.1


class Rounded(NamedTuple):
    vertices: np.ndarray  # float32
    faces: np.ndarray
    kept: np.ndarray  # the original of each vertex
    corners: np.ndarray  # and of each corner
    translation: np.ndarray
    warnings: tuple[str, ...]


def round_to_float32(vertices: np.ndarray, faces: np.ndarray, movable: bool) -> Rounded:
    """If the format is `movable`, a far mesh is stored about its centre, with a translation."""
    low, high = bounds_of(vertices)
    far = np.abs(low + high).max() > 4 * (high - low).max()
    # Many programs hold the translation as float32 too.
    translation = np.clip((low + high) / 2, -1e38, 1e38).astype("f").astype(float) * (
        movable and far
    )
    points = vertices - translation
    largest = np.abs(points).max()
    if not 1e-30 < largest < 1e38:
        raise InputError(f"float32 cannot hold coordinates of {largest:.3g}. Write OBJ or PLY.")
    step = float(np.spacing(np.float32(largest * 1.001)))
    edge = np.linalg.norm(points[faces[:, 0]] - points[faces[:, 1]], axis=1).mean()
    remedy = "Write GLB, OBJ or PLY, or move the source nearer to the origin."
    if step > HOPELESS_STEP * edge:
        warning = f"float32 has steps of {step:.3g} here, and cannot hold this mesh. {remedy}"
        points = np.asarray(points, np.float32)
        if not has_area(points.astype(np.float64), faces).any():
            raise InputError(warning)
        everything = np.arange(len(points)), np.arange(faces.size)
        return Rounded(points, faces, *everything, translation, (WarningNote(warning),))

    table = editable(points, faces, twins(faces))
    while _collapse_short(table, SHORTEST_EDGE * step):
        pass
    (kept, faces), corners = remaining(table), np.flatnonzero(table.corners != GONE)
    steps = np.rint(points[kept] / step).astype(np.int64)
    if len(kept) == len(points) and _needs_no_rounding(points, steps):
        return Rounded(points.astype(np.float32), faces, kept, corners, translation, ())
    warning = f"float32 has steps of {step:.3g} here, which roughens the surface. {remedy}"
    warnings = (WarningNote(warning),) if step > ROUGH_STEP * edge else ()
    rounded, tangles = after_rounding(_apart(steps) * step, faces)
    return Rounded(rounded, faces, kept, corners, translation, warnings or tangles)


@leaf
def _collapse_short(table: Table, shortest: float) -> int:
    points, corners, done = table.points, table.corners, 0
    for h in range(len(corners)):
        if corners[h] == GONE:
            continue
        if gap_squared(row(points, corners[h]), row(points, corners[after(h)])) < shortest**2:
            count = edge_ring(table, h)
            if count:
                collapse(table, h, count)
                done += 1
    return done


def _needs_no_rounding(points: np.ndarray, steps: np.ndarray) -> bool:
    """A light mesh is float32 already, and no two of its faces cross as long as it stays so."""
    return np.array_equal(points.astype(np.float32), points) and len(_clashing(steps)) == 0


def _clashing(steps: np.ndarray) -> np.ndarray:
    """The vertices that lie where an earlier one does."""
    numbers, firsts = number_rows(steps + (1 << 32))
    return np.flatnonzero(firsts[numbers] != np.arange(len(steps)))


def _apart(steps: np.ndarray) -> np.ndarray:
    """Nudge vertices that still coincide, where no collapse could keep the topology."""
    rng = np.random.default_rng(0)
    while len(clashing := _clashing(steps)):
        steps[clashing] += rng.integers(-1, 2, (len(clashing), 3))
    return steps
