"""The separate parts and the hollows of a boundary."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.grouping import connect, connect_corners
from tetrasdf.core.key_table import number_keys
from tetrasdf.core.lengths import THINNEST
from tetrasdf.geometry.rays import around, first_hits
from tetrasdf.geometry.triangles import dots, spans_by_label
from tetrasdf.mesh.topology import OPEN, twins
from tetrasdf.source.mending.stitch import edge_ends, near_segments
from tetrasdf.source.surface import Faces


class Parts(NamedTuple):
    """The connected surfaces: outsides and hollows."""

    labels: np.ndarray  # (faces,)
    spans: np.ndarray  # (parts,) the longest side
    volumes: np.ndarray
    hollow: np.ndarray  # (parts,) whether it faces inward


def surface_labels(mesh: Faces) -> tuple[np.ndarray, np.ndarray]:
    """Each face's connected surface, and each surface's first face."""
    faces = mesh.faces
    groups = connect_corners(np.ascontiguousarray(faces), len(mesh.vertices))[0]
    return number_keys(groups[faces[:, 0]])


def find_parts(mesh: Faces) -> Parts:
    labels, firsts = surface_labels(mesh)
    if len(firsts) > 1:
        labels, firsts = number_keys(_joined_at_junctions(mesh, labels, len(firsts))[labels])
    corners = mesh.triangles.reshape(-1, 3)
    spans = spans_by_label(corners, labels.repeat(3), len(firsts))
    # About a point of its own, so that a missing sliver cannot outweigh a tiny part.
    heights = dots(corners[::3] - corners[3 * firsts].take(labels, axis=0), mesh.normals)
    volumes = np.bincount(labels, mesh.areas * heights) / 3
    hollow = volumes < 0
    if hollow.any():
        # Faces that lie on each other falsify a volume. No ray gets out of a true hollow.
        walls = mesh.where(hollow[labels])
        probes = walls.probes(labels[hollow[labels]], len(firsts), 64)
        hits = first_hits(walls.tree, probes.points, around(probes.normals, 0.9), THINNEST / 16)[1]
        hollow &= probes.mean(hits < 0) < 0.05
    return Parts(labels, spans, volumes, hollow)


def _joined_at_junctions(mesh: Faces, labels: np.ndarray, count: int) -> np.ndarray:
    """Pieces that were cut need not share a vertex with their neighbours. A surface joins any
    other whose border runs through the middle of one of its own border edges."""
    border = np.flatnonzero(twins(mesh.faces) == OPEN)
    tails, heads = (ends[border] for ends in edge_ends(mesh.faces))
    owners = labels[border // 3]
    lesser = np.flatnonzero(owners != np.bincount(labels).argmax())
    if len(lesser) == 0:
        return np.arange(count)
    middles = (mesh.vertices[tails[lesser]] + mesh.vertices[heads[lesser]]) / 2
    points, reach = len(mesh.vertices) + np.arange(len(lesser)), np.full(len(border), 2 * THINNEST)
    edges, found = near_segments(np.r_[mesh.vertices, middles], points, (tails, heads), reach)
    return connect(owners[edges], owners[lesser[found - len(mesh.vertices)]], count)[0]


def with_contents(mesh: Faces, parts: Parts, chosen: np.ndarray) -> np.ndarray:
    """The chosen parts, and all that they enclose."""
    if chosen.all() or not chosen.any():
        return chosen
    walls = mesh.where(chosen[parts.labels])
    probes = mesh.probes(parts.labels, len(chosen), 16)
    rays = around(probes.normals, 0.9)
    hits = first_hits(walls.tree, probes.points, rays, THINNEST / 16)[1]
    from_front = (walls.normals[hits] * rays).sum(axis=1) < 0
    within = from_front == parts.hollow[parts.labels[chosen[parts.labels]][hits]]
    return chosen | (probes.mean((hits >= 0) & within) > 0.9)
