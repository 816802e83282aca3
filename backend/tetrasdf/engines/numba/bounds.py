"""Finding the boxes of the lattice that may hold surface, by an octree and affine arithmetic.

A box is dropped only where its bounds, widened for rounding, prove that it holds none. A quantity
on a box is an affine *form*: a centre, a slope along each axis, one term for each feature's own
departure from its slopes, and a radius for everything else.

Affine arithmetic is Comba and Stolfi's (1993).
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inner_leaf, kernel
from tetrasdf.field.lattice import AXIS_ORDERS
from tetrasdf.field.packed import FEATURES, FIRST_FEATURE, RESOLUTION, Packed, packed_of, row_start
from tetrasdf.field.public import Field

LANES = 64  # boxes bounded side by side
SCAN_SPAN = 4  # a box that spans more of a level's cubes takes the range of its whole table
ROUNDING = 1e-12  # relative; float64 sums of a few hundred terms stay well below it
CENTRE, SLOPES, OWN_TERMS = 0, 1, 4
_CHILDREN = np.array(list(np.ndindex(2, 2, 2)))


class Scan(NamedTuple):
    """One level's vertices around a box, in that level's cubes."""

    rows: np.ndarray  # (SCAN_SPAN + 1,) * 3 + (features,)
    cubes: np.ndarray  # (3,) how many the box overlaps along each axis
    low: np.ndarray  # (3,) the box, measured from the first of them
    high: np.ndarray
    least: np.ndarray  # (features, 3) scratch for slopes
    most: np.ndarray
    middle: np.ndarray  # (features,) scratch for the value at the box's centre


def candidate_boxes(field: Field, height: float, band: float, side: int) -> np.ndarray:
    """(n, 3) lowest corners of the boxes of `side` finest cubes where the output may be `height`.

    Boxes at the lattice's border are also kept where it may be lower, since they need a cap.
    """
    finest = max(level.resolution for level in field.levels)
    ranges = np.array(
        [
            (column.min(initial=0), column.max(initial=0))
            for level in field.levels
            for column in level.table.T
        ],
        np.float64,
    )
    packed = packed_of(field)

    def survivors(boxes: np.ndarray, size: int) -> np.ndarray:
        def work(start: int, stop: int) -> np.ndarray:
            return _bound(packed, ranges, boxes[start:stop], size, finest)

        low, high = np.concatenate(in_chunks(work, len(boxes), 32 * LANES)).T
        at_border = ((boxes == 0) | (boxes + size >= finest)).any(axis=1)
        return boxes[~((low >= height) | ((high < height - 2 * band) & ~at_border))]

    size = max(side, 1 << (finest - 1).bit_length())
    boxes = survivors(np.zeros((1, 3), np.int64), size)
    while size > side:
        size //= 2
        children = (boxes[:, None] + _CHILDREN * size).reshape(-1, 3)
        boxes = survivors(children[(children < finest).all(axis=1)], size)
    return boxes


@kernel
def _bound(
    packed: Packed, ranges: np.ndarray, boxes: np.ndarray, size: int, finest: int
) -> np.ndarray:
    """(n, 2): a lower and an upper bound of the output on each box."""
    features, span = packed.spans[1], SCAN_SPAN + 1
    width = max(packed.weights.shape[1], packed.weights.shape[2])
    forms = np.zeros((2, width, OWN_TERMS + features + 1, LANES))
    spread = np.empty((2, LANES))
    scan = Scan(
        np.empty((span, span, span, features)),
        np.empty(3, np.int64),
        np.empty(3),
        np.empty(3),
        np.empty((features, 3)),
        np.empty((features, 3)),
        np.empty(features),
    )
    bounds = np.empty((len(boxes), 2))
    for first in range(0, len(boxes), LANES):
        count = min(LANES, len(boxes) - first)
        forms[0].fill(0.0)
        for lane in range(count):
            _feature_forms(
                packed, ranges, boxes[first + lane], size, finest, scan, forms[0, :, :, lane]
            )
        _through_layers(packed, forms, spread)
        output = forms[len(packed.weights) % 2, 0]
        for lane in range(count):
            bounds[first + lane, 0] = output[CENTRE, lane] - spread[0, lane]
            bounds[first + lane, 1] = output[CENTRE, lane] + spread[0, lane]
    return bounds


@inner_leaf
def _feature_forms(
    packed: Packed,
    ranges: np.ndarray,
    box: np.ndarray,
    size: int,
    finest: int,
    scan: Scan,
    forms: np.ndarray,
) -> None:
    """Write the form of every feature on one box into the zeroed (features, terms) `forms`."""
    for level in range(len(packed.levels)):
        first, count = packed.levels[level, FIRST_FEATURE], packed.levels[level, FEATURES]
        own = forms[first : first + count]
        found = _read_rows(packed, level, box, size, finest, scan)
        if found < 0:
            for feature in range(count):
                low, high = ranges[first + feature, 0], ranges[first + feature, 1]
                own[feature, CENTRE] = (high + low) / 2
                own[feature, OWN_TERMS + first + feature] = (high - low) / 2
        elif found and size * packed.levels[level, RESOLUTION] < finest:
            _forms_from_slopes(scan, own, OWN_TERMS + first)
        elif found:
            _forms_from_vertices(scan, own, OWN_TERMS + first)
        if found:
            for feature in range(first, first + count):
                forms[feature, -1] = ROUNDING * (ranges[feature, 1] - ranges[feature, 0])


@inner_leaf
def _read_rows(
    packed: Packed, level: int, box: np.ndarray, size: int, finest: int, scan: Scan
) -> int:
    """Fill the scan. Returns how many rows are present, or -1 if the box is too large to scan."""
    resolution = packed.levels[level, RESOLUTION]
    for axis in range(3):
        low, high = box[axis] * resolution, min(box[axis] + size, finest) * resolution
        start = low // finest
        scan.cubes[axis] = (high + finest - 1) // finest - start
        scan.low[axis], scan.high[axis] = low / finest - start, high / finest - start
        if scan.cubes[axis] > SCAN_SPAN:
            return -1
    x, y = box[0] * resolution // finest, box[1] * resolution // finest
    z = box[2] * resolution // finest
    found = 0
    for i in range(scan.cubes[0] + 1):
        for j in range(scan.cubes[1] + 1):
            for k in range(scan.cubes[2] + 1):
                start = row_start(packed.levels, packed.slots, level, x + i, y + j, z + k)
                found += start >= 0
                for feature in range(packed.levels[level, FEATURES]):
                    value = packed.table[start + feature] if start >= 0 else 0.0
                    scan.rows[i, j, k, feature] = value
    return found


@inner_leaf
def _forms_from_vertices(scan: Scan, forms: np.ndarray, first_term: int) -> None:
    """For a box of whole cubes or so: what a plane leaves of a feature peaks at a vertex."""
    rows, a, b, c = scan.rows, scan.cubes[0], scan.cubes[1], scan.cubes[2]
    for f in range(len(forms)):
        x = (rows[a, 0, 0, f] - rows[0, 0, 0, f] + rows[a, b, c, f] - rows[0, b, c, f]) / (2 * a)
        y = (rows[0, b, 0, f] - rows[0, 0, 0, f] + rows[a, b, c, f] - rows[a, 0, c, f]) / (2 * b)
        z = (rows[0, 0, c, f] - rows[0, 0, 0, f] + rows[a, b, c, f] - rows[a, b, 0, f]) / (2 * c)
        least, most = np.inf, -np.inf
        for i in range(a + 1):
            for j in range(b + 1):
                for k in range(c + 1):
                    rest = rows[i, j, k, f] - (x * i + y * j + z * k)
                    least, most = min(least, rest), max(most, rest)
        forms[f, CENTRE], forms[f, first_term + f] = (most + least) / 2, (most - least) / 2
        for axis, slope in enumerate((x, y, z)):
            forms[f, CENTRE] += slope * (scan.high[axis] + scan.low[axis]) / 2
            forms[f, SLOPES + axis] = slope * (scan.high[axis] - scan.low[axis]) / 2


@inner_leaf
def _forms_from_slopes(scan: Scan, forms: np.ndarray, first_term: int) -> None:
    """For a box smaller than a cube: its centre's value, and the slopes of what it overlaps."""
    for f in range(len(forms)):
        for axis in range(3):
            scan.least[f, axis], scan.most[f, axis] = np.inf, -np.inf
    for i in range(scan.cubes[0]):
        for j in range(scan.cubes[1]):
            for k in range(scan.cubes[2]):
                _take_in_cube(scan, i, j, k, len(forms))
    for f in range(len(forms)):
        forms[f, CENTRE] = scan.middle[f]
        for axis in range(3):
            quarter = (scan.high[axis] - scan.low[axis]) / 4
            forms[f, SLOPES + axis] = (scan.most[f, axis] + scan.least[f, axis]) * quarter
            forms[f, first_term + f] += (scan.most[f, axis] - scan.least[f, axis]) * quarter


