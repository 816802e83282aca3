"""The add-on's side of the backend: the worker, its job protocol and its tasks."""
