"""Telling a sound solid, which only has creases too fine for the union, from one that needs it.

The union drops whatever is thinner than the limit. Of a dense mesh, such as a result of ours, that
would take the tips of tiny wedges, and leave a tear at each.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.geometry.triangles import dots
from tetrasdf.mesh.topology import topology
from tetrasdf.mesh.untangle import touching_pairs
from tetrasdf.source.surface import Faces
from tetrasdf.source.uniting.parts import find_parts, surface_labels
from tetrasdf.source.uniting.pleats import on_shells, pleats_of
from tetrasdf.source.uniting.union import Boundary

MOST_LOST = 3e-4  # of a surface's area. More is a real contact, though no faces quite touch.
# With this share of pleats among its faces, a mesh may lose more to their tips.
LEAST_PLEATS, MOST_LOST_IF_PLEATED = 0.02, 1e-2
ROUNDING = 1e-9  # of a sum of areas
TOUCH = 1e-13


class Sound(NamedTuple):
    genus: int
    pleated: bool  # whether it is riddled with pleats, as a shell that we have fitted is


def as_sound(mesh: Faces, united: Boundary) -> Sound | None:
    """None unless the mesh is a manifold that crosses nothing, and its union has the same parts,
    all but whole."""
    labels, firsts = surface_labels(mesh)
    pieces, owners = united.mesh, united.owners
    kept = np.bincount(owners, pieces.areas * dots(pieces.normals, mesh.normals[owners]), len(mesh))
    lost = 1 - (np.bincount(labels, kept) / np.bincount(labels, mesh.areas)).min()
    pleated = _is_pleated(mesh, lost)
    if lost > MOST_LOST and not pleated:
        return None
    cut = np.flatnonzero(np.bincount(owners, minlength=len(mesh)) != 1)
    pairs = touching_pairs(mesh.vertices, mesh.faces, cut, TOUCH) if len(cut) else cut
    # Thinning out can make two pleats cross. Any other contact must be joined.
    if len(pairs) and not (pleated and pleats_of(mesh)[pairs].all()):
        return None
    if len(cut) and len(firsts) > 1 and _joins(find_parts(pieces).labels, labels[owners]):
        return None
    genus = topology(mesh.faces).genus
    return None if genus is None else Sound(genus, pleated)


def as_it_is(mesh: Faces) -> Boundary:
    owners = np.arange(len(mesh))
    return Boundary(mesh, owners, Faces(mesh.vertices, mesh.faces[:0]), owners[:0])


def _is_pleated(mesh: Faces, lost: float) -> bool:
    """A noisy scan has pleats too. But it is no shell, and the union takes next to none of it."""
    if not ROUNDING < lost < MOST_LOST_IF_PLEATED or pleats_of(mesh).mean() <= LEAST_PLEATS:
        return False
    return bool(lost > MOST_LOST / 10 or on_shells(mesh).mean() > 1 / 2)


def _joins(parts: np.ndarray, surfaces: np.ndarray) -> bool:
    """Whether any part has faces from two surfaces."""
    some = np.empty(parts.max() + 1, np.int64)
    some[parts] = surfaces
    return bool((some[parts] != surfaces).any())
