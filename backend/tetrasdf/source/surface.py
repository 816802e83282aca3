"""What the steps of a repair pass on. Lengths are fractions of the source's longest side."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tetrasdf.core.grouping import group_by
from tetrasdf.core.key_table import number_keys
from tetrasdf.core.notes import PLACE_RADIUS, warning
from tetrasdf.field.lattice import vertex_keys
from tetrasdf.field.model import PLACE_KINDS, Place
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import (
    areas_and_normals,
    even_samples,
    gather,
    sample_starts,
    scatter,
)

# The kinds of a solid's faces:
OWN = 0  # it bounds what the source itself enclosed
CROSSED = 1  # the same, and it was cut where another face crosses or touches it
MADE = 2  # a repair made it: a lid, a bead, or a small shell
LOOSE = 3  # it bounds a larger shell or a seal, and a narrow gap beside it may close
IN_HAIRLINE = 4  # it lies in a hairline, which counts as solid


@dataclass(frozen=True, eq=False)
class Faces:
    """Indexed triangles, with what is derived from them computed once."""

    vertices: np.ndarray
    faces: np.ndarray

    @cached_property
    def triangles(self) -> np.ndarray:
        return gather(self.vertices, self.faces)

    @cached_property
    def _measured(self) -> tuple[np.ndarray, np.ndarray]:
        return areas_and_normals(self.triangles)

    @property
    def areas(self) -> np.ndarray:
        return self._measured[0]

    @property
    def normals(self) -> np.ndarray:
        return self._measured[1]

    @cached_property
    def tree(self) -> TriangleTree:
        return TriangleTree(self.triangles)

    def __len__(self) -> int:
        return len(self.faces)

    def where(self, chosen: np.ndarray) -> "Faces":
        return self if chosen.all() else Faces(self.vertices, self.faces[chosen])

    def turned(self, chosen: np.ndarray) -> "Faces":
        if not chosen.any():
            return self
        return Faces(self.vertices, np.where(chosen[:, None], self.faces[:, ::-1], self.faces))

    def plus(self, other: "Faces") -> "Faces":
        if len(other) == 0:
            return self
        if other.vertices is self.vertices:
            return Faces(self.vertices, np.concatenate([self.faces, other.faces]))
        faces = np.concatenate([self.faces, other.faces + len(self.vertices)])
        return Faces(np.concatenate([self.vertices, other.vertices]), faces)

    def volumes(self, labels: np.ndarray, count: int) -> np.ndarray:
        """What each label's faces enclose, if they are closed."""
        heights = np.einsum("na,na->n", self.triangles[:, 0], self.normals)
        return np.bincount(labels, self.areas * heights, count) / 3

    def probes(self, labels: np.ndarray, count: int, most: int) -> "Probes":
        """Points spread over each label's faces: `most` each, or fewer if there are many labels."""
        order = group_by(labels, count)[1]
        share = self.areas / np.maximum(np.bincount(labels, self.areas, count), 1e-300)[labels]
        starts = sample_starts(share[order] * np.clip(20_000 // max(count, 1), 4, most))
        chosen = np.flatnonzero(np.diff(starts))
        starts = np.append(starts[chosen], starts[-1])
        points, owners = scatter(self.triangles[order[chosen]], starts, 0, int(starts[-1]))
        faces = order[chosen[owners]]
        return Probes(points, self.normals[faces], labels[faces], count)


@dataclass(frozen=True)
class Probes:
    points: np.ndarray
    normals: np.ndarray
    labels: np.ndarray
    count: int

    def mean(self, values: np.ndarray) -> np.ndarray:
        totals = np.bincount(self.labels, values, self.count)
        return totals / np.maximum(np.bincount(self.labels, minlength=self.count), 1)


@dataclass
class Log:
    """One sentence on each repair, and points on the places that some of them concern."""

    centre: np.ndarray  # in the source's coordinates
    size: float  # in the source's units
    area: float
    notes: list[str] = field(default_factory=list)
    places: dict[str, np.ndarray] = field(default_factory=dict)

    def copy(self) -> "Log":
        return replace(self, notes=list(self.notes), places=dict(self.places))

    def share(self, area: float) -> str:
        percent = min(100 * area / self.area, 100)
        return f"{percent:.3g}% of the area" if percent >= 0.1 else "under 0.1% of the area"

    def warn(self, fault: str, remedy: str, points: np.ndarray) -> None:
        self.notes.append(warning(fault, remedy, self.centre + points * self.size, self.size))

    def mark(self, kind: str, mesh: Faces) -> None:
        if not mesh.areas.any():
            return
        count = int(np.clip(mesh.areas.sum() * 4 / PLACE_RADIUS**2, 64, 1_000_000))
        evens = even_samples(mesh.triangles, mesh.areas, count)[0]
        # A small face may get no sample.
        corners = mesh.triangles[:: len(mesh) // count + 1, 0]
        self.places[kind] = np.r_[self.places.get(kind, evens[:0]), evens, corners]

    def places_in_source(self) -> tuple[Place, ...]:
        found = []
        for kind in filter(self.places.__contains__, PLACE_KINDS):
            boxes = (self.places[kind] / PLACE_RADIUS + 512).astype(np.int64)
            points = self.places[kind][number_keys(vertex_keys(boxes, 1023))[1]]
            radii = np.full(len(points), PLACE_RADIUS * self.size)
            found.append(Place(kind, np.c_[self.centre + points * self.size, radii]))
        return tuple(found)
