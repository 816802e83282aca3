"""The recipe of draft, standard and fine. `docs/method.md` gives the reasons.

The levels start from true distances. The finest level and the hinges are then solved for by
regression on the surface, under a guard that keeps the topology.
"""

from dataclasses import replace

import numpy as np

from tetrasdf.engines import Engine
from tetrasdf.errors import InputError
from tetrasdf.field.key_table import find_keys
from tetrasdf.field.lattice import key_vertices, vertex_keys
from tetrasdf.field.model import Field, Layer, Level
from tetrasdf.field.problems import Regression
from tetrasdf.fitting import signs
from tetrasdf.fitting.band import OFFSET_REACH, Band, measure_levels, neighbours_of, nested_frame
from tetrasdf.fitting.creases import CHANNEL_SIGNS, find_creases, lay_hinges
from tetrasdf.fitting.defects import CRUMB, find_defects
from tetrasdf.fitting.frame import Frame, place_field
from tetrasdf.fitting.samples import Samples, surface_samples
from tetrasdf.mesh.finish import finish
from tetrasdf.mesh.model import Mesh
from tetrasdf.progress import Progress
from tetrasdf.source.solid import Solid

ROUNDS, ITERATIONS = 3, 8
# Less lets the field flatten to lower its loss; more trades position for normals.
SLOPE_WEIGHT = 0.004
# Against one sample's weight. Less lets barely touched vertices run off; more slows the fit.
DAMPING, HINGE_DAMPING = 0.01, 0.01
# Errors above this count as L1, in cells. At creases the largest error matters, so they stay L2.
SOFTNESS, HINGE_SOFTNESS = 0.02, 0.3
ATTEMPTS = 4


def fit_nested(
    solid: Solid, offset: float, seed: int, engine: Engine, progress: Progress
) -> tuple[Field, Mesh | None]:
    """The field, and its mesh if checking the field took one."""
    rng, lift = np.random.default_rng(seed), offset / solid.cell
    frame = nested_frame(solid, lift, rng)
    coarse, band = measure_levels(solid, frame, lift, progress)
    neighbours = neighbours_of(band.keys, frame.resolution, signs.STEPS)
    start, notes = _clean_signs(solid, frame, band, neighbours, lift)
    if not (start < 0).any():
        raise InputError(f"Nothing of the solid is left at an offset of {offset:.4g}. Raise it.")

    creases = find_creases(solid, enabled=lift == 0)
    hinges = lay_hinges(creases, frame, band)
    samples = surface_samples(solid, creases, frame, band, lift, rng.random())
    values, pinned, rounds = start, start != band.distances, ROUNDS
    for attempt in range(ATTEMPTS + 1):
        values, hinges = _regress(samples, values, hinges, pinned, rounds, engine, progress)
        held = signs.keep_topology(neighbours, start, values, band.distances)
        pinned[held], rounds = True, 1
        network = _network(coarse, frame, band, values, hinges)
        field = place_field(solid, frame, network, 1.0, offset, OFFSET_REACH)
        field = replace(field, notes=(*field.notes, *notes))
        if not hinges.any():
            return field, None

        mesh = finish(engine.extract(field, offset, progress))
        points = (mesh.vertices - solid.centre) / solid.cell
        flaws = find_defects(mesh, points, signs.euler_characteristic(neighbours, values))
        if flaws is None:
            break
        near = _around(frame.to_lattice(points[flaws]), frame, band, neighbours, attempt)
        if len(flaws) and not hinges[near].any():
            euler = len(points) - len(mesh.faces) // 2
            if euler == signs.euler_characteristic(neighbours, values):
                break  # the crumbs are the source's own
        hinges[near if hinges[near].any() and attempt < ATTEMPTS - 1 else slice(None)] = 0
    return field, mesh


def _clean_signs(
    solid: Solid, frame: Frame, band: Band, neighbours: np.ndarray, lift: float
) -> tuple[np.ndarray, list[str]]:
    """The distances, less the parts, bubbles and handles that only the lattice's sampling makes."""
    values = band.distances.copy()
    # float32 tables must not be able to round a sign away.
    values[np.abs(values) < 1e-5] = 1e-5
    handles = signs.cut_small_handles(neighbours, values, band.distances)
    vertices, labels = signs.shallow_islands(neighbours, values)
    points = frame.to_solid(key_vertices(band.keys[vertices], frame.resolution))
    nearest = solid.surface.closest(points, CRUMB + abs(lift)).faces
    own_part = np.append(solid.spans, 0.0)[nearest] < 2 * CRUMB
    false = np.bincount(labels, own_part & (values[vertices] < 0))[labels] == 0
    if (values < 0).sum() > (values[vertices[false]] < 0).sum():
        signs.flip(values, vertices[false])
    count = handles + len(np.unique(labels[false]))
    note = f"Removed specks, bubbles and handles too small for this resolution ({count:,})."
    return values, [note] * (count > 0)


