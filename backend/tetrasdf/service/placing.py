"""Where a stored field and its source lie.

A stored field may have been moved with its object, or left behind when the object's transform was
applied. So a request names the "frames" that the field may have, as matrices to the world, and
gives "probes": vertices of that object in the world. The frame that puts them on the surface wins.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from tetrasdf.core.notes import WarningNote
from tetrasdf.field.mirrors import moved_mirrors
from tetrasdf.field.model import Place
from tetrasdf.field.public import Field
from tetrasdf.mesh.look.scene import Shape, join_geometry


def moved(points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def best_frame(field: Field, request: dict[str, Any]) -> np.ndarray:
    """The frame in which the field, at the request's "offset", fits its object best."""
    probes = np.array(request["probes"]).reshape(-1, 3)

    def misfit(frame: np.ndarray) -> float:
        values = field(moved(probes, np.linalg.inv(frame)))
        return float(np.median(np.abs(values - request["offset"]))) if len(probes) else 0.0

    return min((frame for frame in np.array(request["frames"]) if np.linalg.det(frame)), key=misfit)


def best_placed(stored: list[Shape], field: Field, frame: np.ndarray) -> list[Shape]:
    """The source where it lay at the fit, or where it is "in_world" now if that fits better."""
    present: list[Shape] = [
        {**shape, "placements": np.linalg.inv(frame) @ shape["in_world"]} for shape in stored
    ]

    def misfit(shapes: list[Shape]) -> float:
        points = join_geometry(shapes)[0]
        return float(np.abs(field(points[:: len(points) // 500 + 1])).mean())

    pairs = zip(stored, present, strict=True)
    rounding = 1e-6 * np.array([1, 1, 1, field.size])  # Blender's matrices are float32
    if all((np.abs(a["placements"] - b["placements"]) <= rounding).all() for a, b in pairs):
        return stored
    return min(stored, present, key=misfit)


def field_in_world(field: Field, frame: np.ndarray) -> Field:
    stretch = float(np.cbrt(abs(np.linalg.det(frame))))
    low, high = field.offset_range

    def placed(balls: np.ndarray) -> np.ndarray:
        return np.column_stack([moved(balls[:, :3], frame), balls[:, 3] * stretch])

    return replace(
        field,
        matrix=field.matrix @ np.linalg.inv(frame[:3, :3]),
        origin=moved(field.origin, frame),
        scale=field.scale * stretch,
        size=field.size * stretch,
        offset=field.offset * stretch,
        offset_range=(low * stretch, high * stretch),
        mirrors=moved_mirrors(field.mirrors, frame),
        places=tuple(Place(kind, placed(balls)) for kind, balls in field.places),
        notes=tuple(
            WarningNote(note, placed(note.balls)) if isinstance(note, WarningNote) else note
            for note in field.notes
        ),
    )


def near_origin(field: Field) -> tuple[Field, np.ndarray]:
    """The field in a frame close enough to its surface for float32, and that frame."""
    centre = field.origin + np.linalg.solve(field.matrix, np.full(3, 0.5))
    frame = np.eye(4)
    if np.abs(centre).max() > 1.5 * field.size:
        frame[:3, 3] = centre.astype(np.float32)
    return field_in_world(field, np.linalg.inv(frame)), frame
