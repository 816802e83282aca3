"""Figures of a mesh as delivered, against a field and a source. Nothing is assumed."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel
from tetrasdf.core.errors import ONE_PAIR, InputError
from tetrasdf.core.progress import silent
from tetrasdf.core.settings import Settings
from tetrasdf.engines.choice import choose_engine
from tetrasdf.field.public import Field, check_field
from tetrasdf.files.read import Model
from tetrasdf.fitting.implicit.options import surface_of
from tetrasdf.geometry.tree import TriangleTree, tree_of_points
from tetrasdf.geometry.triangles import (
    areas_and_normals,
    bounds_of,
    even_samples,
    gather,
)
from tetrasdf.geometry.vectors import corners_of, cross, dot, minus, smallest_sine_squared
from tetrasdf.mesh.colours import DECADES, colours_of
from tetrasdf.mesh.topology import topology
from tetrasdf.mesh.welding import welded
from tetrasdf.results.mesh import Mesh
from tetrasdf.results.worst import worst_spot
from tetrasdf.source.arrays import MeshLike, as_arrays, as_model
from tetrasdf.source.surface import Faces

SLIVER = np.sin(np.radians(5)) ** 2
SAMPLES = 20_000  # for the mean deviation, each way, and the angular difference
CHAMFER_SAMPLES = 1_000_000


@dataclass(frozen=True, eq=False)
class Measurement:
    """Lengths are in the source's units. A figure is None if what it needs was not given."""

    vertices: int
    faces: int
    closed: bool
    manifold: bool
    parts: int
    genus: int | None
    volume: float
    slivers: float  # percent of the triangles with an angle below 5°
    size: float  # the longest side of the source, or else of the mesh
    offset: float  # the level against which the following are taken
    ssdf: float | None = None  # mean |field| over the surface
    vsdf: float | None = None  # mean |field| at the vertices
    angular_difference: float | None = None  # mean degrees between normal and gradient
    deviation: float | None = None  # mean distance to and from the source
    chamfer: float | None = None
    face_ssdf: np.ndarray | None = None  # for each polygon if the mesh has them, else each triangle
    face_deviation: np.ndarray | None = None
    # These leave out the source's buried faces, and what was added or removed on purpose.
    worst: float | None = None  # the largest distance to or from the source
    worst_at: tuple[float, float, float] | None = None
    outer_deviation: float | None = None  # the mean one

    def figures(self) -> dict[str, Any]:
        """Everything but the faces' arrays, ready for JSON."""
        return {f.name: getattr(self, f.name) for f in fields(self) if "face_" not in f.name}

    def colours(self, kind: str = "ssdf") -> np.ndarray:
        """Each face's "ssdf" or "deviation" on the fixed scale, as `Mesh.save` takes them."""
        if kind not in DECADES or (values := getattr(self, f"face_{kind}")) is None:
            raise InputError("Colours are ssdf, which needs a field, or deviation, with a source.")
        return colours_of(kind, values, self.size)


def measure(
    mesh: MeshLike,
    field: Field | None = None,
    source: MeshLike | None = None,
    *,
    offset: float | None = None,
    chamfer: bool = False,
) -> Measurement:
    """Measure any mesh. A `Mesh` brings its own field and offset, unless others are given."""
    offset = Settings(offset=offset).offset
    if isinstance(field, np.ndarray):
        raise InputError(ONE_PAIR)
    if field is not None:
        check_field(field)
    if chamfer and source is None:
        raise InputError("The Chamfer distance is taken against the source. Give that too.")
    own = mesh if isinstance(mesh, Mesh) else None
    field = field or (own.field if own else None)
    if offset is None:
        offset = own.offset if own and own.field else field.offset if field else 0.0
    vertices, faces = as_arrays(mesh)
    triangles = gather(vertices, faces)
    areas, normals = _areas(triangles)
    low, high = bounds_of(triangles)
    volume, slivers = _volume_and_slivers(triangles, (low + high) / 2)
    found: dict[str, Any] = {"size": float((high - low).max())}
    points, owners = even_samples(triangles, areas, SAMPLES)

    model, result = None if source is None else as_model(source), Faces(vertices, faces)
    if model and model.implicit and not (offset or chamfer or (field and len(field.mirrors))):
        from tetrasdf.results.against_implicit import against_implicit

        found |= against_implicit(result, model.implicit, field)
    elif model:
        original = _triangles_of(model)
        found |= against_source(result, points, original.tree, offset)
        found |= worst_spot(result, original, field, offset)
        if chamfer:
            found["chamfer"] = chamfer_distance(triangles, original.triangles)
    if field is not None:
        found |= against_field(triangles, areas, field, offset)
        used = vertices[np.bincount(faces.ravel(), minlength=len(vertices)) > 0]
        found["vsdf"] = float(np.abs(field(used) - offset).mean())
        found["angular_difference"] = _mean_angle(field.gradient(points), normals[owners])
    if own and own.polygons:
        polygon = np.repeat(
            np.arange(len(own.polygons.starts) - 1), np.diff(own.polygons.starts) - 2
        )
        weights = areas + 1e-300
        for name in {"face_ssdf", "face_deviation"} & found.keys():
            found[name] = np.bincount(polygon, found[name] * weights) / np.bincount(
                polygon, weights
            )
    count = len(own.polygons.starts) - 1 if own and own.polygons else len(faces)
    shape, merged = topology(faces), 0
    if not shape.closed:
        faces, merged = welded(vertices, faces)
        shape = topology(faces) if merged else shape
    return Measurement(
        len(vertices) - merged, count, *shape, volume, slivers, offset=float(offset), **found
    )


