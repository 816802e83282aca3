"""Solving a `Descent` with fused kernels. Sums are taken in one order, whatever the threads."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inner_leaf, leaf, thread_count
from tetrasdf.core.progress import Progress
from tetrasdf.engines.numba import encoder_lanes as encoder
from tetrasdf.engines.numba import lanes
from tetrasdf.engines.numba.encoder_lanes import ENTRY, GRADIENT, MOMENTUM, VALUE, VARIANCE, Lookup
from tetrasdf.engines.numba.lanes import LANES, ONE, ZERO, Net
from tetrasdf.field.model import Layer
from tetrasdf.field.packed import FEATURES, ROWS, TABLE_START, pack
from tetrasdf.field.problems import ADAM_BETAS, ADAM_EPSILON, Descent, schedule
from tetrasdf.field.public import Field

BETA, SQUARE_BETA = np.float32(ADAM_BETAS[0]), np.float32(ADAM_BETAS[1])
EPSILON = np.float32(ADAM_EPSILON)


class Training(NamedTuple):
    """The weights, and scratch space for each block of a batch."""

    levels: np.ndarray
    table: np.ndarray  # flat entries
    weights: np.ndarray
    spans: np.ndarray
    metric: np.ndarray  # (3, 3): the squared length in space of a gradient in the lattice
    rows: np.ndarray  # (blocks, levels, 4, LANES), and so on: see `Lookup`
    barycentric: np.ndarray
    ranks: np.ndarray
    learning: np.ndarray  # (blocks, levels, LANES)
    neurons: np.ndarray  # (blocks, 3, rows, LANES): values, deltas, tangents
    slopes: np.ndarray  # (blocks, features, 3, LANES)
    outer: np.ndarray  # (blocks, 5, LANES)
    gradients: np.ndarray  # (blocks,) + weights.shape


def descend(field: Field, problem: Descent, progress: Progress) -> Field:
    state = start_training(field, problem.batch)
    optimise(state.weights, partial(run_batch, state, problem), problem, progress)
    return unpack(field, state.table[VALUE::ENTRY], state.weights)


def optimise(
    weights: np.ndarray,
    batch: Callable[[int, float], np.ndarray],
    problem: Descent,
    progress: Progress,
) -> None:
    """Adam on the layers' weights, in place. `batch` steps the tables, and gives the gradient."""
    momentum, variance = np.zeros((2, *weights.shape), np.float32)
    steps = schedule(problem)
    for step, (first, rate) in enumerate(steps):
        if step % 32 == 0:
            progress("Fitting", step / len(steps))
        gradient = batch(first, problem.table_rate * rate)
        momentum += (1 - BETA) * (gradient - momentum)
        variance += (1 - SQUARE_BETA) * (gradient * gradient - variance)
        weights -= problem.layer_rate * rate * momentum / (np.sqrt(variance) + EPSILON)


