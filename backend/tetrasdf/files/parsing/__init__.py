"""What the readers have in common: text, side files, polygons, scenes, and what they hand back.

In: bytes and lists of corners. Out: numbers and triangles, or an `InputError` that names the fault.
"""
