"""Blender's own tools, each run by a Python that has bpy."""
