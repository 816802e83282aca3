"""The source as the Blender add-on sends it: each distinct mesh once, with its placements.

A shape is a mapping of these arrays, of which only the first four are required.

    vertices (n, 3)   corner_vertices (c,)   triangles (m, 3), as corners   placements (k, 4, 4)
    materials (m,)    smooth (m,)            normals (c, 3)
    uv.I (c, 2)       vertex_colour.I (n, 4) corner_colour.I (c, 4), where I numbers the layers
    vertex.I (n, k)   face.I (m, k)          edge.I (m, 3), on the edge opposite each corner
    vertex_shift.I (n, 3), a shape key's move, which turns and stretches with the placement
    weight_vertices, weight_groups, weight_values (w,)
    rendered_uv, rendered_colour: the I of those layers   texture_space (2, 3), for Cycles

Joining keeps mirrored copies wound outward. A shape that lacks a layer gets what Blender's own
Join would give it: white for colours, and else zero.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

Shape = Mapping[str, np.ndarray]


class Look(NamedTuple):
    """What a source of n vertices and m triangles wears."""

    materials: np.ndarray  # (m,) slot numbers
    smooth: np.ndarray  # (m,) bool
    normals: np.ndarray  # (m, 3, 3) shading normals; they jump at sharp edges
    layers: dict[str, np.ndarray]  # by vertex if the name begins so, and else by triangle
    weights: sparse.csr_array  # (n, groups)


class _Copy(NamedTuple):
    shape: Shape
    placement: np.ndarray
    corners: np.ndarray  # the shape's triangles, reversed if the placement mirrors them


def join_geometry(shapes: Sequence[Shape]) -> tuple[np.ndarray, np.ndarray]:
    """The (n, 3) float64 vertices and (m, 3) triangles of all copies of all shapes."""
    vertices, faces, count = [], [], 0
    for shape, placement, corners in _copies(shapes):
        vertices.append(shape["vertices"] @ placement[:3, :3].T + placement[:3, 3])
        faces.append(shape["corner_vertices"][corners].astype(np.int64) + count)
        count += len(shape["vertices"])
    return np.concatenate(vertices), np.concatenate(faces)


def join_look(shapes: Sequence[Shape]) -> Look:
    """The look of the geometry that `join_geometry` gives."""
    copies = _copies(shapes)
    names = {name for shape in shapes for name in shape if "." in name}
    # A colour layer that any shape holds on corners has to be on corners for all.
    names -= {name.replace("corner_", "vertex_") for name in names if name.startswith("corner_")}
    groups = max(int(shape.get("weight_groups", np.zeros(0)).max(initial=-1)) for shape in shapes)
    return Look(
        materials=np.concatenate([copy.shape["materials"] for copy in copies]),
        smooth=np.concatenate([copy.shape["smooth"] for copy in copies]),
        normals=np.concatenate([_normals(copy) for copy in copies]),
        layers={name: _joined(copies, name) for name in names},
        weights=sparse.vstack([_weights(copy.shape, groups + 1) for copy in copies], "csr"),
    )


def look_varies(shapes: Sequence[Shape]) -> bool:
    """Whether it may differ between two places on one flat face."""
    slots = {slot for shape in shapes for slot in np.unique(shape.get("materials", 0)).tolist()}
    names = (name for shape in shapes for name in shape)
    return len(slots) > 1 or any("." in name or name == "weight_values" for name in names)


def join_layer(shapes: Sequence[Shape], name: str) -> np.ndarray:
    return _joined(_copies(shapes), name)


def _copies(shapes: Sequence[Shape]) -> list[_Copy]:
    return [
        _Copy(shape, placement, shape["triangles"][:, :: -1 if mirrors else 1])
        for shape in shapes
        for placement, mirrors in zip(
            shape["placements"], np.linalg.det(shape["placements"]) < 0, strict=True
        )
    ]


def _normals(copy: _Copy) -> np.ndarray:
    if "normals" not in copy.shape:
        return np.zeros((len(copy.corners), 3, 3), np.float32)
    turn = np.linalg.pinv(copy.placement[:3, :3])
    normals = copy.shape["normals"] @ (turn / (np.abs(turn).max() or 1)).astype(np.float32)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-20)
    return normals[copy.corners]


def _joined(copies: list[_Copy], name: str) -> np.ndarray:
    if name.startswith("uv.") or "colour" in name:
        return np.concatenate([_uvs_or_colours(copy, name) for copy in copies])
    example = next(copy.shape[name] for copy in copies if name in copy.shape)
    return np.concatenate([_attribute(copy, name, example) for copy in copies])


def _attribute(copy: _Copy, name: str, example: np.ndarray) -> np.ndarray:
    shape, linear = copy.shape, copy.placement[:3, :3]
    if name not in shape:
        rows = len(shape["vertices" if name.startswith("vertex") else "triangles"])
        return np.zeros((rows, example.shape[1]), example.dtype)
    if name.startswith("vertex_shift."):
        return shape[name] @ linear.T.astype(np.float32)
    is_reversed = name.startswith("edge.") and np.linalg.det(linear) < 0
    return shape[name][:, ::-1] if is_reversed else shape[name]


def _uvs_or_colours(copy: _Copy, name: str) -> np.ndarray:
    shape, _, corners = copy
    if name.startswith("uv."):
        return shape[name][corners] if name in shape else np.zeros((*corners.shape, 2), np.float32)
    if name.startswith("corner_") and name in shape:
        return shape[name][corners]
    colours = shape.get(name.replace("corner_", "vertex_"))
    if colours is None:
        colours = np.ones((len(shape["vertices"]), 4), np.float32)
    return colours if name.startswith("vertex_") else colours[shape["corner_vertices"][corners]]


def _weights(shape: Shape, groups: int) -> sparse.csr_array:
    size = (len(shape["vertices"]), groups)
    if "weight_values" not in shape:
        return sparse.csr_array(size)
    places = (shape["weight_vertices"], shape["weight_groups"])
    return sparse.csr_array((shape["weight_values"], places), size)
