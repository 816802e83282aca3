"""An even mesh of quads alone, from a closed and manifold mesh of triangles.

A cross field and a lattice on the surface only *steer* edits, each of which keeps the mesh closed
and manifold. So the result is both, however badly the fields do on a model.
"""

from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from tetrasdf.core.progress import Progress
from tetrasdf.field.painted import painted_at
from tetrasdf.geometry.triangles import bounds_of, gather
from tetrasdf.mesh.model import MeshData
from tetrasdf.mesh.quads.facing import Facing
from tetrasdf.mesh.quads.fit import Goal, fitted
from tetrasdf.mesh.quads.layout import laid_out
from tetrasdf.mesh.quads.net import polygons_of, subdivided, triangles_of
from tetrasdf.mesh.quads.symmetry import made_whole, sides_of
from tetrasdf.mesh.quads.table import table_of
from tetrasdf.mesh.topology import topology

AnyMesh = TypeVar("AnyMesh", bound=MeshData)
MOST_LAID_OUT = 30_000  # more quads come from subdividing
ROUNDS, TRIES = 12, 3
PAINTED_SIZE = 0.5  # of a quad's side, at the full weight


def as_quads(mesh: AnyMesh, count: int, progress: Progress) -> AnyMesh:
    """About `count` quads. The mesh's field, if it has one, gives the mirrors and the painting."""
    mirrors = mesh.field.mirrors if mesh.field else np.empty((0, 4))
    painted = painted_at(mesh.field, mesh.vertices) if mesh.field else None
    sizes = (
        np.ones(len(mesh.vertices)) if painted is None else PAINTED_SIZE ** painted.astype(float)
    )
    low, high = bounds_of(mesh.vertices)
    centre, size = (low + high) / 2, (high - low).max()
    points = (mesh.vertices - centre) / size
    planes = np.column_stack([mirrors[:, :3], (mirrors[:, 3] - mirrors[:, :3] @ centre) / size])

    surface = Facing(gather(points, mesh.faces))
    levels = max(int(np.ceil(np.log(count / MOST_LAID_OUT) / np.log(4))), 0)
    first = count / 4**levels
    area = (surface.areas / sizes[mesh.faces[surface.tree.order, 0]] ** 2).sum()
    exact = table_of(points, mesh.faces, sizes, sides_of(mesh.vertices, mesh.faces, mirrors))
    step, report = 2.1 * (area / first) ** 0.5, partial(progress, "Laying out quads")
    layout = laid_out(exact, first / 2 ** len(mirrors), step, TRIES, report)
    goal = Goal(surface, planes, partial(progress, "Fitting quads"))
    net = fitted(layout.net, goal, layout.step / 2, ROUNDS)
    for level in range(levels):
        net = fitted(subdivided(net), goal, layout.step / 2 ** (level + 2), 2)

    vertices, quads = made_whole(net._replace(points=net.points * size + centre), mirrors)
    return replace(
        mesh,
        vertices=vertices,
        faces=triangles_of(quads),
        polygons=polygons_of(quads),
        quads=quads,
        exact=False,
        notes=(*mesh.notes, *_notes(mesh, quads, count)),
    )


def _notes(exact: MeshData, quads: np.ndarray, count: int) -> list[str]:
    notes = [f"Made into quads from {len(exact.faces):,} faces, so the mesh is no longer exact."]
    was, now = topology(exact.faces), topology(polygons_of(quads))
    losses = {"part": was.parts - now.parts, "handle": (was.genus or 0) - (now.genus or 0)}
    lost = [f"{n:,} {name}{'s' * (n > 1)}" for name, n in losses.items() if n > 0]
    if lost:
        notes.append(
            f"Too small for the quads, and lost: {' and '.join(lost)}. Ask for more quads."
        )
    if len(quads) > 1.1 * count:
        notes.append(f"{count:,} quads are too few for this shape: it has {len(quads):,}.")
    return notes