def start_training(field: Field, batch: int) -> Training:
    packed, blocks, count = pack(field), -(-batch // LANES), len(field.levels)
    if any(level.indexing == "sparse" for level in field.levels):
        raise ValueError("Descent trains dense and hashed levels only.")
    table = np.zeros(len(packed.table) * ENTRY, np.float32)
    table[VALUE::ENTRY] = packed.table
    weights = np.concatenate([packed.weights, packed.biases[..., None]], axis=2, dtype=np.float32)
    matrix = field.matrix * field.scale
    return Training(
        packed.levels,
        table,
        weights,
        packed.spans,
        np.asarray(matrix @ matrix.T, np.float32),
        np.zeros((blocks, count, 4, LANES), np.uint32),
        np.zeros((blocks, count, 4, LANES), np.float32),
        np.zeros((blocks, count, 3, LANES), np.int32),
        np.zeros((blocks, count, LANES), bool),
        np.zeros((blocks, 3, packed.spans[-1], LANES), np.float32),
        np.zeros((blocks, packed.spans[1], 3, LANES), np.float32),
        np.zeros((blocks, 5, LANES), np.float32),
        np.zeros((blocks, *weights.shape), np.float32),
    )


def run_batch(state: Training, problem: Descent, first: int, rate: float) -> np.ndarray:
    """The layers' gradient. The tables take their step, or at the rate 0 keep their gradient."""
    part = slice(first, first + problem.batch)
    batch = problem.points[part], problem.distances[part], problem.reach
    arrays = tuple(state)  # numba takes a plain tuple sooner
    _shared_out(partial(_blocks, arrays, batch, np.float32(problem.eikonal)), len(state.gradients))
    _shared_out(partial(_levels, arrays, np.float32(rate)), len(state.levels))
    return state.gradients.sum(axis=0)


def unpack(field: Field, table: np.ndarray, weights: np.ndarray) -> Field:
    """Flat tables and padded weights as a field like this one."""
    ends = np.cumsum([level.table.size for level in field.levels])
    levels = tuple(
        replace(level, table=part.reshape(level.table.shape).copy())
        for level, part in zip(field.levels, np.split(table, ends[:-1]), strict=True)
    )
    layers = tuple(
        Layer(padded[:outputs, :inputs].copy(), padded[:outputs, -1].copy())
        for padded, (outputs, inputs) in zip(
            weights, (layer.weight.shape for layer in field.layers), strict=True
        )
    )
    return replace(field, levels=levels, layers=layers)


def _shared_out(work: Callable[[int, int], None], count: int) -> None:
    """One chunk for each thread, since these steps are short. They write to separate arrays, so
    the result does not depend on the chunks."""
    in_chunks(work, count, -(-count // thread_count()))


@leaf
def _blocks(arrays: tuple, batch: tuple, eikonal: float, start: int, stop: int) -> None:
    for block in range(start, stop):
        _block(Training(*arrays), batch, block, eikonal)


@leaf
def _levels(arrays: tuple, rate: float, start: int, stop: int) -> None:
    """Even levels, then odd ones, so that each thread gets both small and large tables."""
    levels = len(arrays[0])
    for even in range(2 * start, 2 * stop, 2):
        _step_level(Training(*arrays), even if even < levels else even - (levels - 1 | 1), rate)


@inner_leaf
def _lookup(state: Training, block: int, level: int) -> Lookup:
    return Lookup(
        state.rows[block, level], state.barycentric[block, level], state.ranks[block, level]
    )


@inner_leaf
def _block(state: Training, batch: tuple[np.ndarray, ...], block: int, eikonal: float) -> None:
    points, distances, reach = batch
    outer, slopes, net = state.outer[block], state.slopes[block], Net(state.weights, state.spans)
    values, deltas = state.neurons[block, 0], state.neurons[block, 1]
    tangents, share = state.neurons[block, 2], np.float32(1 / len(points))
    for lane in range(LANES):
        wanted = block * LANES + lane
        sample = min(wanted, len(points) - 1)
        for axis in range(3):
            outer[axis, lane] = points[sample, axis]
        outer[3, lane], outer[4, lane] = distances[sample], share if sample == wanted else ZERO
        for level in range(len(reach)):
            near = abs(distances[sample]) <= reach[level]
            state.learning[block, level, lane] = near & (sample == wanted)
    for index in range(len(state.levels)):
        level, found = state.levels[index], _lookup(state, block, index)
        encoder.locate_lanes(level, level[TABLE_START] * ENTRY, outer, found)
        encoder.read_features(level, state.table, found, values, slopes)
    lanes.forward_and_back(net, values, deltas)
    encoder.through_slopes(slopes, deltas, outer)
    lanes.loss_derivatives(state.metric, eikonal, values, outer, outer[4])
    encoder.feature_tangents(slopes, outer, tangents)
    lanes.weight_gradients(net, values, deltas, tangents, outer[3], state.gradients[block])
    for index in range(len(state.levels)):
        encoder.corner_factors(state.levels[index], outer, _lookup(state, block, index))


@inner_leaf
def _step_level(state: Training, index: int, rate: float) -> None:
    level, blocks = state.levels[index], len(state.rows)
    for block in range(blocks):
        found, deltas = _lookup(state, block, index), state.neurons[block, 1]
        encoder.add_gradients(level, state.table, found, deltas, state.learning[block, index])
    if rate == 0:
        return
    if level[ROWS] < 4 * blocks * LANES:
        for entry in range(level[TABLE_START], level[TABLE_START] + level[ROWS] * level[FEATURES]):
            step_entry(state.table, entry * ENTRY, rate)
        return
    for block in range(blocks):
        for corner in range(4):
            for row in state.rows[block, index, corner]:
                for feature in range(level[FEATURES]):
                    step_entry(state.table, row + feature * ENTRY, rate)


@inner_leaf
def step_entry(table: np.ndarray, entry: int, rate: float) -> None:
    """Step an entry that has a gradient, and clear that, so that it steps once in a batch."""
    gradient = table[np.uint64(entry + GRADIENT)]
    if gradient != 0:
        momentum = BETA * table[np.uint64(entry + MOMENTUM)] + (ONE - BETA) * gradient
        variance = SQUARE_BETA * table[np.uint64(entry + VARIANCE)]
        variance += (ONE - SQUARE_BETA) * gradient * gradient
        table[np.uint64(entry + VALUE)] -= rate * momentum / (np.sqrt(variance) + EPSILON)
        table[np.uint64(entry + GRADIENT)] = ZERO
        table[np.uint64(entry + MOMENTUM)], table[np.uint64(entry + VARIANCE)] = momentum, variance
