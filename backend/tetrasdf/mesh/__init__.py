"""Closed meshes: their topology and mirrors, and the light and quad meshes that are made of them.

In: the polygons of an extraction. Out: a `MeshData`. Each step keeps it closed and manifold.
"""
