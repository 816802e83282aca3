"""The cells of a fit, and splitting their edges by folds.

In: the lattice, and the edges to fold. Out: smaller cells, each with its verdict. Neighbours split
a common face alike, so the field stays continuous. The result does not depend on the threads.
"""
