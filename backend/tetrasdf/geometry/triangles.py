"""Areas and normals of triangles, their bounds, and even samples on them."""

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel
from tetrasdf.geometry.vectors import (
    corners_of,
    cross,
    dot,
    gap_squared,
    minus,
    put,
    row,
    step,
    times,
    weights_on_triangle,
)

GOLDEN = (5**0.5 - 1) / 2
# Faces whose normals have a lower cosine are the two sides of a wall or a gap. It takes in a wedge
# of 60°, and leaves out the square corner of a box.
OPPOSED = -0.45


def gather(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """`vertices[faces]`, on all threads."""
    triangles = np.empty((len(faces), 3, 3))

    def work(start: int, stop: int) -> None:
        np.take(vertices, faces[start:stop], axis=0, out=triangles[start:stop], mode="clip")

    in_chunks(work, len(faces), 1 << 15)
    return triangles


def centres_of(triangles: np.ndarray) -> np.ndarray:
    return (triangles[:, 0] + triangles[:, 1] + triangles[:, 2]) / 3


def bounds_of(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest corner of (..., 3) points; numpy is slow along a short axis."""
    return _bounds(np.require(points, np.float64, ["C", "W"]).reshape(-1, 3))


@kernel
def _bounds(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    low, high = np.full(3, np.inf), np.full(3, -np.inf)
    for index in range(len(points)):
        for axis in range(3):
            low[axis] = min(low[axis], points[index, axis])
            high[axis] = max(high[axis], points[index, axis])
    return low, high


@kernel
def areas_and_normals(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A triangle of no area has the normal zero."""
    areas, normals = np.empty(len(triangles)), np.empty((len(triangles), 3))
    for t in range(len(triangles)):
        a, b, c = corners_of(triangles, t)
        normal = cross(minus(b, a), minus(c, a))
        length = np.sqrt(dot(normal, normal))
        areas[t] = length / 2
        put(normals, t, times(normal, 1 / length if length > 0 else 0.0))
    return areas, normals


@kernel
def have_area(triangles: np.ndarray) -> np.ndarray:
    """False where the corners are in line, to within float32's rounding."""
    found = np.empty(len(triangles), np.bool_)
    for t in range(len(triangles)):
        a, b, c = corners_of(triangles, t)
        normal = cross(minus(b, a), minus(c, a))
        found[t] = dot(normal, normal) > (1e-6 * max(gap_squared(a, b), gap_squared(a, c))) ** 2
    return found


def sample_starts(expected: np.ndarray, phase: float = 0.5) -> np.ndarray:
    """Triangle t gets the samples `starts[t]:starts[t + 1]`: its expected count, within one."""
    return np.concatenate([[0], (np.cumsum(expected) + phase).astype(np.int64)])


@kernel
def scatter(
    triangles: np.ndarray, starts: np.ndarray, start: int, stop: int
) -> tuple[np.ndarray, np.ndarray]:
    """The samples `start:stop` and their triangles: a Fibonacci lattice on each triangle."""
    points, owners = np.empty((stop - start, 3)), np.empty(stop - start, np.int64)
    t = np.searchsorted(starts, start + 1) - 1
    for sample in range(start, stop):
        while starts[t + 1] <= sample:
            t += 1
        a, b, c = corners_of(triangles, t)
        # The strata run from the sharpest corner, so that they suit a sliver too.
        for _ in range(2):
            if gap_squared(b, c) > min(gap_squared(a, b), gap_squared(a, c)):
                a, b, c = b, c, a
        shift = (0.5 + t * 2**0.5) % 1.0
        depth = np.sqrt((sample - starts[t] + shift) / (starts[t + 1] - starts[t]))
        across = (0.5 + sample * GOLDEN) % 1.0
        put(points, sample - start, step(a, depth, minus(step(b, across, minus(c, b)), a)))
        owners[sample - start] = t
    return points, owners


def even_samples(
    triangles: np.ndarray, areas: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """`count` points spread by area, and their triangles."""
    starts = sample_starts(areas * (count / areas.sum()))
    return scatter(triangles, starts, 0, int(starts[-1]))


@kernel
def edge_lengths(points: np.ndarray, ends: np.ndarray) -> np.ndarray:
    lengths = np.empty(len(ends))
    for edge in range(len(ends)):
        lengths[edge] = np.sqrt(gap_squared(row(points, ends[edge, 0]), row(points, ends[edge, 1])))
    return lengths


def dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Row by row."""
    return np.einsum("na,na->n", a, b)


@kernel
def bounds_by_label(points: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """(count, 2, 3): the lowest and highest corner of each label's (n, 3) points."""
    bounds = np.empty((count, 2, 3))
    bounds[:, 0], bounds[:, 1] = np.inf, -np.inf
    for index in range(len(points)):
        for axis in range(3):
            label, value = labels[index], points[index, axis]
            bounds[label, 0, axis] = min(bounds[label, 0, axis], value)
            bounds[label, 1, axis] = max(bounds[label, 1, axis], value)
    return bounds


def spans_by_label(points: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """The longest side of each label's bounding box."""
    bounds = bounds_by_label(points, labels, count)
    return (bounds[:, 1] - bounds[:, 0]).max(axis=1)


@kernel
def weights_at(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(n, 3): the barycentric weights of each point on its triangle."""
    weights = np.empty((len(points), 3))
    for t in range(len(points)):
        a, b, c = corners_of(triangles, t)
        put(weights, t, weights_on_triangle(row(points, t), a, b, c))
    return weights
