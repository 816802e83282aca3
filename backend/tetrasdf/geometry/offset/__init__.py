"""The surface at a distance from a solid's, as triangles that a fit can test its cells against.

`patches` moves the faces and rounds the edges and corners, as in Rossignac and Requicha's
"Offsetting operations in solid modelling". `trimming` cuts away what lies nearer than the distance.

Flat faces and the creases between them are exact. Elsewhere the triangles lie up to the tolerance
too far out, and may leave cracks. So they show where the surface lies and how it turns, while a
point's side must come from its true distance.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.compiled import in_chunks
from tetrasdf.core.grouping import group_by
from tetrasdf.geometry.offset.patches import Rounding, Source, patches_of
from tetrasdf.geometry.offset.trimming import trimmed
from tetrasdf.geometry.signed import signed_distances
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import centres_of


class Offset(NamedTuple):
    triangles: np.ndarray
    normals: np.ndarray  # out of the new solid; a sliver's corners would not tell them
    owners: np.ndarray  # the face that each came from


def offset_surface(
    mesh: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    tree: TriangleTree,
    rounding: Rounding,
) -> Offset:
    """`mesh` is the solid's vertices, faces, normals and twins, and `tree` holds those faces."""
    starts, leaving = group_by(mesh[1].ravel(), len(mesh[0]))
    source = Source(*mesh, starts, leaving, tree.nodes)
    lift, count = rounding.lift, len(tree.order)

    def work(start: int, stop: int) -> Offset:
        corners, firsts, away, owners = patches_of(source, tree.order[start:stop], rounding)
        triangles, cut_from = trimmed(tree.nodes, corners, firsts, away, lift, rounding.tolerance)
        # As far from the surface on its other side lies the opposite offset.
        guesses = leaf_of[owners[cut_from]]
        kept = signed_distances(tree, centres_of(triangles), guesses).distances * lift > 0
        cut_from = cut_from[kept]
        return Offset(triangles[kept], away[cut_from], owners[cut_from])

    leaf_of = np.argsort(tree.order)
    parts = in_chunks(work, count, int(np.clip(count // 64, 4, 2048)))
    triangles, away, owners = (np.concatenate(column) for column in zip(*parts, strict=True))
    normals = away * np.sign(lift)
    a, b, c = triangles.transpose(1, 0, 2)
    backward = np.einsum("na,na->n", np.cross(b - a, c - a), normals) < 0
    triangles[backward] = triangles[backward, ::-1]
    return Offset(triangles, normals, owners)
