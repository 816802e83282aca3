"""The triangles that a fit's cells are tested against: the solid's, or those of its offset."""

import numpy as np

from tetrasdf.fitting.cells import Target
from tetrasdf.fitting.plan import Plan
from tetrasdf.geometry.triangles import areas_and_normals
from tetrasdf.mesh.topology import twins
from tetrasdf.source.solid import Solid
from tetrasdf.source.surface import LOOSE, OWN, SHUT

# In cells: the widest crack that the offset of a gentle bend may have. Wider ones hold whole cells,
# which then go untested; narrower ones give a dense source four times the triangles.
CRACK = 1 / 16


def target_of(solid: Solid, plan: Plan) -> Target:
    if plan.lift:
        triangles, normals, kinds = _lifted(solid, plan)
    else:
        triangles, kinds = solid.surface.nodes.triangles, solid.kinds[solid.surface.order]
        normals = areas_and_normals(triangles)[1]
    # Where holes in shells are not to be plugged, they must pass the test while that is cheap.
    loose = kinds >= (LOOSE if plan.caps else SHUT)
    return Target(triangles, normals, kinds, loose, np.zeros(len(triangles), bool))


def _lifted(solid: Solid, plan: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    from tetrasdf.geometry.offset import offset_surface
    from tetrasdf.geometry.offset.patches import Rounding

    mesh, rounding = solid.mesh, Rounding(plan.lift, plan.tolerance, CRACK * plan.cell)
    faces = np.ascontiguousarray(mesh.faces, np.int64)
    arrays = np.ascontiguousarray(mesh.vertices), faces, mesh.normals, twins(faces)
    triangles, normals, owners = offset_surface(arrays, solid.surface, rounding)
    return triangles, normals, np.where(solid.kinds[owners] == LOOSE, LOOSE, OWN).astype(np.uint8)
