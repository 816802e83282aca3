"""The edges of a source that the quads' loops shall follow."""

from collections.abc import Set
from typing import Any

import numpy as np

from ..scene.bulk import face_values, fetch, values_of

_MARKS = {"SHARP": "use_edge_sharp", "SEAMS": "use_seam"}
_LABELS = {"MATERIALS": "material_index", "FACE_SETS": ".sculpt_face_set"}


def read(mesh: Any, kinds: Set[str]) -> np.ndarray:
    """(k, 2) vertices."""
    ends, chosen = fetch(mesh.edges, "vertices", np.int32, 2), np.zeros(len(mesh.edges), bool)
    for kind in kinds & _MARKS.keys():
        chosen |= fetch(mesh.edges, _MARKS[kind], bool)
    for kind in kinds & _LABELS.keys():
        chosen |= _borders(mesh, ends, face_values(mesh, _LABELS[kind], np.int32))
    return ends[chosen]


def _borders(mesh: Any, ends: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Open edges that lie on each other count as one, since importers split a mesh at borders."""
    edges, same = values_of(mesh.attributes[".corner_edge"]), np.arange(len(ends))
    open_edges = np.flatnonzero(np.bincount(edges, minlength=len(ends)) == 1)
    middles = values_of(mesh.attributes["position"])[ends[open_edges]].sum(axis=1)
    _, firsts, numbers = np.unique(middles, axis=0, return_index=True, return_inverse=True)
    same[open_edges] = open_edges[firsts[numbers.ravel()]]
    labels = labels.repeat(fetch(mesh.polygons, "loop_total", np.int32))
    any_label = np.zeros(len(ends), np.int32)
    any_label[same[edges]] = labels
    return np.bincount(same[edges], labels != any_label[same[edges]], len(ends)) > 0
