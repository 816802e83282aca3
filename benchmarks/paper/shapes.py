"""A shape as the paper has it: closed, centred, and with its longest side 2."""

from functools import cached_property

import numpy as np

from tetrasdf.core.progress import silent
from tetrasdf.core.settings import Settings
from tetrasdf.field.problems import Descent
from tetrasdf.field.public import Field
from tetrasdf.fitting.lattice.frame import Frame
from tetrasdf.fitting.paper import Recipe, paper_frame, prepare
from tetrasdf.source.arrays import MeshLike, as_arrays
from tetrasdf.source.repair import repair, source_bounds
from tetrasdf.source.solid import Solid

HOLES = "cap"  # every method is given the same solid


class Shape:
    def __init__(self, mesh: MeshLike) -> None:
        vertices, faces = as_arrays(mesh)
        centre, size = source_bounds(vertices, faces)
        self.source = (vertices - centre) * 2 / size, faces

    @cached_property
    def solid(self) -> Solid:
        return repair(*self.source, Settings(holes=HOLES), silent)

    @cached_property
    def surface(self) -> np.ndarray:
        """The closed solid's triangles, without buried ones. Errors are taken against these."""
        return self.solid.mesh.triangles * self.solid.size + self.solid.centre

    def cell(self, resolution: int, stretch: float) -> float:
        """The cube root of a cube's volume, in the tightest lattice that holds the shape."""
        return paper_frame(self.solid, resolution, stretch=stretch).cell

    def training(
        self, recipe: Recipe, stretch: float, least_cell: float, seed: int
    ) -> tuple[Field, Descent]:
        finest = recipe.levels[-1]
        tight = paper_frame(self.solid, finest, stretch=stretch)
        growth = max(least_cell / tight.cell, 1.0)
        centre = tight.to_solid(np.full((1, 3), finest / 2))[0]
        frame = Frame(tight.matrix / growth, centre + (tight.origin - centre) * growth, finest)
        return prepare(self.solid, frame, recipe, 0.0, seed)
