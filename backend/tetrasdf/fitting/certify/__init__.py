"""Judging one cell by the triangles that pass through it.

In: a tetrahedron, its corners' values and the triangles near it. Out: a verdict, an error, and the
edges whose folds would improve it. If every cell passes `isotopy.py`, the field's surface can be
deformed into the solid's.
"""
