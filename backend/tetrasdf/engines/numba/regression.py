"""Solving a `Regression` by conjugate gradients."""

import numpy as np

from tetrasdf.core.compiled import in_chunks, kernel
from tetrasdf.core.progress import Progress
from tetrasdf.field.problems import Regression, conjugate_gradients

# Tetrahedra. Each part's product is summed in order, so the result does not depend on the threads.
PART = 1 << 15


def solve(problem: Regression, progress: Progress) -> np.ndarray:
    corners, matrices = problem.corners, problem.matrices
    # A part's unknowns mostly lie together, so its product is short.
    spans = in_chunks(lambda start, stop: _span(corners[start:stop]), len(corners), PART)

    def times(values: np.ndarray) -> np.ndarray:
        def work(start: int, stop: int) -> np.ndarray:
            return _times(corners[start:stop], matrices[start:stop], values, *spans[start // PART])

        total = np.zeros(len(values))
        for (low, high), product in zip(spans, in_chunks(work, len(corners), PART), strict=True):
            total[low:high] += product
        return total

    return conjugate_gradients(times, problem.pulls, problem.diagonal, problem.steps, progress)


def _span(corners: np.ndarray) -> tuple[int, int]:
    return (int(corners.min()), int(corners.max()) + 1) if len(corners) else (0, 0)


@kernel
def _times(
    corners: np.ndarray, matrices: np.ndarray, values: np.ndarray, low: int, high: int
) -> np.ndarray:
    product = np.zeros(high - low)
    for t in range(len(corners)):
        # Unsigned indices spare the test for negative ones.
        a, b = values[np.uint32(corners[t, 0])], values[np.uint32(corners[t, 1])]
        c, d = values[np.uint32(corners[t, 2])], values[np.uint32(corners[t, 3])]
        for i in range(4):
            near = matrices[t, i, 0] * a + matrices[t, i, 1] * b
            far = matrices[t, i, 2] * c + matrices[t, i, 3] * d
            product[np.uint32(corners[t, i] - low)] += near + far
    return product
