"""The figures that the panel shows, and each face's values.

They are measured on the float32 coordinates that Blender holds.
"""

from typing import Any

import numpy as np

from tetrasdf.core.compiled import kernel, together
from tetrasdf.core.errors import InputError
from tetrasdf.core.grouping import connect
from tetrasdf.core.notes import warnings_in
from tetrasdf.field.model import Place
from tetrasdf.field.public import Field
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import areas_and_normals, even_samples
from tetrasdf.mesh.colours import DECADES, legend_of
from tetrasdf.mesh.topology import closed_and_manifold
from tetrasdf.results.measurement import SAMPLES, against_field, against_source
from tetrasdf.results.mesh import Mesh
from tetrasdf.results.worst import too_far, worst_spot
from tetrasdf.service import held
from tetrasdf.service.places import mark
from tetrasdf.source.surface import Faces

Arrays = dict[str, np.ndarray]
# Above this an exact mesh is fine: its faces are small enough to share their samples.
_MANY_POLYGONS = 30_000


def measured(
    mesh: Mesh, sizes: np.ndarray | None, source: tuple[np.ndarray, np.ndarray] | None
) -> tuple[dict[str, Any], Arrays]:
    """Each face is the next `sizes` triangles, or else one."""
    field, result = mesh.field, Faces(mesh.vertices, mesh.faces)
    assert field is not None
    triangles, areas = result.triangles, result.areas
    if not 0 < areas.sum() < np.inf:
        raise InputError("Every face of the mesh has zero area. Give a surface, not lines.")
    pieces = np.ones(len(triangles), np.int64) if sizes is None else sizes
    if is_fine := mesh.exact and len(pieces) > _MANY_POLYGONS:
        middles = _centres(triangles, pieces)
        found = _fine_against_field(mesh, middles, areas, pieces)
    else:
        found = against_field(triangles, areas, field, mesh.offset, 1 if mesh.exact else 3)
    found["face_ssdf"] = _allowing_for_slope(found["face_ssdf"], triangles, mesh)
    if source is not None:
        points, original = even_samples(triangles, areas, SAMPLES)[0], held.source_of(source)
        tree = original.tree
        if is_fine:
            values, found["deviation"] = _fine_against_source(mesh, result, middles, points, tree)
            found["face_deviation"] = values.repeat(pieces)
        else:
            found |= against_source(result, points, tree, mesh.offset)
        found |= worst_spot(result, original, field, mesh.offset)
    findings = too_far(found, mesh)

    arrays, legends = Arrays(), dict[str, Any]()
    for kind in DECADES:
        legends[kind] = legend_of(kind)
        if (each := found.get(f"face_{kind}")) is not None:
            values = each if sizes is None else _means(each, sizes)
            arrays[kind] = values.astype(np.float32)
    warned = [Place("warning", note.balls) for note in (*warnings_in(mesh.notes), *findings)]
    if places := (*field.places, *warned):
        centres = _centres_of(triangles, sizes)
        rows, legends["notes"] = mark(centres, places, abs(mesh.offset - field.offset))
        if legends["notes"]:
            arrays["notes"] = rows
    report = {
        "legend": legends,
        "faces": len(arrays["ssdf"]),
        "parts": _parts(mesh.faces, len(mesh.vertices)),
        "closed": bool(closed_and_manifold(mesh.faces, len(mesh.vertices))[0]),
        "volume": abs(float(result.volumes(np.zeros(len(result), np.int64), 1)[0])),
        "ssdf": found["ssdf"],
        **{name: found.get(name) for name in ("deviation", "outer_deviation", "worst", "worst_at")},
        "findings": findings,  # the warnings that only measuring gives
        "size": field.size,
        "cell_size": field.cell_size,
        "offset": mesh.offset,
    }
    return report, arrays


def rounding_of(field: Field, points: np.ndarray) -> float:
    """Rounding an exact mesh to float32 moves it by well under this."""
    return 1e-6 * max(field.size, float(np.abs(points).max(initial=0)))


def _allowing_for_slope(values: np.ndarray, triangles: np.ndarray, mesh: Mesh) -> np.ndarray:
    """In a fold the field can be thousands of times as steep as a distance, and so magnifies the
    rounding. A face that is off by no more than that gets its distance."""
    field = mesh.field
    assert field is not None
    high = np.flatnonzero(values > 1e-7 * field.size)
    rounding, means = rounding_of(field, triangles[high]), np.zeros(len(high))
    for weights in np.eye(3) / 2 + 1 / 6:  # most faces of a light mesh fail at the first sample
        if len(high):
            means += _distances(field, mesh.offset, weights @ triangles[high], rounding / 4) / 3
            high, means = high[means <= rounding], means[means <= rounding]
    values[high] = means
    return values


def _distances(field: Field, offset: float, points: np.ndarray, reach: float) -> np.ndarray:
    """To the surface, by the slope. Just beyond a steep cell that tells nothing, but a change of
    sign within `reach` does."""
    slopes = np.linalg.norm(field.gradient(points), axis=1)
    distances = np.abs(field(points) - offset) / np.maximum(slopes, 1)
    around = points[:, None] + reach * np.r_[np.eye(3), -np.eye(3)]
    outside = field(around.reshape(-1, 3)).reshape(-1, 6) > offset
    return np.minimum(distances, np.where(outside.sum(axis=1) % 6, reach, np.inf))


def _fine_against_field(
    mesh: Mesh, centres: np.ndarray, areas: np.ndarray, pieces: np.ndarray
) -> dict[str, Any]:
    """One sample for the `pieces` triangles of each polygon, since the field is linear on it."""
    assert mesh.field is not None
    values = np.abs(mesh.field(centres) - mesh.offset)
    mean = float(np.average(values.repeat(pieces), weights=areas))
    return {"face_ssdf": values.repeat(pieces), "ssdf": mean}


def _fine_against_source(
    mesh: Mesh, result: Faces, centres: np.ndarray, points: np.ndarray, tree: TriangleTree
) -> tuple[np.ndarray, float]:
    """The deviation at each polygon's centre, and its mean over the even samples `points`."""

    def departure(at: np.ndarray) -> np.ndarray:
        return np.abs(tree.closest(at).distances - abs(mesh.offset))

    def mean() -> float:
        there = departure(points).mean()
        if mesh.offset != 0:  # the source does not always keep its distance to an offset surface
            return float(there)
        back = even_samples(tree.triangles, areas_and_normals(tree.triangles)[0], SAMPLES)[0]
        return float(there + result.tree.closest(back).distances.mean()) / 2

    return together(lambda: departure(centres), mean)


def _centres_of(triangles: np.ndarray, sizes: np.ndarray | None) -> np.ndarray:
    return _centres(triangles, np.ones(len(triangles), np.int64) if sizes is None else sizes)


@kernel
def _centres(triangles: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    centres, first = np.zeros((len(sizes), 3)), 0
    for face in range(len(sizes)):
        for t in range(first, first + sizes[face]):
            for axis in range(3):
                total = triangles[t, 0, axis] + triangles[t, 1, axis] + triangles[t, 2, axis]
                centres[face, axis] += total / (3 * sizes[face])
        first += sizes[face]
    return centres


def _means(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return np.add.reduceat(values, sizes.cumsum() - sizes) / sizes


def _parts(faces: np.ndarray, vertices: int) -> int:
    labels = connect(faces[:, :2].ravel(), faces[:, 1:].ravel(), vertices)[0]
    return int(np.count_nonzero(np.bincount(labels[faces[:, 0]])))
