"""From any triangles to the solid that they stand for.

    arrays → symmetry → repair (mending → uniting → solid) → cutting → checks

In: triangles, which may be open, crossing or wrongly wound. Out: a `Solid` of unit size, with a
true signed distance and a note on each repair. Its boundary is closed, or a warning says where not.
"""
