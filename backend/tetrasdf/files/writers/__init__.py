"""The bytes of each format.

In: a mesh with its look. Out: bytes. Rounding to float32 keeps a closed mesh closed.
"""
