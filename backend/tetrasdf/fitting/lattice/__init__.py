"""The tetrahedral lattice round a solid, before any fold.

In: a solid and a cell's size. Out: the lattice's frame, true distances at the vertices near the
surface, and the tetrahedra that it may pass through. No tetrahedron that holds surface is missed.
"""
