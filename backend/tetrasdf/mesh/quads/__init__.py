"""A mesh of quads alone, from a closed and manifold mesh of triangles.

    layout/ → fit → apart/ → fit, guarded → outward → sharp_edges

The layout's edits each keep the mesh closed and manifold, so the result is both, however badly
they are steered on a model. No two quads cross: `apart` gives a net that has no crossing and keeps
it so, or else `last_resort` makes one.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.limits import LEAST_QUADS, MEMORY_VARIABLE, MOST_QUADS, free_memory
from tetrasdf.core.notes import WarningNote, warning
from tetrasdf.core.progress import Progress
from tetrasdf.field.painted import painted_at
from tetrasdf.geometry.triangles import areas_and_normals, bounds_of, gather
from tetrasdf.mesh.checks import crossing_warnings
from tetrasdf.mesh.mirror import sides_of
from tetrasdf.mesh.model import MeshData
from tetrasdf.mesh.quads.apart import Parted, parted
from tetrasdf.mesh.quads.apart.room import with_room
from tetrasdf.mesh.quads.facing import Facing
from tetrasdf.mesh.quads.fit import BRISK, FINISHING, THOROUGH, Goal, fitted
from tetrasdf.mesh.quads.guides import Guides
from tetrasdf.mesh.quads.last_resort import split_light_mesh
from tetrasdf.mesh.quads.layout.connections import SLACK, laid_out
from tetrasdf.mesh.quads.layout.creases import tree_of_creases
from tetrasdf.mesh.quads.layout.edits import without_small_parts
from tetrasdf.mesh.quads.layout.sizes import with_sizes
from tetrasdf.mesh.quads.layout.table import Editable, table_of
from tetrasdf.mesh.quads.losses import MORE, counted_losses, left_out
from tetrasdf.mesh.quads.net import QUADS_A_PART, polygons_of, subdivided, triangles_of
from tetrasdf.mesh.quads.outward import turned_outward
from tetrasdf.mesh.quads.sharp_edges import creases_of
from tetrasdf.mesh.quads.symmetry import made_whole
from tetrasdf.mesh.topology import topology

AnyMesh = TypeVar("AnyMesh", bound=MeshData)
MOST_LAID_OUT = 60_000  # more quads come from subdividing
FEW = 15_000  # up to here, each pole and each dent shows, and more time is spent on them
STEP = 2.05  # the first try, in sides of a quad: 2, and a little for what creases take
BYTES_A_QUAD = 1800
MISSED_GUIDES = 0.05  # a smaller share is only their loose ends and tightest corners


def as_quads(
    mesh: AnyMesh,
    count: int,
    progress: Progress,
    adaptive: float = 0.0,
    guides: Sequence[np.ndarray] = (),
    offset: float = 0.0,
) -> AnyMesh:
    """About `count` quads. The mesh's field, if it has one, gives the mirrors and the painting.

    The `guides` are polylines on a surface that lies `offset` from the mesh.
    """
    if count * BYTES_A_QUAD > (free := free_memory()):
        raise InputError(
            f"{count:,} quads do not fit in the free memory. About {free // BYTES_A_QUAD:,} would. "
            f"To try anyway, set {MEMORY_VARIABLE}, or the add-on's Memory Limit."
        )
    progress("Sizing quads", 0.0)
    mirrors = mesh.field.mirrors if mesh.field else np.empty((0, 4))
    low, high = bounds_of(mesh.vertices)
    centre, size = (low + high) / 2, (high - low).max()
    planes = np.column_stack([mirrors[:, :3], (mirrors[:, 3] - mirrors[:, :3] @ centre) / size])
    levels = max(int(np.ceil(np.log(count / MOST_LAID_OUT) / np.log(4))), 0)
    first = count / 4**levels
    exact = table_of(
        (mesh.vertices - centre) / size, mesh.faces, sides_of(mesh.vertices, mesh.faces, mirrors)
    )
    kept = _sized(exact, mesh, first, adaptive, progress)
    surface = Facing(gather(kept.points, kept.faces), kept.sizes[kept.faces[:, 0]])
    side = (surface.shares.sum() / first) ** 0.5
    lines = Guides([(line - centre) / size for line in guides], surface, side, offset / size)
    made = _net(kept, first, levels, side, Goal(surface, planes, lines), progress)

    notes: list[WarningNote] = []
    if made:
        vertices, quads = made_whole(
            made.net._replace(points=made.net.points * size + centre), mirrors
        )
        quads = turned_outward((vertices - centre) / size, quads)
        if len(made.cuts):
            fault = "Features too fine for the quads would cross, and were cut out"
            notes.append(warning(fault, MORE, made.cuts * size + centre, size))
    else:
        vertices, quads = split_light_mesh(mesh, count, progress)
        fault = "Regular quads would cross on this shape, so it has three on each of its triangles."
        notes.append(WarningNote(f"{fault} {MORE}"))
        notes += crossing_warnings(vertices, triangles_of(quads), size, "quads")
    notes, points = [*counted_losses(exact, quads, count), *notes], (vertices - centre) / size
    if not notes and len(lost := left_out(kept, points, quads, side)):
        fault = "Features too fine for the quads were lost"
        notes.append(warning(fault, MORE, lost * size + centre, size))
    missed = lines.missed(made.net, planes) if made else lines.samples
    if len(missed) > MISSED_GUIDES * len(lines.samples):
        fault = f"No edges follow {len(missed) / len(lines.samples):.0%} of the guides"
        remedy = "They must lie on the surface, and about two quads apart."
        notes.append(warning(fault, remedy, missed * size + centre, size))
    how = f"Made into quads from {len(mesh.faces):,} faces, so the mesh is no longer exact."
    return replace(
        mesh,
        vertices=vertices,
        faces=triangles_of(quads),
        polygons=polygons_of(quads),
        quads=quads,
        creases=creases_of(points, quads, surface),
        exact=False,
        notes=(*mesh.notes, how, *notes),
    )


def count_for(side: float, vertices: np.ndarray, faces: np.ndarray) -> int:
    """How many quads with that side cover the triangles."""
    area = areas_and_normals(gather(vertices, faces))[0].sum()
    return int(np.clip(area / side / side, LEAST_QUADS, MOST_QUADS))


def _sized(
    exact: Editable, mesh: MeshData, count: float, adaptive: float, progress: Progress
) -> Editable:
    """With the quads' sizes, and with no more parts than the count can hold."""
    painted = painted_at(mesh.field, mesh.vertices) if mesh.field else None
    weights = np.zeros(len(mesh.vertices)) if painted is None else painted.astype(np.float64)
    exact = with_sizes(exact, weights, count, adaptive, partial(progress, "Sizing quads"))
    surplus = exact.origins.max() + 1 - int(count) // QUADS_A_PART
    return without_small_parts(exact, np.inf, surplus) if surplus > 0 else exact


