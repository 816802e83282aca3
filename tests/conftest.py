from hypothesis import settings

# No deadline, since the first example may compile kernels.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# These need Blender's own interpreter: `run.py test` runs them there.
collect_ignore = ["blender"]
