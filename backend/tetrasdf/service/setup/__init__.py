"""Getting a backend ready: its environment, PyTorch, its kernels, and the checks of those.

In: a folder, and wheels or an index. Out: an environment that has run a job, or an error that names
the remedy.
"""
