"""Checking a light mesh, or quads, as they are delivered."""

import numpy as np

from tetrasdf.core.grouping import connect_corners
from tetrasdf.core.notes import WarningNote, warning
from tetrasdf.mesh.untangle import touching_pairs


def crossing_warnings(
    vertices: np.ndarray, faces: np.ndarray, size: float, what: str = "faces"
) -> list[WarningNote]:
    pairs = touching_pairs(vertices, faces, np.arange(len(faces)), 0.0)
    if len(pairs) == 0:
        return []
    remedy = "A slicer or a Boolean may fail there. Ask for more."
    places = vertices[faces[pairs[:, 0]]].mean(axis=1)
    return [warning(f"Some {what} cross, in {len(pairs):,} pairs", remedy, places, size)]


def part_warnings(exact: np.ndarray, light: np.ndarray, dropped: int) -> list[WarningNote]:
    """It must have the exact mesh's parts, but for those that it says were `dropped`."""
    expected, found = _parts(exact) - dropped, _parts(light)
    if found == expected:
        return []
    fault = f"The light mesh has {found:,} parts, where it should have {expected:,}."
    return [WarningNote(f"{fault} Ask for more faces, or for --keep-topology.")]


def _parts(faces: np.ndarray) -> int:
    labels = connect_corners(np.ascontiguousarray(faces), int(faces.max()) + 1)[0]
    return int(np.count_nonzero(np.bincount(labels[faces[:, 0]])))
