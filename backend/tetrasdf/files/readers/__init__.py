"""One reader for each format.

In: a file. Out: its triangles and look, or an `InputError`. Native decoders run in a child process,
since a damaged file can crash them.
"""
