"""The add-on's side of the backend: its environment, its process, and driving a task on it.

In: a request and its arrays. Out: progress, and the backend's report or its error. No process
outlives Blender, and nothing here starts a thread.
"""
