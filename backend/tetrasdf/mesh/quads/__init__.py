"""An even mesh of quads alone, from a closed and manifold mesh of triangles.

    working → creases → fields → coarse → polygons → net → fit → apart → outward → sharp_edges

The fields only *steer* edits, each of which keeps the mesh closed and manifold. So the result is
both, however badly they do on a model. That no faces cross is not guaranteed.
"""

from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.limits import MEMORY_VARIABLE, free_memory
from tetrasdf.core.notes import WarningNote
from tetrasdf.core.progress import Progress
from tetrasdf.field.painted import painted_at
from tetrasdf.geometry.triangles import areas_and_normals, bounds_of, gather
from tetrasdf.mesh.checks import crossing_warnings
from tetrasdf.mesh.mirror import sides_of
from tetrasdf.mesh.model import MeshData
from tetrasdf.mesh.quads.apart import parted
from tetrasdf.mesh.quads.facing import Facing
from tetrasdf.mesh.quads.fit import BRISK, FINISHING, THOROUGH, Goal, fitted
from tetrasdf.mesh.quads.layout.connections import laid_out
from tetrasdf.mesh.quads.layout.edits import without_small_parts
from tetrasdf.mesh.quads.layout.table import Editable, table_of
from tetrasdf.mesh.quads.net import Net, polygons_of, subdivided, triangles_of
from tetrasdf.mesh.quads.outward import turned_outward
from tetrasdf.mesh.quads.sharp_edges import creases_of
from tetrasdf.mesh.quads.symmetry import made_whole
from tetrasdf.mesh.topology import topology

AnyMesh = TypeVar("AnyMesh", bound=MeshData)
MOST_LAID_OUT = 60_000  # more quads come from subdividing
FEW = 15_000  # up to here, each pole and each dent shows, and more time is spent on them
STEP = 2.05  # the first try, in sides of a quad: 2, and a little for what creases take
QUADS_A_PART = 24  # at least; a tetrahedron takes 12
PAINTED_SIZE = 0.5  # of a quad's side, at the full weight
BYTES_A_QUAD = 1800


def as_quads(mesh: AnyMesh, count: int, progress: Progress) -> AnyMesh:
    """About `count` quads. The mesh's field, if it has one, gives the mirrors and the painting."""
    if count * BYTES_A_QUAD > (free := free_memory()):
        raise InputError(
            f"{count:,} quads do not fit in the free memory. About {free // BYTES_A_QUAD:,} would. "
            f"To try anyway, set {MEMORY_VARIABLE}, or the add-on's Memory Limit."
        )
    progress("Laying out quads", 0.0)
    mirrors = mesh.field.mirrors if mesh.field else np.empty((0, 4))
    painted = painted_at(mesh.field, mesh.vertices) if mesh.field else None
    weights = np.zeros(len(mesh.vertices)) if painted is None else painted.astype(np.float64)
    low, high = bounds_of(mesh.vertices)
    centre, size = (low + high) / 2, (high - low).max()
    planes = np.column_stack([mirrors[:, :3], (mirrors[:, 3] - mirrors[:, :3] @ centre) / size])
    sides = sides_of(mesh.vertices, mesh.faces, mirrors)
    exact = table_of((mesh.vertices - centre) / size, mesh.faces, PAINTED_SIZE**weights, sides)

    net, solid = _net(exact, count, planes, progress)
    net = net._replace(points=net.points * size + centre)
    vertices, quads = made_whole(net, mirrors)
    points = (vertices - centre) / size
    quads = turned_outward(points, quads)
    crossings = crossing_warnings(vertices, triangles_of(quads), size, "quads")
    return replace(
        mesh,
        vertices=vertices,
        faces=triangles_of(quads),
        polygons=polygons_of(quads),
        quads=quads,
        creases=creases_of(points, quads, solid),
        exact=False,
        notes=(*mesh.notes, *_notes(exact, quads, count), *crossings),
    )


def _net(
    exact: Editable, count: int, mirrors: np.ndarray, progress: Progress
) -> tuple[Net, Facing]:
    """With the surface that it was fitted to."""
    levels = max(int(np.ceil(np.log(count / MOST_LAID_OUT) / np.log(4))), 0)
    first, most_parts = count / 4**levels, count // 4**levels // QUADS_A_PART
    if (surplus := exact.origins.max() + 1 - most_parts) > 0:
        exact = without_small_parts(exact, np.inf, surplus)
    triangles = gather(exact.points, exact.faces)
    area = (areas_and_normals(triangles)[0] / exact.sizes[exact.faces[:, 0]] ** 2).sum()
    layout = laid_out(
        exact,
        first / 2 ** len(mirrors),
        STEP * (area / first) ** 0.5,
        3 if count <= FEW else 1,
        partial(progress, "Laying out quads"),
    )
    coarse = Facing(gather(layout.working.points, layout.working.faces))
    goal = Goal(coarse, Facing(triangles), mirrors, partial(progress, "Fitting quads"))
    side, crossed = layout.step / 2, np.ones(len(layout.net.quads), bool)
    net = fitted(layout.net, goal, side, THOROUGH if count <= FEW else BRISK)
    net, crossed = parted(net, goal, side, crossed)
    goal = goal._replace(report=partial(progress, "Subdividing quads"))
    for _ in range(levels):
        side /= 2
        net = fitted(subdivided(net), goal, side, FINISHING)
        net, crossed = parted(net, goal, side, crossed.repeat(4))
    return net, goal.surface


def _notes(exact: Editable, quads: np.ndarray, count: int) -> list[str]:
    notes = [f"Made into quads from {len(exact.faces):,} faces, so the mesh is no longer exact."]
    parts, now = int(exact.origins.max()) + 1, topology(polygons_of(quads))
    genus = parts - (len(exact.points) - len(exact.faces) // 2) // 2
    losses = {"part": parts - now.parts, "handle": genus - (now.genus or 0)}
    if lost := [f"{n:,} {name}{'s' * (n > 1)}" for name, n in losses.items() if n > 0]:
        fault = f"Too small for the quads, and lost: {' and '.join(lost)}."
        notes.append(WarningNote(f"{fault} Ask for more."))
    if abs(len(quads) / count - 1) > 0.1:
        fault = f"{count:,} quads are too few to be met on this shape: it has {len(quads):,}."
        notes.append(WarningNote(f"{fault} Ask for more."))
    return notes
