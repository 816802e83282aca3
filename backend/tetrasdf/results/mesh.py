"""The mesh as users hold it."""

import os
from dataclasses import KW_ONLY, dataclass

import numpy as np

from tetrasdf.mesh.model import Baked, MeshData


@dataclass(frozen=True, eq=False, repr=False)
class Mesh(MeshData):
    """A closed, manifold surface, oriented outward."""

    unit: str | None = None  # the source file's, if it states one; 3MF is written with it
    _: KW_ONLY  # so that `unit` keeps its place among the arguments
    quads: np.ndarray | None = None
    baked: Baked | None = None
    creases: np.ndarray | None = None

    def save(
        self, path: str | os.PathLike[str], colours: np.ndarray | None = None
    ) -> tuple[str, ...]:
        """Write OBJ, PLY, STL, GLB or 3MF by the extension, atomically. Returns any warnings.

        PLY and GLB take `colours`: sRGB for each face, as bytes or as floats from 0 to 1. A baked
        mesh is written with as much of its material as the format holds.
        """
        from tetrasdf.files.write import write_mesh

        return write_mesh(path, self, colours, self.unit)

    def __repr__(self) -> str:
        count = f"faces={len(self.faces)}" if self.quads is None else f"quads={len(self.quads)}"
        return f"Mesh(vertices={len(self.vertices)}, {count}, exact={self.exact})"
