"""Mesh files: reading OBJ, PLY, STL, OFF and glTF, and writing OBJ, PLY, STL and GLB."""
