"""Checking a fitted surface's parts and handles against the solid's."""

import numpy as np

from tetrasdf.core.compiled import leaf
from tetrasdf.core.grouping import connect_corners
from tetrasdf.core.lengths import THINNEST, WIDEST_HAIRLINE
from tetrasdf.core.notes import WarningNote, warning
from tetrasdf.geometry.triangles import dots
from tetrasdf.mesh.handles import at_small_handles
from tetrasdf.source.solid import Solid
from tetrasdf.source.surface import Faces

HANDLE_BOX = 0.05  # of the size: a false handle is looked for in boxes of this side
VOXELS = 64  # on a side of the grid that picks the faces near a probe; it changes only the time


def real_parts(solid: Solid, thickness: float = THINNEST / 2) -> np.ndarray:
    """Whether each part is so thick on average. The union can leave scraps that are not welded to
    the rest, and enclose nothing."""
    parts = solid.parts
    enclosed = np.where(parts.hollow, -parts.volumes, parts.volumes)
    return 2 * enclosed > thickness * np.bincount(parts.labels, solid.mesh.areas)


def promised_parts(solid: Solid) -> np.ndarray:
    """Between parts that were joined, what is no thicker than a hairline may go."""
    return real_parts(solid, WIDEST_HAIRLINE if solid.joined else THINNEST / 2)


def changed_parts(
    solid: Solid, surface: Faces, groups: np.ndarray, reach: float, remedy: str
) -> list[WarningNote]:
    """The solid's parts that have no surface within `reach`, or share theirs with a larger part.
    `groups` gives a label to each part; those with the same may join."""
    parts, promised = solid.parts, np.flatnonzero(promised_parts(solid))
    probes = solid.mesh.probes(parts.labels, len(parts.spans), 16)
    near = _around(surface, probes.points, reach)
    nearest = near.tree.closest(probes.points)
    found = (dots(near.normals[nearest.faces], probes.normals) > 0) & (nearest.distances < reach)
    surfaces = connect_corners(surface.faces, len(surface.vertices))[0]
    under, points = surfaces[near.faces[nearest.faces, 0]], probes.points * solid.size
    lost, joined, first_on = [], [], dict[int, int]()
    for part in promised[np.argsort(-parts.spans[promised], kind="stable")]:
        own = slice(*np.searchsorted(probes.labels, [part, part + 1]))
        if not found[own].any():
            lost += list(points[own][:1])
            continue
        lies_on = int(np.bincount(under[own][found[own]]).argmax())
        if first_on.setdefault(lies_on, groups[part]) != groups[part]:
            joined.append(points[own][0])
    faults = {"Parts or cavities were lost": lost, "Separate parts were joined": joined}
    return [
        warning(f"{fault} ({len(at):,})", remedy, solid.centre + np.array(at), solid.size)
        for fault, at in faults.items()
        if at
    ]


def _around(surface: Faces, points: np.ndarray, reach: float) -> Faces:
    """All faces within `reach` of a point, and at least one: a tree of the whole surface would take
    longer than a card takes to extract it."""
    low, side = points.min(axis=0) - reach, np.ptp(points, axis=0).max() + 2 * reach

    def voxels(places: np.ndarray) -> np.ndarray:
        return ((places - low) * (VOXELS / side)).clip(0, VOXELS - 1).astype(np.uint8)

    marked = np.zeros((VOXELS,) * 3, bool)
    for first, last in zip(voxels(points - reach), voxels(points + reach) + 1, strict=True):
        marked[tuple(map(slice, first, last))] = True
    chosen = np.zeros(len(surface), bool)
    _meet_marked(surface.faces, voxels(surface.vertices), marked, chosen)
    chosen[:1] = True
    return surface.where(chosen)


@leaf
def _meet_marked(
    faces: np.ndarray, voxels: np.ndarray, marked: np.ndarray, meets: np.ndarray
) -> None:
    """Writes whether the box round each face holds a marked voxel."""
    for face in range(len(faces)):
        a, b, c = voxels[faces[face, 0]], voxels[faces[face, 1]], voxels[faces[face, 2]]
        for x in range(min(a[0], b[0], c[0]), max(a[0], b[0], c[0]) + 1):
            for y in range(min(a[1], b[1], c[1]), max(a[1], b[1], c[1]) + 1):
                for z in range(min(a[2], b[2], c[2]), max(a[2], b[2], c[2]) + 1):
                    meets[face] |= marked[x, y, z]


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