@inner_leaf
def _take_in_cube(scan: Scan, i: int, j: int, k: int, features: int) -> None:
    low = (scan.low[0] - i, scan.low[1] - j, scan.low[2] - k)
    high = (scan.high[0] - i, scan.high[1] - j, scan.high[2] - k)
    centre = ((low[0] + high[0]) / 2, (low[1] + high[1]) / 2, (low[2] + high[2]) / 2)
    for tetrahedron in range(6):
        order = AXIS_ORDERS[tetrahedron]
        a, b, c = order[0], order[1], order[2]
        if high[a] < low[b] or high[b] < low[c] or high[a] < low[c]:
            continue
        holds_centre = 1 + ROUNDING >= centre[a] >= centre[b] >= centre[c] >= -ROUNDING
        for f in range(features):
            x, y, z = i, j, k
            value = previous = scan.rows[x, y, z, f]
            for axis in (a, b, c):
                x, y, z = x + (axis == 0), y + (axis == 1), z + (axis == 2)
                slope = scan.rows[x, y, z, f] - previous
                scan.least[f, axis] = min(scan.least[f, axis], slope)
                scan.most[f, axis] = max(scan.most[f, axis], slope)
                value += slope * centre[axis]
                previous = scan.rows[x, y, z, f]
            if holds_centre:
                scan.middle[f] = value


