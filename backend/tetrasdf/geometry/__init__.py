"""Queries on triangles, which are (m, 3, 3) float64 arrays of corners.

In: triangles, points and rays. Out: nearest points, hits, winding numbers and cuts. Nothing here
knows of fields or files.
"""
