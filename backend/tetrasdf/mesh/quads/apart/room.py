"""A surface whose thinnest walls and gaps are widened, so that few quads on it cross at all."""

import numpy as np

from tetrasdf.geometry.rays import first_hits
from tetrasdf.geometry.triangles import areas_and_normals, centres_of, gather
from tetrasdf.mesh.quads.facing import Facing
from tetrasdf.mesh.quads.layout.table import Editable

ROOM = 0.3  # in sides of a quad; the guarded rounds of the fit then take back what is not needed


def with_room(working: Editable, surface: Facing, side: float) -> Facing:
    """Each triangle moves along its normal by half of what the exact surface lacks there."""
    triangles = gather(working.points, working.faces)
    normals, sizes = areas_and_normals(triangles)[1], working.sizes[working.faces[:, 0]]
    room = ROOM * side * sizes
    found, feet = surface.closest(centres_of(triangles), normals, 0.3, side)
    normals = np.where(found[:, None] < 0, normals, surface.normals[found])
    wall, gap = (
        np.minimum(first_hits(surface.tree, feet, way, 1e-9, room.max())[0], room)
        for way in (-normals, normals)
    )
    return Facing(triangles + (normals * (gap - wall)[:, None] / 2)[:, None], sizes)
