"""The triangles that a fit's cells are tested against: the solid's, or those of its offset."""

import numpy as np

from tetrasdf.core.grouping import connect
from tetrasdf.core.lengths import SHELL_THICKNESS, THINNEST
from tetrasdf.fitting.cells import Target
from tetrasdf.fitting.plan import Plan
from tetrasdf.geometry.rays import first_hits
from tetrasdf.geometry.triangles import areas_and_normals, centres_of
from tetrasdf.mesh.topology import twins
from tetrasdf.source.solid import Solid
from tetrasdf.source.surface import IN_HAIRLINE, LOOSE, OWN
from tetrasdf.source.uniting.pleats import pleats_of

# In cells: the widest crack that the offset of a gentle bend may have. Wider ones hold whole cells,
# which then go untested; narrower ones give a dense source four times the triangles.
CRACK = 1 / 16


def target_of(solid: Solid, plan: Plan) -> Target:
    if plan.lift:
        triangles, normals, owners = _lifted(solid, plan)
        kinds = np.where(solid.kinds[owners] == LOOSE, LOOSE, OWN).astype(np.uint8)
    else:
        triangles, owners = solid.surface.nodes.triangles, solid.surface.order
        normals, kinds = areas_and_normals(triangles)[1], solid.kinds[owners]
    # Where holes in shells are not to be plugged, they must pass the test while that is cheap.
    exempt_within_part = (kinds == LOOSE) & plan.plugs_shells
    parts = groups_of(solid)[solid.parts.labels[owners]]
    if plan.skips_pleats:
        exempt_within_part |= pleats_of(solid.mesh)[owners]
    stubborn = np.zeros(len(triangles), bool)
    return Target(
        triangles,
        normals,
        kinds,
        kinds == IN_HAIRLINE,
        exempt_within_part,
        parts,
        stubborn,
        plan.least_gap,
        bool(plan.lift),
    )


def groups_of(solid: Solid) -> np.ndarray:
    """A label for each part. A shell's thickness is ours and not the source's, so a part that comes
    nearer to a shell than that counts as one with it."""
    mesh, labels, count = solid.mesh, solid.parts.labels, len(solid.parts.spans)
    is_made = count > 1 and solid.most_genus is None
    shells = np.flatnonzero(solid.kinds == LOOSE) if is_made else labels[:0]
    centres = centres_of(mesh.triangles[shells])
    hits = first_hits(mesh.tree, centres, mesh.normals[shells], THINNEST, SHELL_THICKNESS)[1]
    groups = connect(labels[shells[hits >= 0]], labels[hits[hits >= 0]], count)[0]
    return groups.astype(np.int32)


def _lifted(solid: Solid, plan: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    from tetrasdf.geometry.offset import offset_surface
    from tetrasdf.geometry.offset.patches import Rounding

    mesh = solid.mesh
    rounding = Rounding(plan.lift, plan.tolerance, CRACK * plan.cell, THINNEST / 4)
    faces = np.ascontiguousarray(mesh.faces, np.int64)
    arrays = np.ascontiguousarray(mesh.vertices), faces, mesh.normals, twins(faces)
    return offset_surface(arrays, solid.surface, rounding)
