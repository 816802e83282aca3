"""The panels, the preferences and the operators.

In: clicks, and calls from scripts. Out: a task with its settings. The operators' names and
arguments are public, and keep working in every later release.
"""
