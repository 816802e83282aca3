"""Closed meshes: their topology, triangles and mirrors, and the light and quad meshes of them."""
