"""Fitting and extraction on the CPU's threads and vector units.

In: a field, a `Descent` or a `Regression`. Out: the exact level set, which is closed for any finite
weights, or the solution.
"""

from tetrasdf.engines.numba.descent import descend
from tetrasdf.engines.numba.extraction import extract
from tetrasdf.engines.numba.regression import solve

__all__ = ["descend", "extract", "solve"]
