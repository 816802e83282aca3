"""The field's surface in the cells, and the final place of each of its vertices.

In: the cells, whose signs are settled. Out: their polygons, by marching tetrahedra, and the last
folds, which are the pins. No sign changes here, so neither does the topology.
"""
