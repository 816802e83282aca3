"""The tests that the simplifier's edits must pass.

In: a collapse, a flip or a move that is not made yet. Out: whether it may be. One that passes
crosses no face, and keeps the symmetry and the tolerance. `limits.py` asks the others.
"""
