"""A lighter mesh with well-shaped triangles, by quadric edge collapses. It stays closed and
manifold, and no edit makes two faces cross.

The libraries that were tried are too slow (libigl's qslim), break closedness
(fast-simplification) or leave slivers (manifold3d).
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from tetrasdf.core.notes import WarningNote, warning
from tetrasdf.core.progress import Progress
from tetrasdf.field.painted import painted_at
from tetrasdf.geometry.triangles import areas_and_normals, bounds_of, gather
from tetrasdf.mesh.checks import crossing_warnings, part_warnings
from tetrasdf.mesh.mirror import kept_side, mirrored, on_planes, onto
from tetrasdf.mesh.model import MeshData
from tetrasdf.mesh.simplify.descent import descended, floor_of
from tetrasdf.mesh.simplify.features import Losses
from tetrasdf.mesh.simplify.flats import with_flats_merged
from tetrasdf.mesh.simplify.guards.symmetry import Midlines
from tetrasdf.mesh.simplify.guards.tolerance import envelope
from tetrasdf.mesh.simplify.polish import polished
from tetrasdf.mesh.simplify.quadrics import vertex_quadrics
from tetrasdf.mesh.simplify.rounds import Reduction, reduced
from tetrasdf.mesh.simplify.short_edges import QUADRIFLOW_EDGE, short_edges, without_short_edges
from tetrasdf.mesh.simplify.stage import Stage
from tetrasdf.mesh.topology import twins
from tetrasdf.mesh.untangle import untangled

AnyMesh = TypeVar("AnyMesh", bound=MeshData)
# Up to this many sizes from the origin, float32 holds a mesh to a millionth of its size.
FLOAT32_REACH = 16
PAINTED_WEIGHT = 64.0  # faces follow its cube root
# Flat faces are merged ahead of the rest, up to edges of this share of a light face's size.
FLAT_EDGE = 0.5
USUAL_FACES = 10_000  # stands in for the budget where there is only a tolerance


def simplify(
    mesh: AnyMesh,
    faces: int | None,
    tolerance: float | None,
    progress: Progress,
    keep_topology: bool = True,
) -> AnyMesh:
    """Stop at the budget or at the tolerance, whichever comes first. A tolerance keeps all parts
    and handles."""
    if faces is not None and faces >= len(mesh.faces):
        note = f"The exact mesh has only {len(mesh.faces):,} faces, so it was not simplified."
        return replace(mesh, notes=(*mesh.notes, note))
    low, high = bounds_of(mesh.vertices)
    centre, size = (low + high) / 2, (high - low).max()
    exact = _first_stage(mesh, centre, size)
    surface = gather(exact.points, exact.faces)
    floor = 0 if tolerance else floor_of(exact, not keep_topology)
    aim = max(faces or 0, floor)
    face_size = (areas_and_normals(surface)[0].sum() / (aim or USUAL_FACES)) ** 0.5
    stage = with_flats_merged(exact, FLAT_EDGE * face_size, 2 * aim)
    if tolerance:
        stage = stage._replace(within=envelope(stage.points, stage.faces, tolerance / size))
        light = reduced(Reduction(stage), aim, False, progress)
    else:
        light = descended(stage, faces or 0, floor, not keep_topology, progress)
    stage = polished(light.stage, surface)
    stage = without_short_edges(stage, 1.1 * QUADRIFLOW_EDGE / size)
    vertices, triangles = _made_symmetric(stage.points * size + centre, stage.faces, _mirrors(mesh))
    if np.abs(vertices).max() < FLOAT32_REACH * min(size, 1e5 * (tolerance or np.inf)) < 1e30:
        vertices = untangled(vertices, triangles, every_face=True).vertices.astype(np.float64)
    notes = [f"Simplified from {len(mesh.faces):,} faces, so the mesh is no longer exact."]
    notes += _loss_warnings(light.losses, centre, size) + crossing_warnings(
        vertices, triangles, size
    )
    notes += part_warnings(mesh.faces, triangles, light.losses.parts)
    if faces is not None and len(triangles) > faces:
        limit = "tolerance" if tolerance else "shape's parts and holes"
        fault = f"{faces:,} faces are too few for the {limit}: it keeps {len(triangles):,}."
        notes.append(WarningNote(f"{fault} Raise the budget."))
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


def _first_stage(mesh: MeshData, centre: np.ndarray, size: float) -> Stage:
    """At unit size, and with no tolerance yet."""
    points, faces = (mesh.vertices - centre) / size, mesh.faces
    opposite = twins(faces)
    quadrics = vertex_quadrics(points, faces.ravel(), opposite, len(faces))
    if mesh.field and (painted := painted_at(mesh.field, mesh.vertices)) is not None:
        quadrics *= (PAINTED_WEIGHT**painted)[:, None]
    midlines = Midlines(
        np.array(_mirrors(mesh), float), on_planes(mesh.vertices, faces, _mirrors(mesh))
    )
    midlines.planes[:, 3] = (midlines.planes[:, 3] - midlines.planes[:, :3] @ centre) / size
    return Stage(points, faces, quadrics, midlines, envelope(points, faces, None), opposite)


def _mirrors(mesh: MeshData) -> np.ndarray:
    return mesh.field.mirrors if mesh.field else np.zeros((0, 4))


def _made_symmetric(
    vertices: np.ndarray, faces: np.ndarray, mirrors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    vertices, faces, midlines = kept_side(vertices, faces, mirrors)
    for bit, plane in enumerate(mirrors):
        vertices = onto(vertices, plane, midlines >> bit & 1)
    vertices, polygons = mirrored(vertices, faces, midlines, mirrors)
    return vertices, polygons.corners.reshape(-1, 3)


def _loss_warnings(losses: Losses, centre: np.ndarray, size: float) -> list[WarningNote]:
    lost = [f"handles ({losses.handles:,})"] * bool(losses.handles)
    lost += [f"parts or cavities ({losses.parts:,})"] * bool(losses.parts)
    if not lost:
        return []
    remedy = "More faces or --keep-topology keep them."
    fault = f"Left out {' and '.join(lost)} that are too small for the budget"
    return [warning(fault, remedy, losses.places * size + centre, size)]