@inner_leaf
def _through_layers(packed: Packed, forms: np.ndarray, spread: np.ndarray) -> None:
    """Push the forms to and fro between `forms[0]` and `forms[1]`; `spread[0]` is a half-width."""
    spans, layers, terms = packed.spans, len(packed.weights), forms.shape[2]
    for layer in range(layers):
        inputs, outputs = forms[layer % 2], forms[1 - layer % 2]
        for n in range(spans[layer + 2] - spans[layer + 1]):
            form, bias = outputs[n], packed.biases[layer, n]
            for term in range(terms):
                start = bias if term == CENTRE else ROUNDING * abs(bias) * (term == terms - 1)
                for lane in range(LANES):
                    form[term, lane] = start
            for index in range(spans[layer + 1] - spans[layer]):
                weight = packed.weights[layer, n, index]
                for term in range(terms if weight != 0 else 0):
                    factor = abs(weight) if term == terms - 1 else weight
                    source, target = inputs[index, term], form[term]
                    for lane in range(LANES):
                        target[lane] += factor * source[lane]
            for lane in range(LANES):
                spread[0, lane] = 0.0
            for term in range(SLOPES, terms):
                for lane in range(LANES):
                    spread[0, lane] += abs(form[term, lane])
            if layer < layers - 1:
                _relu(form, spread[0], spread[1])


@inner_leaf
def _relu(form: np.ndarray, spread: np.ndarray, slope: np.ndarray) -> None:
    """Replace a form by the narrowest parallel band around its ReLU."""
    radius = form[len(form) - 1]
    for lane in range(LANES):
        above = max(form[CENTRE, lane] + spread[lane], 0.0)
        below = max(spread[lane] - form[CENTRE, lane], 0.0)
        slope[lane] = above / (above + below) if above > 0 else 0.0
        half_gap = slope[lane] * below / 2
        form[CENTRE, lane] = form[CENTRE, lane] * slope[lane] + half_gap
        radius[lane] = radius[lane] * slope[lane] + half_gap + ROUNDING * above
    for term in range(SLOPES, len(form) - 1):
        for lane in range(LANES):
            form[term, lane] *= slope[lane]
