"""A lighter mesh with well-shaped triangles and the same topology, by quadric edge collapses.

The libraries that were tried are too slow (libigl's qslim), break closedness
(fast-simplification) or leave slivers (manifold3d).
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from tetrasdf.core.compiled import in_chunks
from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import Settings
from tetrasdf.geometry.triangles import bounds_of, gather
from tetrasdf.mesh.model import MeshData
from tetrasdf.mesh.simplify.edits import (
    Limits,
    collapse_edges,
    flip_edges,
    spread_slivers,
    update_costs,
)
from tetrasdf.mesh.simplify.obstacles import obstacles
from tetrasdf.mesh.simplify.polish import polish_vertices
from tetrasdf.mesh.simplify.quadrics import vertex_quadrics
from tetrasdf.mesh.simplify.short_edges import QUADRIFLOW_EDGE, remove_short_edges, short_edges
from tetrasdf.mesh.simplify.table import GONE, MOVED, Table, editable, remaining
from tetrasdf.mesh.simplify.tolerance import envelope
from tetrasdf.mesh.untangle import untangled

AnyMesh = TypeVar("AnyMesh", bound=MeshData)
# The cheapest share of the edges that a pass tries. Less follows the costs' order more closely.
SHARE_A_PASS = 0.12
EDGES_A_CALL = 20_000
# Up to this many sizes from the origin, float32 holds a mesh to a millionth of its size.
FLOAT32_REACH = 16


def lighten(mesh: AnyMesh, settings: Settings, progress: Progress) -> AnyMesh:
    return simplify(mesh, settings.faces, settings.tolerance, progress)


def simplify(
    mesh: AnyMesh, faces: int | None, tolerance: float | None, progress: Progress
) -> AnyMesh:
    """Stop at the budget or at the tolerance, whichever comes first."""
    if faces is not None and faces >= len(mesh.faces):
        note = f"The exact mesh has only {len(mesh.faces):,} faces, so it was not simplified."
        return replace(mesh, notes=(*mesh.notes, note))
    low, high = bounds_of(mesh.vertices)
    centre, size = (low + high) / 2, (high - low).max()
    points = (mesh.vertices - centre) / size
    within = envelope(points, mesh.faces, tolerance and tolerance / size)
    table = editable(points, mesh.faces)
    table, limits = _reduce(table, Limits(within, obstacles(table)), faces or 0, progress)
    if tolerance is None:
        polish_vertices(table, limits, gather(points, mesh.faces))
    # Where most edges are that short, the remedy is to scale the mesh.
    shortest = 1.1 * QUADRIFLOW_EDGE / size
    if 4 * len(short_edges(table.points, table.corners, shortest)) < (table.corners != GONE).sum():
        remove_short_edges(table, limits, shortest)
    kept, triangles = remaining(table)
    vertices = table.points[kept] * size + centre
    if np.abs(vertices).max() < FLOAT32_REACH * min(size, 1e5 * (tolerance or np.inf)) < 1e30:
        vertices = untangled(vertices, triangles, every_face=True).astype(np.float64)
    notes = [f"Simplified from {len(mesh.faces):,} faces, so the mesh is no longer exact."]
    if faces is not None and len(triangles) > faces:
        limit = "tolerance" if tolerance else "shape's parts and holes"
        notes.append(f"{faces:,} faces are too few for the {limit}: it keeps {len(triangles):,}.")
    elif faces is not None and len(triangles) < 0.98 * faces:
        notes.append(
            f"Without the edges that are too short for QuadriFlow it has {len(triangles):,} faces. "
            "Scale the mesh up to keep more."
        )
    if short := len(short_edges(vertices, triangles.ravel(), QUADRIFLOW_EDGE)) // 2:
        notes.append(f"QuadriFlow would refuse {short:,} short edges. Scale the mesh up for it.")
    return replace(
        mesh,
        vertices=vertices,
        faces=triangles,
        polygons=None,
        exact=False,
        notes=(*mesh.notes, *notes),
    )


def _reduce(table: Table, limits: Limits, budget: int, progress: Progress) -> tuple[Table, Limits]:
    quadrics = vertex_quadrics(table.points, table.corners)
    count = start = len(table.corners) // 3
    costs, level = np.empty(3 * count), 0.0
    while count > budget:
        if 6 * count < len(table.corners):
            table, limits, costs = _compacted(table, limits)
        edges, dearest = _cheapest(table, quadrics, costs, level, count, count - budget)
        if len(edges) == 0:
            break
        level, before = max(dearest, level), count
        for first in range(0, len(edges), EDGES_A_CALL):
            progress("Simplifying", (start - count) / (start - budget))
            part, most = edges[first : first + EDGES_A_CALL], (count - budget + 1) // 2
            count -= 2 * collapse_edges(table, quadrics, limits, costs, part, most, level)
        if count < before:
            flip_edges(table, quadrics, limits, level)
    for _ in range(4):
        spread_slivers(table, quadrics, limits, level)
        flip_edges(table, quadrics, limits, level)
    return table, limits


def _cheapest(
    table: Table, quadrics: np.ndarray, costs: np.ndarray, level: float, faces: int, surplus: int
) -> tuple[np.ndarray, float]:
    """The edges to try next, in the order of memory, and the highest cost among them."""
    in_chunks(lambda *span: update_costs(table, quadrics, costs, *span), len(costs), 1 << 16)
    table.changed[:] = 0
    edges = np.flatnonzero(costs < np.inf)
    if len(edges) == 0:
        return edges, 0.0
    wanted = int(min(SHARE_A_PASS * 1.5 * faces, max(surplus, faces / 100), len(edges) - 1))
    live = np.abs(costs[edges])
    cheap, dear = np.partition(live, [wanted // 8, wanted])[[wanted // 8, wanted]]
    # Where the costs leap, as from flat faces to creases, a pass must not leap with them.
    dearest = min(dear, 4 * max(cheap, level))
    return edges[live <= dearest], float(dearest)


def _compacted(table: Table, limits: Limits) -> tuple[Table, Limits, np.ndarray]:
    """Without the removed triangles."""
    live, within = table.corners != GONE, limits.within
    opposite = (np.cumsum(live) - 1)[table.opposite[live]]
    table = table._replace(corners=table.corners[live], opposite=opposite)
    table.changed[:] = MOVED
    if len(within.first):
        within = within._replace(first=within.first[live[::3]])
    return table, Limits(within, obstacles(table)), np.empty(len(opposite))
