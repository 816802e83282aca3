"""Queries on triangles, which are (m, 3, 3) float64 arrays of corners."""
