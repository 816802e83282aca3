"""The creases that quads get for Subdivision Surface, kept apart from those that the user set."""

from typing import Any

import numpy as np

from ..scene.bulk import put, values_of

CREASE = "crease_edge"
_FOUND = ".tetrasdf_found_crease"  # hidden, and so carried over to no result


def mark(mesh: Any, found: np.ndarray) -> None:
    """A crease that the source had keeps its weight."""
    attribute = mesh.attributes.get(CREASE)
    weights = values_of(attribute) if attribute else np.zeros(len(found), np.float32)
    added = found & (weights == 0)
    put(mesh, CREASE, "FLOAT", "EDGE", weights + added)
    put(mesh, _FOUND, "BOOLEAN", "EDGE", added)


def users_weights(mesh: Any) -> np.ndarray:
    """Without the creases that were found, unless their weights were changed."""
    weights, found = values_of(mesh.attributes[CREASE]), mesh.attributes.get(_FOUND)
    return weights * ~(values_of(found) & (weights == 1)) if found else weights
