"""The source's look on the result, as arrays that Blender can take over in bulk."""

import numpy as np
from scipy import sparse

from tetrasdf.core.compiled import together
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.mesh.look.edges import Edges
from tetrasdf.mesh.look.marks import transfer_marks
from tetrasdf.mesh.look.matching import Matching, has_area
from tetrasdf.mesh.look.normals import added_faces, transfer_normals
from tetrasdf.mesh.look.scene import Look
from tetrasdf.mesh.look.uvs import transfer_uvs
from tetrasdf.mesh.model import MeshData, Polygons

SAME_COLOUR = 2 / 255
# Blender sets one weight a call, for any number of vertices, so weights are sent in these steps.
_WEIGHT_STEPS = 1024


def transfer_look(
    source: tuple[np.ndarray, np.ndarray],
    look: Look,
    result: tuple[MeshData, Polygons],
    edges: Edges,
    tree: TriangleTree | None = None,
) -> dict[str, np.ndarray]:
    """Per face `materials` and `smooth`, the arrays of `Shading`, the layers, and the weights.

    The vertices `weight_vertices[previous stop:stop]` share a group and a weight, for each
    (group, weight, stop) in `weight_runs`.
    """
    source, look = _without_degenerate_triangles(source, look)
    if _is_plain(look):
        faces = len(result[1].starts) - 1
        return {"materials": np.full(faces, look.materials.max(initial=0), np.int32)}
    is_whole = tree is not None and len(tree.triangles) == len(source[1])
    matching = Matching(source, result[0].vertices, result[1], tree if is_whole else None)
    anchors = matching.anchors.triangles
    arrays = {"materials": look.materials[anchors].astype(np.int32), "smooth": look.smooth[anchors]}

    def shading() -> dict[str, np.ndarray]:
        if not look.smooth.any():
            return {}
        added = added_faces(matching, result[0], matching.centres)
        return transfer_normals(matching, look.normals, edges, arrays["smooth"], added)._asdict()

    def layers() -> dict[str, np.ndarray]:
        return {
            name: _layer(matching, source[1], name.partition(".")[0], values, edges)
            for name, values in look.layers.items()
        }

    for part in together(shading, layers):
        arrays |= part
    if look.weights.nnz:
        arrays |= _weights(matching, source[1], look.weights)
    return arrays


def _without_degenerate_triangles(
    source: tuple[np.ndarray, np.ndarray], look: Look
) -> tuple[tuple[np.ndarray, np.ndarray], Look]:
    vertices, faces = source
    kept = has_area(vertices, faces)
    if kept.all():
        return source, look
    layers = {
        name: values if name.startswith("vertex") else values[kept]
        for name, values in look.layers.items()
    }
    look = Look(look.materials[kept], look.smooth[kept], look.normals[kept], layers, look.weights)
    return (vertices, faces[kept]), look


def _is_plain(look: Look) -> bool:
    """Whether every face would get the same, so that nothing needs to be looked up."""
    varies = look.layers or look.weights.nnz or look.smooth.any()
    return not len(look.materials) or not (varies or np.ptp(look.materials))


def _layer(
    matching: Matching, faces: np.ndarray, kind: str, values: np.ndarray, edges: Edges
) -> np.ndarray:
    if kind == "uv":
        return transfer_uvs(matching, values)
    if kind == "corner_colour":
        return matching.corner_spots(values, SAME_COLOUR).read(values)
    if kind == "face":
        return values[matching.anchors.triangles]
    if kind == "edge":
        return transfer_marks(matching, faces, values, edges)
    triangles, barycentric = matching.vertex_spots
    if values.dtype.kind != "f":  # whole numbers name things, and cannot be blended
        return values[faces[triangles, barycentric.argmax(axis=1)]]
    return np.einsum("kc,kcv->kv", barycentric.astype(values.dtype), values[faces[triangles]])


def _weights(
    matching: Matching, faces: np.ndarray, weights: sparse.csr_array
) -> dict[str, np.ndarray]:
    triangles, barycentric = matching.vertex_spots
    blend = sparse.csr_array(
        (barycentric.ravel(), faces[triangles].ravel(), np.arange(0, barycentric.size + 1, 3)),
        (len(triangles), weights.shape[0]),
    )
    blended = (blend @ weights).tocoo()
    steps = np.rint(np.clip(blended.data, 0, 1) * _WEIGHT_STEPS).astype(np.int64)
    keys = (blended.col.astype(np.int64) * (_WEIGHT_STEPS + 1) + steps)[steps > 0]
    runs, lengths = np.unique(keys, return_counts=True)
    groups, levels = np.divmod(runs, _WEIGHT_STEPS + 1)
    return {
        "weight_vertices": blended.row[steps > 0][np.argsort(keys, kind="stable")],
        "weight_runs": np.stack([groups, levels / _WEIGHT_STEPS, lengths.cumsum()], axis=1),
    }
