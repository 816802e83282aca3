"""Blender's data in bulk, and what a result keeps in the .blend file.

In and out: plain arrays, records and colours. Data is found again by its session id, since an undo
frees it.
"""
