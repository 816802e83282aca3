"""Carrying a source's look over to its result: materials, UVs, colours, weights and shading.

In: the source with its look, and a mesh that lies on it. Out: the same layers, for that mesh. No
face takes its UVs from both sides of a seam.
"""
