"""Fitting a field to a function or a volume itself; `recipe.py` lists the steps.

In: a probe and its witnesses. Out: a field whose surface passes near every witness, and whose
cells agree with the tangent planes at their crossings; or a warning says where not.
"""
