"""A result as the add-on takes it: arrays `NAME.npy` in the types that Blender stores."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tetrasdf.core.compiled import together
from tetrasdf.field.mirrors import heights_above
from tetrasdf.mesh.look.atlas_fit import fitted_to_atlas
from tetrasdf.mesh.look.edges import Edges, find_edges
from tetrasdf.mesh.look.scene import Shape, join_geometry, join_layer, join_look, look_varies
from tetrasdf.mesh.look.transfer import transfer_look
from tetrasdf.mesh.model import Polygons
from tetrasdf.mesh.topology import as_polygons
from tetrasdf.mesh.untangle import untangled
from tetrasdf.results.mesh import Mesh
from tetrasdf.results.report import notes_and_warnings
from tetrasdf.service import held
from tetrasdf.service.baking import without_what_is_baked
from tetrasdf.service.figures import Arrays, measured
from tetrasdf.source.arrays import as_arrays

# A source with less than this share of its width beyond a plane of symmetry is half a model.
_OVERHANG = 0.02


class Delivery:
    """The mesh can be built and shown before it is measured, or both can be done at once."""

    def __init__(
        self, mesh: Mesh, shapes: list[Shape], settings: dict[str, Any], transfer: bool = True
    ) -> None:
        field = mesh.field
        assert field is not None
        self.shapes = _made_whole(shapes, field.mirrors)
        self.source = as_arrays(join_geometry(self.shapes)) if shapes else None
        self.transfer = transfer
        has_uvs = any("uv.0" in shape for shape in shapes)
        if transfer and self.source and has_uvs and not (mesh.exact or mesh.baked):
            uvs = join_layer(self.shapes, "uv.0")
            tolerance, budget = settings.get("tolerance"), settings.get("faces")
            mesh = fitted_to_atlas(mesh, self.source, uvs, tolerance, budget)
        self.whole = mesh.polygons if settings.get("polygons") or settings.get("quads") else None
        self.polygons = self.whole or as_polygons(mesh.faces)
        self.vertices, tangles = untangled(mesh.vertices, mesh.faces)
        self.mesh = replace(mesh, notes=(*mesh.notes, *tangles))
        self.report = {
            "faces": len(self.polygons.starts) - 1,
            "kind": "exact" if mesh.exact else "quads" if settings.get("quads") else "light",
            "exact": mesh.exact,
            "size": field.size,
            "cell_size": field.cell_size,
            "offset": mesh.offset,
            "engine": mesh.engine,
            "device": mesh.device,
            **notes_and_warnings(self.mesh.notes),
        }

    @cached_property
    def edges(self) -> Edges:
        return find_edges(self.polygons)

    def build(self, own: list[Shape]) -> Arrays:
        """With the source's look, and as `own/NAME` that of the result's earlier mesh."""
        shapes = [*map(without_what_is_baked, self.shapes)] if self.mesh.baked else self.shapes
        edges, look = together(
            lambda: self.edges, lambda: join_look(shapes) if self.transfer and self.source else None
        )
        arrays = {"vertices": self.vertices} | _connections(self.polygons, edges)
        result = self.mesh, self.polygons
        if look and self.source:
            tree = held.source_of(self.source).tree if look_varies(shapes) else None
            arrays |= transfer_look(self.source, look, result, edges, tree)
        if (creases := self.mesh.creases) is not None and len(creases):
            keys = [len(self.vertices), 1]
            arrays["creases"] = np.isin(np.sort(arrays["edges"], axis=1) @ keys, creases @ keys)
            arrays["sharp"] = arrays.get("sharp", False) | arrays["creases"]
        if own:
            kept = transfer_look(as_arrays(join_geometry(own)), join_look(own), result, edges)
            arrays |= {f"own/{name}": array for name, array in kept.items()}
        return arrays

    def measure(self) -> tuple[dict[str, Any], Arrays]:
        stored = replace(self.mesh, vertices=self.vertices.astype(float))
        sizes = np.diff(self.polygons.starts) - 2 if self.whole else None
        figures, values = measured(stored, sizes, self.source)
        return self.report | figures, values


def save(part: Path, arrays: Arrays) -> None:
    for name, array in arrays.items():
        np.save(part / f"{name}.npy", array)


def _made_whole(shapes: list[Shape], mirrors: np.ndarray) -> list[Shape]:
    """Each side has its own part of the source. Only half a model lends the one that it has."""
    for plane in mirrors if shapes else ():
        heights = heights_above(join_geometry(shapes)[0], plane)
        if heights.min() > -_OVERHANG * heights.max():
            mirror = np.eye(4)
            mirror[:3] -= 2 * np.outer(plane[:3], plane * [1, 1, 1, -1])
            shapes = [*shapes, *({**s, "placements": mirror @ s["placements"]} for s in shapes)]
    return shapes


def _connections(polygons: Polygons, edges: Edges) -> Arrays:
    corners = polygons.corners.astype(np.int32)
    return {
        "edges": corners[edges.corners],
        "corner_vertices": corners,
        "corner_edges": edges.of_corner.astype(np.int32),
        "face_starts": polygons.starts.astype(np.int32),
    }
