"""Remeshing many files, on this machine or on a cluster.

In: files or folders, and settings. Out: a result for each, and a table. A file that fails does not
stop the others, and a run that was stopped goes on where it was.
"""
