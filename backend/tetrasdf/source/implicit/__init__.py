"""Sources that are not meshes: functions and volumes.

In: what the user gives. Out: a `Probe`, which tells values and where an edge crosses the surface,
and `Witnesses`, short edges that cross it, spread over all of it that was found.
"""