def _net(
    exact: Editable, count: float, levels: int, side: float, goal: Goal, progress: Progress
) -> Parted | None:
    """About `count` quads, which are then subdivided so many times."""
    is_few, report = count * 4**levels <= FEW, partial(progress, "Laying out quads")
    kept = count / 2 ** len(goal.mirrors)
    layout = laid_out(exact, kept, STEP * side, 3 if is_few else 1, goal.guides.lines, report)
    side, (loose, close) = layout.step / 2, THOROUGH if is_few else BRISK
    goal = goal._replace(creases=tree_of_creases(layout.working))
    roomy = with_room(layout.working, goal.surface, side)
    net = fitted(layout.net, goal, side, loose, partial(progress, "Placing quads"), roomy)
    cuts = np.zeros((0, 3))
    for level in range(levels + 1):
        if level:
            net, side = subdivided(net), side / 2
        report = partial(progress, "Subdividing quads" if level else "Fitting quads")
        counts = (1 - SLACK) * kept * 4**level, (1 + SLACK) * kept * 4**level
        made = parted(net, goal.surface, goal.mirrors, side, counts, partial(report, 0.0))
        if made is None:
            return None
        net = fitted(made.net, goal, side, FINISHING if level else close, report)
        cuts = np.r_[cuts, made.cuts]
    # A cap whose rim passes a mirror more than twice would touch its image in a point.
    if len(cuts) and not topology(polygons_of(made_whole(net, goal.mirrors)[1])).manifold:
        return None
    return Parted(net, cuts)
