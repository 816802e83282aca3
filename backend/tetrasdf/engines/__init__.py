"""The numerical work, twice: `numba/` for the CPU and `torch/` for CUDA, and the choice of one.

In: a field to extract, or a problem to solve. Out: a surface, or the solution. The two do not know
each other, so each is the other's oracle.
"""
