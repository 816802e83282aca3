"""What the operators do: Remesh, Remesh in Place, and the tasks on a stored field.

In: a context and settings. Out: a generator of steps, which `client/runner.py` drives. A task that
fails or is cancelled leaves the user's objects as they were.
"""
