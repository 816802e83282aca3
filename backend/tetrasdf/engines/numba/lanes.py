"""The MLP's value, loss and backward pass for a block of samples side by side, in float32.

With δ the backward pass of 1, e the value loss's derivative and t the forward tangent of the
gradient loss's derivative, a layer's weight gradient is δ ⊗ (e·activation + t). Arrays are
(rows, LANES), and every inner loop runs over the lanes, so that it uses the vector units.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import inner_leaf, leaf, multiply_add

LANES, SUMS = 256, 32
ZERO, ONE = np.float32(0), np.float32(1)


class Net(NamedTuple):
    """As in `Packed`: layer m maps the rows `spans[m]:spans[m + 1]` to the next span."""

    weights: np.ndarray  # (layers, outputs, inputs + 1); the last column is the bias
    spans: np.ndarray


@leaf
def _combine(
    factors: np.ndarray, rows: np.ndarray, first: int, count: int, start: float, out: np.ndarray
) -> None:
    """out = start + the sum of factors[i] * rows[first + i], four rows at a pass."""
    for lane in range(LANES):
        out[lane] = start
    for i in range(0, count - 3, 4):
        a, b, c, d = factors[i], factors[i + 1], factors[i + 2], factors[i + 3]
        p, q, r, s = rows[first + i], rows[first + i + 1], rows[first + i + 2], rows[first + i + 3]
        for lane in range(LANES):
            total = multiply_add(b, q[lane], multiply_add(a, p[lane], out[lane]))
            out[lane] = multiply_add(d, s[lane], multiply_add(c, r[lane], total))
    for i in range(count - count % 4, count):
        a, p = factors[i], rows[first + i]
        for lane in range(LANES):
            out[lane] += a * p[lane]


@inner_leaf
def _gate(row: np.ndarray, by: np.ndarray) -> None:
    for lane in range(LANES):
        row[lane] = row[lane] if by[lane] > 0 else ZERO


@leaf
def forward_and_back(net: Net, values: np.ndarray, deltas: np.ndarray) -> None:
    """From the features in `values`: every activation, and the output's derivative by each."""
    weights, spans, layers = net.weights, net.spans, len(net.weights)
    for layer in range(layers):
        first, count = spans[layer], spans[layer + 1] - spans[layer]
        for n in range(spans[layer + 2] - spans[layer + 1]):
            row = values[spans[layer + 1] + n]
            _combine(weights[layer, n], values, first, count, weights[layer, n, -1], row)
            for lane in range(LANES if layer < layers - 1 else 0):
                row[lane] = max(row[lane], ZERO)
    for lane in range(LANES):
        deltas[spans[-1] - 1, lane] = ONE
    for layer in range(layers - 1, -1, -1):
        first, count = spans[layer + 1], spans[layer + 2] - spans[layer + 1]
        for i in range(spans[layer + 1] - spans[layer]):
            row = spans[layer] + i
            _combine(weights[layer, :, i], deltas, first, count, ZERO, deltas[row])
            if layer:
                _gate(deltas[row], values[row])


@leaf
def loss_derivatives(
    metric: np.ndarray, eikonal: float, values: np.ndarray, outer: np.ndarray, share: np.ndarray
) -> None:
    """`outer` holds the lattice gradient (3 rows) and the target; they become the loss's
    derivatives by that gradient and by the value. `share` weighs each lane."""
    x, y, z, target, output = outer[0], outer[1], outer[2], outer[3], values[len(values) - 1]
    xx, xy, xz = metric[0, 0], metric[0, 1], metric[0, 2]
    yy, yz, zz = metric[1, 1], metric[1, 2], metric[2, 2]
    for lane in range(LANES):
        p, q, r = x[lane], y[lane], z[lane]
        a, b, c = xx * p + xy * q + xz * r, xy * p + yy * q + yz * r, xz * p + yz * q + zz * r
        length = np.sqrt(a * p + b * q + c * r + np.float32(1e-12))
        factor = share[lane] * (eikonal + eikonal) * (length - ONE) / length
        x[lane], y[lane], z[lane] = factor * a, factor * b, factor * c
    for lane in range(LANES):
        target[lane] = share[lane] if output[lane] > target[lane] else -share[lane]


@leaf
def weight_gradients(
    net: Net,
    values: np.ndarray,
    deltas: np.ndarray,
    tangents: np.ndarray,
    errors: np.ndarray,
    gradients: np.ndarray,
) -> None:
    """From the features' tangents; this overwrites `values` with e·activation + t."""
    weights, spans, sums = net.weights, net.spans, tangents[len(tangents) - 1]
    for layer in range(len(weights)):
        first, count = spans[layer], spans[layer + 1] - spans[layer]
        outputs = spans[layer + 2] - spans[layer + 1]
        for n in range(outputs if layer < len(weights) - 1 else 0):
            row = spans[layer + 1] + n
            _combine(weights[layer, n], tangents, first, count, ZERO, tangents[row])
            _gate(tangents[row], values[row])
        for i in range(first, first + count):
            value, tangent = values[i], tangents[i]
            for lane in range(LANES):
                value[lane] = errors[lane] * value[lane] + tangent[lane]
        for n in range(outputs):
            delta = deltas[spans[layer + 1] + n]
            gradients[layer, n, -1] = _inner(delta, errors, sums)
            for i in range(count):
                gradients[layer, n, i] = _inner(delta, values[first + i], sums)


@leaf
def _inner(a: np.ndarray, b: np.ndarray, sums: np.ndarray) -> np.float32:
    """In a fixed order that still vectorises: `SUMS` running sums side by side, then theirs."""
    for lane in range(SUMS):
        total = ZERO
        for step in range(LANES // SUMS):
            total = multiply_add(a[step * SUMS + lane], b[step * SUMS + lane], total)
        sums[lane] = total
    p = q = r = s = ZERO
    for step in range(SUMS // 4):
        p, q = p + sums[4 * step], q + sums[4 * step + 1]
        r, s = r + sums[4 * step + 2], s + sums[4 * step + 3]
    return (p + q) + (r + s)
