"""Fitting and extraction on the CPU's threads and vector units."""

from tetrasdf.numba_engine.descent import descend
from tetrasdf.numba_engine.extraction import extract
from tetrasdf.numba_engine.regression import solve

__all__ = ["descend", "extract", "solve"]
