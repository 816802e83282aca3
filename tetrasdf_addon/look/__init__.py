"""What an object has beside its shape: materials, UVs, attributes, rigs, keys and animation.

In: a source's look, read as arrays for the backend. Out: the transferred or baked look, put on the
result.
"""
