"""How the quads are connected. The steering fields are those of Jakob and others' "Instant
field-aligned meshes" (2015).

In: a closed, manifold mesh of triangles, and a count. Out: about that many quads, closed and
manifold, which `fit.py` has yet to move onto the surface.
"""
