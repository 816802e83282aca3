"""From the user's objects to a job's arrays, and from the backend's arrays to a result.

In: the selected objects and the cutters. Out: finished objects in the scene. The sources' meshes
are only read.
"""
