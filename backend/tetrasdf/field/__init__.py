"""The field: its lattice, network and folds, as plain arrays that both engines read.

In: points, or a file. Out: values and gradients, or a file. Every released version of the file
opens, and loading runs no code.
"""
