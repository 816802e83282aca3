"""Checking a fitted surface's parts and handles against the solid's."""

import numpy as np

from tetrasdf.core.grouping import connect_corners
from tetrasdf.core.notes import WarningNote, warning
from tetrasdf.mesh.handles import at_small_handles
from tetrasdf.source.solid import Solid
from tetrasdf.source.surface import FINEST, Faces

HANDLE_BOX = 0.05  # of the size: a false handle is looked for in boxes of this side


def real_parts(solid: Solid) -> np.ndarray:
    """For each part. The union can leave scraps that are not welded to the rest, and enclose
    nothing."""
    parts = solid.parts
    enclosed = np.where(parts.hollow, -parts.volumes, parts.volumes)
    return 4 * enclosed > FINEST * np.bincount(parts.labels, solid.mesh.areas)


def changed_parts(
    solid: Solid, surface: Faces, groups: np.ndarray, reach: float, remedy: str
) -> list[WarningNote]:
    """The solid's parts that have no surface within `reach`, or share theirs with a larger part.
    `groups` gives a label to each part; those with the same may join."""
    parts, real = solid.parts, real_parts(solid)
    probes = solid.mesh.probes(parts.labels, len(real), 16)
    nearest = surface.tree.closest(probes.points)
    facing = (surface.normals[nearest.faces] * probes.normals).sum(axis=1) > 0
    found = facing & (nearest.distances < reach)
    surfaces = connect_corners(surface.faces, len(surface.vertices))[0]
    on = surfaces[surface.faces[nearest.faces, 0]]
    lost, joined, taken = [], [], dict[int, int]()
    for part in np.flatnonzero(real)[np.argsort(-parts.spans[real], kind="stable")]:
        own = slice(*np.searchsorted(probes.labels, [part, part + 1]))
        if not found[own].any():
            lost += list(probes.points[own][:1])
        elif (
            taken.setdefault(np.bincount(on[own][found[own]]).argmax(), groups[part])
            != groups[part]
        ):
            joined.append(probes.points[own][0])
    return [
        warning(
            f"{fault} ({len(at):,})", remedy, solid.centre + np.array(at) * solid.size, solid.size
        )
        for fault, at in (
            ("Parts or cavities were lost", lost),
            ("Separate parts were joined", joined),
        )
        if at
    ]


def changed_handles(solid: Solid, surface: Faces, genus: int, remedy: str) -> list[WarningNote]:
    """For a solid whose own genus is known."""
    if solid.most_genus is None or genus == solid.most_genus:
        return []
    small = [at >= 0 for at, _ in at_small_handles(surface.vertices, surface.faces, HANDLE_BOX)]
    points = surface.vertices[np.logical_or.reduce(small)] if genus > solid.most_genus else []
    fault = f"The result has {genus:,} handles, where the source has {solid.most_genus:,}"
    return [
        warning(fault, remedy, solid.centre + np.reshape(points, (-1, 3)) * solid.size, solid.size)
    ]
