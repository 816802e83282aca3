"""A field's values and gradients at points, in float64."""

import numpy as np

from tetrasdf.core.compiled import in_chunks, inner_leaf, kernel
from tetrasdf.field.beyond import CROSS_TERM, nearest_projections, projections
from tetrasdf.field.folds import FoldTable, fold_table, folds_at
from tetrasdf.field.model import FieldData
from tetrasdf.field.packed import (
    FEATURES,
    FIRST_FEATURE,
    NEURON_BLOCK,
    RESOLUTION,
    Packed,
    encode,
    locate,
    no_recent_rows,
    packed_of,
    row_start,
    run_layers,
    walk,
)
from tetrasdf.field.zero import ON_BORDER


def evaluate(field: FieldData, points: np.ndarray, with_gradient: bool) -> tuple[np.ndarray, ...]:
    """(n, 3) points to (n,) values and, if asked for, (n, 3) gradients."""
    far = np.zeros(0, np.int64)
    if field.bounded_beyond:
        places = np.einsum("nk,ak->an", points - field.origin, field.matrix)
        far = np.flatnonzero(np.maximum.reduce(np.abs(places - 0.5)) > 0.5 + ON_BORDER)
    if len(far) == 0:
        return _by_kernel(field, points, with_gradient)
    (linear, constant), to_space = projections(field.matrix), np.linalg.inv(field.matrix)
    places, nearest = places.T[far], points.copy()
    chosen = nearest_projections(places, linear, constant, to_space)
    images = np.einsum("nak,nk->na", linear[chosen], places) + constant[chosen]
    nearest[far], away = images @ to_space.T + field.origin, (places - images) @ to_space.T
    values, gradients = _by_kernel(field, nearest, with_gradient)
    inside, heights, gaps = (
        values[far] <= 0,
        np.maximum(values[far], 0),
        np.linalg.norm(away, axis=1),
    )
    values[far] = np.sqrt(heights**2 + gaps**2 + CROSS_TERM * heights * gaps)
    if with_gradient:
        along = np.einsum("na,nak->nk", gradients[far], (to_space @ linear @ field.matrix)[chosen])
        along *= np.where(inside, 0, heights + CROSS_TERM / 2 * gaps)[:, None]
        away *= (1 + CROSS_TERM / 2 * heights / gaps)[:, None]
        gradients[far] = (along + away) / values[far, None]
    return values, gradients


def _by_kernel(field: FieldData, points: np.ndarray, with_gradient: bool) -> tuple[np.ndarray, ...]:
    packed, matrix = packed_of(field), np.ascontiguousarray(field.matrix, np.float64)
    frame = (matrix, np.linalg.inv(matrix), np.array(field.origin, np.float64), float(field.scale))
    folds = fold_table(field)
    points = np.require(points, np.float64, ["C", "W"])
    values, gradients = np.empty(len(points)), np.empty((len(points) * with_gradient, 3))

    def work(start: int, stop: int) -> None:
        part = slice(start, stop)
        _evaluate(packed, folds, frame, points[part], values[part], gradients[part])

    in_chunks(work, len(points), 16384)
    return values, gradients


@kernel
def _evaluate(
    packed: Packed,
    folds: FoldTable,
    frame: tuple[np.ndarray, np.ndarray, np.ndarray, float],
    points: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray,
) -> None:
    matrix, inverse, origin, scale = frame
    state = np.empty(packed.spans[-1] + NEURON_BLOCK)
    recent = no_recent_rows(packed)
    pull, slope = np.empty_like(state), np.empty(3)
    place, beyond, away = np.empty(3), np.empty(3), np.empty(3)
    corners, weights = np.empty(4, np.int64), np.empty((4, 4))
    folded = np.zeros(4 if len(gradients) else 1)
    for index in range(len(points)):
        for axis in range(3):
            coordinate = 0.0
            for other in range(3):
                coordinate += matrix[axis, other] * (points[index, other] - origin[other])
            place[axis] = min(max(coordinate, 0.0), 1.0)
            excess = coordinate - place[axis]
            beyond[axis] = 0.0 if abs(excess) <= ON_BORDER else excess
        encode(packed, recent, place[0], place[1], place[2], 1.0, state)
        run_layers(packed, state)
        if len(folds.ends):
            folds_at(folds, place, corners, weights, folded)
        value = scale * (state[packed.spans[-1] - 1] + folded[0])

        distance = 0.0
        for axis in range(3):
            row = inverse[axis]
            away[axis] = row[0] * beyond[0] + row[1] * beyond[1] + row[2] * beyond[2]
            distance += away[axis] ** 2
        distance = np.sqrt(distance)
        # The solid ends at the lattice's border; beyond it the value grows with the distance.
        values[index] = max(value, 0.0) + distance if distance > 0 else value
        if len(gradients) == 0:
            continue

        _lattice_gradient(packed, place, state, pull, slope)
        for axis in range(3):
            slope[axis] += folded[1 + axis]
            slope[axis] *= scale if distance == 0 or value > 0 else 0.0
            if beyond[axis] != 0:
                column = inverse[:, axis]
                slope[axis] = column[0] * away[0] + column[1] * away[1] + column[2] * away[2]
                slope[axis] /= distance
        for axis in range(3):
            column = matrix[:, axis]
            gradients[index, axis] = (
                slope[0] * column[0] + slope[1] * column[1] + slope[2] * column[2]
            )


@inner_leaf
def _lattice_gradient(
    packed: Packed, place: np.ndarray, state: np.ndarray, pull: np.ndarray, slope: np.ndarray
) -> None:
    """Write into `slope` the output's gradient by the lattice's coordinates; `pull` is scratch."""
    spans, levels = packed.spans, packed.levels
    pull[spans[-1] - 1] = 1.0
    for layer in range(len(packed.weights) - 1, -1, -1):
        for index in range(spans[layer + 1] - spans[layer]):
            total = 0.0
            if layer == 0 or state[spans[layer] + index] > 0:
                for n in range(spans[layer + 2] - spans[layer + 1]):
                    total += packed.weights[layer, n, index] * pull[spans[layer + 1] + n]
            pull[spans[layer] + index] = total

    slope[0] = slope[1] = slope[2] = 0.0
    for level in range(len(levels)):
        resolution, first = levels[level, RESOLUTION], levels[level, FIRST_FEATURE]
        cube, axes, _ = locate(place[0], place[1], place[2], 1.0 / resolution, resolution)
        previous = 0.0
        for corner in range(4):
            i, j, k = walk(cube, axes, corner)
            start, height = row_start(levels, packed.slots, level, i, j, k), 0.0
            if start >= 0:
                for feature in range(levels[level, FEATURES]):
                    height += pull[first + feature] * packed.table[start + feature]
            if corner:
                slope[axes[corner - 1]] += resolution * (height - previous)
            previous = height
