"""The vertices of the cells being cut: their positions, states, signs and names.

A vertex is a pure function of its name, so every cell that meets it computes the same bits. A
skeleton vertex is named by its whole coordinates, any other by its edge and the neuron that cut it.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inlined_leaf, inner_leaf, kernel, leaf
from tetrasdf.core.key_table import scrambled
from tetrasdf.field.packed import NEURON_BLOCK, Packed, encode, no_recent_rows, run_layers

ABOVE, BELOW = 0, 1


class Vertices(NamedTuple):
    positions: np.ndarray  # (capacity, 3), in units in which the lattice's side is `extent`
    states: np.ndarray  # (capacity, ...): see `Packed`; the output less `height`
    signs: np.ndarray  # (capacity, words, 2): a bit for each neuron strictly ABOVE or BELOW zero
    names: np.ndarray  # (capacity,) non-negative int64
    recent: np.ndarray
    extent: float
    height: float
    band: float  # an output this near to the height is exactly at it


@kernel
def empty_vertices(
    packed: Packed, capacity: int, extent: float, level: tuple[float, float]
) -> Vertices:
    words = (packed.spans[-1] - packed.spans[1] + 63) // 64
    return Vertices(
        np.empty((capacity, 3)),
        np.empty((capacity, packed.spans[-1] + NEURON_BLOCK)),
        np.empty((capacity, words, 2), np.int64),
        np.empty(capacity, np.int64),
        no_recent_rows(packed),
        extent,
        level[0],
        level[1],
    )


@leaf
def name_of(first: int, second: int, third: int) -> np.int64:
    return scrambled(scrambled(scrambled(first) ^ second) ^ third) & 0x7FFFFFFFFFFFFFFF


@inner_leaf
def crossing_parameter(above: float, below: float) -> float:
    """How far along an edge zero lies, from its positive end, whichever cell asks."""
    return above / (above - below)


@inner_leaf
def place_on_skeleton(packed: Packed, pool: Vertices, v: int, x: float, y: float, z: float) -> None:
    pool.positions[v, 0], pool.positions[v, 1], pool.positions[v, 2] = x, y, z
    pool.names[v] = name_of(int(x), int(y), int(z))
    encode(packed, pool.recent, x, y, z, pool.extent, pool.states[v])
    _complete(packed, pool, v)


@inner_leaf
def place_on_edge(packed: Packed, pool: Vertices, v: int, up: int, down: int, column: int) -> None:
    """Make vertex `v` where the neuron in `column` of the states is zero between two vertices."""
    states, positions = pool.states, pool.positions
    parameter = crossing_parameter(states[up, column], states[down, column])
    for axis in range(3):
        start = positions[up, axis]
        positions[v, axis] = start + parameter * (positions[down, axis] - start)
    for feature in range(packed.spans[1]):
        start = states[up, feature]
        states[v, feature] = start + parameter * (states[down, feature] - start)
    pool.names[v] = name_of(pool.names[up], pool.names[down], column)
    _complete(packed, pool, v)


@inlined_leaf
def _complete(packed: Packed, pool: Vertices, v: int) -> None:
    state = pool.states[v]
    run_layers(packed, state)
    output = state[packed.spans[-1] - 1] - pool.height
    state[packed.spans[-1] - 1] = output if abs(output) > pool.band else 0.0
    neurons = state[packed.spans[1] : packed.spans[-1]]
    for word in range(pool.signs.shape[1]):
        above = below = np.int64(0)
        for bit in range(min(64, len(neurons) - 64 * word)):
            above |= np.int64(neurons[64 * word + bit] > 0) << bit
            below |= np.int64(neurons[64 * word + bit] < 0) << bit
        pool.signs[v, word, ABOVE], pool.signs[v, word, BELOW] = above, below
