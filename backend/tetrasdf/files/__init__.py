"""Mesh files: `read` and `write`, the formats' habits, and the look that passes between them.

In: a path. Out: triangles with their unit and look; or the other way. Files are written atomically,
and a note names what a format cannot hold.
"""
