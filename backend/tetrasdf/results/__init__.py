"""A result as users get it.

In: the exact mesh and the settings. Out: the mesh that was asked for, its figures and its report.
What is not as asked is in its warnings.
"""
