"""Fitting and extraction on the CPU's threads and vector units."""

from tetrasdf.numba_engine.extraction import extract

__all__ = ["extract"]
