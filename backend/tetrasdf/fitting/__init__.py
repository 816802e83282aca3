"""Recipes that turn a solid into a field: `nested.py` for our presets, `paper.py` for the paper's.

    lattice → subdivision (certify) → surface → flaws → surface → field

In: a solid and the settings. Out: a field. The nested recipe's field has the solid's parts and
handles, and stays within its bound on the error, or a warning says where it does not. The engines
do the numerical work.
"""
