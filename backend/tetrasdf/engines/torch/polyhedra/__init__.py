"""The cells of an extraction, as tensors: finding them, cutting them, and joining their polygons.

In: a network on a device. Out: the polygons of its level set, tile by tile, with named vertices. A
cell is dropped only where the surface provably is not.
"""
