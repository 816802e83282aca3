"""The same surface in fewer and better faces: flats are merged, and creases get margins."""

import numpy as np

from tetrasdf.core.grouping import renumbered
from tetrasdf.field.lattice import nearest_keys
from tetrasdf.field.public import Field
from tetrasdf.geometry.triangles import bounds_of
from tetrasdf.mesh.flats import in_pairs, merge_flats
from tetrasdf.mesh.half_edges import GONE, compacted
from tetrasdf.mesh.margins import with_margins
from tetrasdf.mesh.model import MeshData
from tetrasdf.mesh.topology import twins

# In cells: the longest edge that is merged away. More saves few faces, and leaves too few vertices
# to paint on.
LONGEST = 1.0
MARGIN = 0.006  # in cells. Under smooth shading, a crease shows about this wide.
# What rounding leaves between a flat face's vertices and its plane: a share of the mesh's size,
# and of its largest coordinate.
ROUNDING = 2.0**-45, 2.0**-50


def tidied(mesh: MeshData, field: Field, margins: bool, polygons: bool) -> MeshData:
    """With `polygons`, two triangles that make a flat, convex quadrilateral are one."""
    low, high = bounds_of(mesh.vertices)
    height = float(np.dot(ROUNDING, [(high - low).max(), np.abs([low, high]).max()]))
    cell, staying = field.cell_size, np.zeros(len(mesh.vertices), bool)
    if field.unmerged is not None:
        keys = nearest_keys(mesh.vertices, field.matrix, field.origin, field.finest)
        staying = np.isin(keys, field.unmerged)
    corners, opposite = mesh.faces.flatten(), twins(mesh.faces)
    merge_flats(mesh.vertices, corners, opposite, LONGEST * cell, height, staying)
    corners, opposite = compacted(corners, opposite, corners[::3] != GONE, in_place=True)
    used, corners = renumbered(corners, len(mesh.vertices))
    points = mesh.vertices.take(used, axis=0)
    mesh = MeshData(points, corners.reshape(-1, 3))
    if margins:
        mesh = with_margins(points, corners, opposite, MARGIN * cell)
    return in_pairs(mesh.vertices, mesh.faces, height) if polygons else mesh