def _triangles_of(model: Model) -> Faces:
    """A function need not be a distance, so an offset is measured from a fit of its surface."""
    if model.implicit is None:
        return Faces(model.vertices, model.faces)
    settings = Settings(seed=1)  # not the fit that the result was made from
    surface = surface_of(model.implicit, settings, choose_engine(settings), silent)[0]
    return Faces(surface.vertices, surface.faces)


def _areas(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    areas, normals = areas_and_normals(triangles)
    if not 0 < areas.sum() < np.inf:
        raise InputError("Every face of the mesh has zero area. Give a surface, not lines.")
    return areas, normals


@kernel
def _volume_and_slivers(triangles: np.ndarray, centre: np.ndarray) -> tuple[float, float]:
    volume, slivers, middle = 0.0, 0, (centre[0], centre[1], centre[2])
    for t in range(len(triangles)):
        a, b, c = corners_of(triangles, t)
        volume += dot(minus(a, middle), cross(minus(b, a), minus(c, a))) / 6
        slivers += smallest_sine_squared(a, b, c) < SLIVER
    return volume, 100 * slivers / len(triangles)


def _face_means(triangles: np.ndarray, count: int, function: Any) -> np.ndarray:
    """The mean of a function of points on each triangle, from at most `count` even samples."""
    rows = int(count**0.5)
    cuts = np.array([(i, j, rows - 1 - i - j) for i in range(rows) for j in range(rows - i)])
    # The centres of the triangles of a regular subdivision.
    weights = np.concatenate([cuts + 1 / 3, cuts[cuts[:, 2] > 0] + [2 / 3, 2 / 3, -1 / 3]]) / rows
    weights = np.eye(3) / 2 + 1 / 6 if count == 3 else weights

    def work(start: int, stop: int) -> np.ndarray:
        values = function((weights @ triangles[start:stop]).reshape(-1, 3))
        return values.reshape(-1, len(weights)).mean(axis=1)

    return np.concatenate(in_chunks(work, len(triangles), 16384 // len(weights)))


def against_field(
    triangles: np.ndarray, areas: np.ndarray, field: Field, offset: float, least: int = 3
) -> dict[str, Any]:
    """`least` samples a face: one is enough where the field is linear on each."""
    count = int(np.clip(200_000 // len(triangles), least, 256))
    values = _face_means(triangles, count, lambda points: np.abs(field(points) - offset))
    return {
        "face_ssdf": values,
        "ssdf": float(np.average(values, weights=areas)),
        "size": field.size,
    }


def against_source(
    result: Faces, points: np.ndarray, tree: TriangleTree, offset: float
) -> dict[str, Any]:
    triangles = result.triangles
    source, count = tree.triangles, int(np.clip(60_000 // len(triangles), 1, 256))

    def departure(at: np.ndarray) -> np.ndarray:
        return np.abs(tree.closest(at).distances - abs(offset))

    deviation = departure(points).mean()
    # An offset surface keeps its distance to the source, but the source not always to it.
    if offset == 0:
        back = even_samples(source, _areas(source)[0], SAMPLES)[0]
        deviation = (deviation + result.tree.closest(back).distances.mean()) / 2
    return {
        "face_deviation": _face_means(triangles, count, departure),
        "deviation": float(deviation),
        "size": float(np.ptp(bounds_of(source), axis=0).max()),
    }


def _mean_angle(gradients: np.ndarray, normals: np.ndarray) -> float:
    sines = np.linalg.norm(np.cross(gradients, normals), axis=1)
    return float(np.degrees(np.arctan2(sines, (gradients * normals).sum(axis=1))).mean())


def chamfer_distance(one: np.ndarray, other: np.ndarray, count: int = CHAMFER_SAMPLES) -> float:
    """The paper's figure: the mean gap between random points on two sets of triangles."""
    rng, clouds = np.random.default_rng(0), []
    for triangles in (one, other):
        totals = _areas(triangles)[0].cumsum()
        chosen = np.searchsorted(totals, np.sort(rng.random(count)) * totals[-1])
        clouds.append(np.einsum("nk,nka->na", rng.dirichlet(np.ones(3), count), triangles[chosen]))
    # SciPy's k-d tree takes eight times as long where the surfaces lie apart.
    trees = [tree_of_points(cloud) for cloud in clouds]
    gaps = [
        tree.closest(other.nodes.triangles[:, 0]).distances.mean()
        for tree, other in (trees, trees[::-1])
    ]
    return float(np.mean(gaps))
