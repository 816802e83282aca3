"""Light meshes, quads, their look, and their figures."""
