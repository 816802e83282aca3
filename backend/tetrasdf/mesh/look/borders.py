"""Where flat faces must stay as fine as the cells, so that they can carry a source's look.

Within one triangle of the source the look is linear, and larger faces lose nothing of it. The
places between those are kept with the field, which then gives the same mesh without its source.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from tetrasdf.field.lattice import nearest_keys
from tetrasdf.field.mirrors import reflected
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.mesh.model import MeshData

AnyMesh = TypeVar("AnyMesh", bound=MeshData)
# Of the faces. Beside a source with so many triangles, hardly a place lies within a single one.
DENSE = 1 / 8


def with_borders(surface: AnyMesh, source: TriangleTree) -> AnyMesh:
    """A field's surface in its cells, whose field then has its `unmerged` places."""
    field, points = surface.field, surface.vertices
    if field is None or not field.tidied or field.unmerged is not None:
        return surface
    if len(source.triangles) < DENSE * len(surface.faces):
        images, at_border = [points], np.zeros(len(points), bool)
        for plane in field.mirrors:
            images += [reflected(image, plane) for image in images]
        for image in images:
            a, b, c = source.closest(image).faces[surface.faces.T]
            at_border[surface.faces[(a != b) | (a != c)]] = True
        points = points[at_border]
    keys = nearest_keys(points, field.matrix, field.origin, field.finest)
    return replace(surface, field=replace(field, unmerged=np.unique(keys)))
