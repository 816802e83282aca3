"""Packing flat charts into the unit square, as large as they fit.

Each chart is drawn on a grid, with every cell that it touches. The largest go first, each to the
lowest place where one of its four quarter turns fits, which may be a hole in another.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks, inner_leaf, kernel
from tetrasdf.core.grouping import group_by
from tetrasdf.mesh.atlas.flatten import areas_of

CELLS = 512  # along the picture. A gap is then 1/256 of it, and outlasts three mip levels at 2048.
GAP = 2  # cells between two islands; half of it is kept to the picture's edge
CELLS_AN_ISLAND = 256  # on average, or else the gaps would take most of the picture
LEAST_CELLS = 32  # and so many even if they are smaller than pixels, so that all islands fit
ANGLES = 30  # tried for the smallest box round a chart
# The scale is found to this share, by so many tries at a time.
PRECISION, AT_ONCE = 0.01, 2


class Charts(NamedTuple):
    flat: np.ndarray  # (m, 3) complex, chart after chart, each with its box at the origin
    starts: np.ndarray
    sizes: np.ndarray  # complex: the far corner of each box
    order: np.ndarray  # the largest first


def pack(flat: np.ndarray, charts: np.ndarray, pixels: int) -> tuple[np.ndarray, float]:
    """The (m, 3) complex corners in the square, and the gap between islands in pixels."""
    starts, order = group_by(charts, charts.max() + 1)
    upright, sizes = _in_smallest_boxes(flat[order], starts)
    areas = np.bincount(charts, areas_of(flat))
    ranks = np.argsort(-(areas + sizes.real * sizes.imag), kind="stable")
    cells = min(CELLS, pixels)
    while cells**2 < len(areas) * (CELLS_AN_ISLAND if cells < pixels else LEAST_CELLS):
        cells *= 2
    placed = np.empty_like(flat)
    placed[order] = _largest(
        Charts(upright, starts, sizes, ranks), cells, cells / areas.sum() ** 0.5
    )
    return placed / cells, GAP * pixels / cells


def _largest(charts: Charts, cells: int, too_large: float) -> np.ndarray:
    """At a small enough scale each chart is one cell, and the grid has room for that."""
    low, high, best = 0.0, too_large, charts.flat[:0]
    while high - low > PRECISION * high:
        scales = np.linspace(low or 0.6 * high, high, AT_ONCE + 2)[1:-1]
        tries = in_chunks(lambda i, _, s=scales: _packed(charts, cells, s[i]), AT_ONCE, 1)  # type: ignore[misc]
        fitting = [index for index, placed in enumerate(tries) if len(placed)]
        if fitting:
            low, best = scales[fitting[-1]], tries[fitting[-1]]
        high = min(scales[scales > low], default=high)
    return best


@kernel
def _in_smallest_boxes(flat: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sizes = np.empty(len(starts) - 1, np.complex128)
    for chart in range(len(sizes)):
        own, least, best = flat[starts[chart] : starts[chart + 1]], np.inf, 0.0
        # Twice: the second time about the first's best, so that straight seams follow the pixels.
        for span in (np.pi / 2, np.pi / ANGLES):
            middle = best
            for step in range(-ANGLES // 2, ANGLES // 2):
                size = _box(own, np.exp(1j * (middle + span * step / ANGLES)))[1]
                if size.real * size.imag < least:
                    least, best = size.real * size.imag, middle + span * step / ANGLES
        turn = np.exp(1j * best)
        low, sizes[chart] = _box(own, turn)
        for t in range(len(own)):
            for corner in range(3):
                own[t, corner] = own[t, corner] * turn - low
    return flat, sizes


@inner_leaf
def _box(flat: np.ndarray, turn: complex) -> tuple[complex, complex]:
    """The low corner and the size."""
    left, bottom, right, top = np.inf, np.inf, -np.inf, -np.inf
    for t in range(len(flat)):
        for corner in range(3):
            z = flat[t, corner] * turn
            left, right = min(left, z.real), max(right, z.real)
            bottom, top = min(bottom, z.imag), max(top, z.imag)
    return complex(left, bottom), complex(right - left, top - bottom)


@kernel
def _packed(charts: Charts, cells: int, scale: float) -> np.ndarray:
    """In cells; empty if they do not fit.

    `room` has for each free cell the length of the free run from it to the right, and for each
    taken one the negative length of the taken run.
    """
    room, placed = np.empty((cells, cells + 1), np.int32), np.empty_like(charts.flat)
    for x in range(cells + 1):
        room[:, x] = cells - x if x < cells else -1
    for chart in charts.order:
        first, stop, size = charts.starts[chart], charts.starts[chart + 1], charts.sizes[chart]
        width, height = int(size.real * scale) + 1, int(size.imag * scale) + 1
        if max(width, height) + GAP > cells:
            return placed[:0]
        mask = _drawn(charts.flat[first:stop], scale, width, height)
        lowest, place, best = np.inf, 0j, np.empty((0, 3), np.int64)
        turn, shift, best_turn = 1 + 0j, 0j, 0j
        for _ in range(4):
            runs, middle = _runs(mask)
            x, y = _first_fit(room, runs, mask.shape, min(lowest - middle, cells))
            if y >= 0:
                lowest, best, best_turn = y + middle, runs, turn
                place, at = complex(x + GAP / 2, y + GAP / 2) + shift, (x, y)
            turn, shift = turn * 1j, shift * 1j + (len(mask) - GAP)
            mask = _quarter_turned(mask)
        if len(best) == 0:
            return placed[:0]
        _take(room, best, at[0], at[1])
        for t in range(first, stop):
            for corner in range(3):
                placed[t, corner] = charts.flat[t, corner] * scale * best_turn + place
    return placed


@kernel
def _drawn(flat: np.ndarray, scale: float, width: int, height: int) -> np.ndarray:
    """Every cell that a triangle touches, and the GAP to its right and above it."""
    mask = np.zeros((height + GAP, width + GAP), np.bool_)
    for t in range(len(flat)):
        corners = flat[t, 0] * scale, flat[t, 1] * scale, flat[t, 2] * scale
        heights = corners[0].imag, corners[1].imag, corners[2].imag
        for y in range(max(int(min(heights)), 0), min(int(max(heights)) + 1, height)):
            left, right = span_in_band(corners, float(y), y + 1.0)
            for x in range(max(int(left), 0), min(int(right) + 1, width) + GAP):
                for above in range(GAP + 1):
                    mask[y + above, x] = True
    return mask


@inner_leaf
def span_in_band(corners: tuple, bottom: float, top: float) -> tuple[float, float]:
    """From where to where a complex triangle lies between two heights. It must reach them."""
    left, right = 1e18, -1e18
    for side in range(3):
        a, b = corners[side], corners[(side + 1) % 3]
        if bottom <= a.imag <= top:
            left, right = min(left, a.real), max(right, a.real)
        for level in (bottom, top):
            if (a.imag < level) != (b.imag < level):
                x = a.real + (level - a.imag) / (b.imag - a.imag) * (b.real - a.real)
                left, right = min(left, x), max(right, x)
    return left, right


@kernel
def _quarter_turned(mask: np.ndarray) -> np.ndarray:
    turned = np.empty((mask.shape[1], mask.shape[0]), np.bool_)
    for y in range(mask.shape[0]):
        for x in range(mask.shape[1]):
            turned[x, mask.shape[0] - 1 - y] = mask[y, x]
    return turned


@kernel
def _runs(mask: np.ndarray) -> tuple[np.ndarray, float]:
    """(n, 3) rows, starts and lengths; and the height of their centre."""
    runs, count, total, moment = np.empty((mask.size // 2 + len(mask), 3), np.int64), 0, 0, 0
    for y in range(mask.shape[0]):
        for x in range(mask.shape[1]):
            if mask[y, x]:
                if x == 0 or not mask[y, x - 1]:
                    runs[count, 0], runs[count, 1], runs[count, 2], count = y, x, 0, count + 1
                runs[count - 1, 2] += 1
                total, moment = total + 1, moment + y
    return runs[:count], moment / total


@inner_leaf
def _first_fit(room: np.ndarray, runs: np.ndarray, shape: tuple, below: float) -> tuple[int, int]:
    """The lowest place, and of those the leftmost; or -1. The run that last failed goes first."""
    run = len(runs) // 2
    for y in range(min(len(room) - shape[0] + 1, int(np.ceil(below)))):
        x = fitting = 0
        while x + shape[1] <= len(room):
            row, start = y + runs[run, 0], x + runs[run, 1]
            free = room[row, start]
            if free < runs[run, 2]:
                x, fitting = x + (-free if free < 0 else free - room[row, start + free]), 0
            elif (fitting := fitting + 1) == len(runs):
                return x, y
            else:
                run = run + 1 if run + 1 < len(runs) else 0
    return -1, -1


@inner_leaf
def _take(room: np.ndarray, runs: np.ndarray, x: int, y: int) -> None:
    for run in range(len(runs)):
        row, start = room[y + runs[run, 0]], x + runs[run, 1]
        for cell in range(start + runs[run, 2] - 1, -1, -1):
            before = row[cell]
            if cell >= start or before < 0:
                row[cell] = min(row[cell + 1], 0) - 1
            else:
                row[cell] = max(row[cell + 1], 0) + 1
            if cell < start and row[cell] == before:
                break
