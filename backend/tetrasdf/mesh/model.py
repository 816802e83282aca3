"""The result as plain arrays."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tetrasdf.core.notes import warnings_in
from tetrasdf.field.public import Field


class Polygons(NamedTuple):
    """Polygon p runs through the vertices `corners[starts[p]:starts[p + 1]]`; both are int64."""

    corners: np.ndarray
    starts: np.ndarray


class Surface(NamedTuple):
    """What an engine extracts: outward polygons over (n, 3) float64 vertices.

    Every edge is run through equally often in both directions. Only a degenerate field can leave
    it pinched at a vertex or an edge, which `mesh.seal` mends.
    """

    vertices: np.ndarray
    polygons: Polygons


@dataclass(frozen=True, eq=False, repr=False)
class Baked:
    """A mesh's new atlas, its shading, and its one material."""

    uvs: np.ndarray  # (m, 3, 2) float32 on the corners of `faces`, with v upward
    normals: np.ndarray  # (m, 3, 3) float32: those that the normal map was baked against
    # (pixels, pixels, channels) bytes, top row first. "colour" (sRGB, with alpha if it has any) and
    # "normal" always; "orm" (occlusion, roughness, metalness) and "emission" (sRGB) where needed.
    maps: dict[str, np.ndarray]
    material: dict[str, Any]  # as in glTF, with a map's name for each texture's "index"

    def __repr__(self) -> str:
        return f"Baked(maps={list(self.maps)}, pixels={len(self.maps['colour'])})"


@dataclass(frozen=True, eq=False, repr=False)
class MeshData:
    """A closed, manifold surface, oriented outward."""

    vertices: np.ndarray  # (n, 3) float64
    faces: np.ndarray  # (m, 3) int64: triangles, always
    polygons: Polygons | None = None  # the same surface with its polygons whole, if asked for
    field: Field | None = None  # the field that it came from
    offset: float = 0.0  # the field's value on it
    exact: bool = True  # false once simplified
    engine: str = "numba"
    device: str = "cpu"
    notes: tuple[str, ...] = ()  # repairs and warnings, one sentence each
    quads: np.ndarray | None = None  # (k, 4) int64, if asked for: `faces` has two for each
    baked: Baked | None = None
    creases: np.ndarray | None = None  # (k, 2) int64, with quads: the edges on the solid's creases

    @property
    def warnings(self) -> tuple[str, ...]:
        """The notes which say that the mesh is not what was asked for."""
        return warnings_in(self.notes)