def _regress(
    samples: Samples,
    values: np.ndarray,
    hinges: np.ndarray,
    pinned: np.ndarray,
    rounds: int,
    engine: Engine,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns are the vertices' values, then the hinges' values, then one fixed zero."""
    corners, laid = samples.corners, np.flatnonzero(hinges)
    rows, bits = laid // hinges.shape[1], 1 << laid % hinges.shape[1]
    above, below = (
        np.bitwise_or.reduce(np.bincount(rows, bits * side, len(values)).astype(np.int16)[corners.T])
        for side in (hinges.ravel()[laid] > 0, hinges.ravel()[laid] < 0)
    )
    folding = above & below
    hinged = np.flatnonzero(folding)
    owners, channels = np.nonzero(folding[hinged, None] >> np.arange(hinges.shape[1]) & 1)
    entries = corners[hinged[owners]].astype(np.int64) * hinges.shape[1] + channels[:, None]
    present = hinges.ravel()[entries] != 0
    laid, numbers = np.unique(entries[present], return_inverse=True)
    unknowns = np.full(entries.shape, len(laid))
    unknowns[present] = numbers
    sizes = np.bincount(hinged[owners], minlength=len(corners)) + 1
    problem = Regression(
        values=np.concatenate([values, hinges.ravel()[laid], [0.0]]),
        damping=np.r_[np.where(pinned, np.inf, DAMPING), np.full(len(laid), HINGE_DAMPING), np.inf],
        keep_sign=np.r_[np.zeros(len(values), bool), np.ones(len(laid), bool), False],
        terms=np.insert(corners, hinged[owners] + 1, unknowns + len(values), axis=0),
        signs=np.insert(np.zeros(len(corners)), hinged[owners] + 1, CHANNEL_SIGNS[channels]),
        term_starts=np.concatenate([[0], np.cumsum(sizes)]),
        sample_starts=np.concatenate([[0], np.cumsum(samples.counts)]),
        weights=samples.weights,
        slopes=samples.slopes,
        softness=np.where(sizes > 1, HINGE_SOFTNESS, SOFTNESS),
        slope_weight=SLOPE_WEIGHT,
        rounds=rounds,
        iterations=ITERATIONS,
    )
    solution = engine.solve(problem, progress)
    hinges = np.zeros_like(hinges)
    hinges.ravel()[laid] = solution[len(values) : -1]
    values = solution[: len(values)]
    return np.where(np.abs(values) < 1e-5, np.where(values < 0, -1e-5, 1e-5), values), hinges


def _network(
    coarse: list[Level], frame: Frame, band: Band, values: np.ndarray, hinges: np.ndarray
) -> tuple[tuple[Level, ...], tuple[Layer, ...]]:
    """One hidden layer: a neuron that is always on passes the levels' sum, the others hinge."""
    rows = np.unique(np.flatnonzero(hinges) // hinges.shape[1])
    used = hinges[rows].any(axis=0)
    table, folds = hinges[rows][:, used], CHANNEL_SIGNS[used]
    rest = values - band.inherited
    rest[rows] -= (np.maximum(table, 0) * folds).sum(axis=1)
    levels = [*coarse, Level(frame.resolution, np.float32(rest[:, None]), "sparse", band.keys)]
    first = np.zeros((1 + len(folds), len(levels) + len(folds)), np.float32)
    first[0, : len(levels)] = 1
    first[1:, len(levels) :] = np.eye(len(folds))
    bias = np.zeros(len(first), np.float32)
    bias[0] = 2 ** np.ceil(np.log2(1 + sum(np.abs(level.table).max(initial=0) for level in levels)))
    if len(rows):
        levels.append(Level(frame.resolution, np.ascontiguousarray(table), "sparse", band.keys[rows]))
    output = Layer(np.array([[1, *folds]], np.float32), -bias[:1])
    return tuple(levels), (Layer(first, bias), output)


def _around(
    places: np.ndarray, frame: Frame, band: Band, neighbours: np.ndarray, rings: int
) -> np.ndarray:
    """The band's vertices on the cubes that hold these places, and `rings` edges farther."""
    corners = places.astype(np.int64)[:, None] + np.array(list(np.ndindex(2, 2, 2)))
    near = np.unique(find_keys(band.slots, vertex_keys(corners, frame.resolution).ravel()))
    for _ in range(rings):
        near = np.union1d(near, neighbours[near[near >= 0]])
    return near[near >= 0]
