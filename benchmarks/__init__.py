"""Measurements against peers in the same run. `docs/benchmarks.md` holds the current figures."""
