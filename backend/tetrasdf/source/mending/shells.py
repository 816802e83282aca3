"""Giving sheets a thickness: a closed shell behind each, so that the sheet stays where it is."""

import numpy as np

from tetrasdf.core.key_table import number_keys
from tetrasdf.core.lengths import SHELL_THICKNESS, THINNEST
from tetrasdf.geometry.rays import around, first_hits, windings
from tetrasdf.geometry.triangles import dots
from tetrasdf.mesh.topology import twins
from tetrasdf.source.mending.stitch import Stitched, cut_apart, edge_ends
from tetrasdf.source.surface import Faces, Probes

# Against a corner's squared normals. Less mitres sharper creases, and lets noise throw spikes.
_DAMPING = 0.02
NEAR_CORNERS = 0.9 * np.eye(3) + 0.1 / 3  # as weights of a face's corners


def shell_thickness(asked: float | None, size: float) -> float:
    """As a fraction of the size."""
    return max(asked / size, 2 * THINNEST) if asked else SHELL_THICKNESS


def facing_sheets(stitched: Stitched, is_sheet: np.ndarray, solids: Faces, scene: Faces) -> Faces:
    """The sheets that are not buried. Each faces as it was modelled, unless it is blind so."""
    sheets = stitched.mesh.where(is_sheet)
    if len(sheets) == 0:
        return sheets
    patches, firsts = number_keys(stitched.patches[is_sheet])
    probes = sheets.probes(patches, len(firsts), 128)
    front, back = _views(probes, scene)
    authored = np.sign(np.bincount(patches, sheets.areas * stitched.authored[is_sheet]))
    turned = back * 8.0**-authored - front > 0.01 * authored
    ahead, behind = windings(solids.tree, probes.points, around(probes.normals, 0.3), THINNEST)
    buried = probes.mean((ahead != 0) & (behind != 0)) == 1
    sheets, against = sheets.turned(turned[patches]), stitched.authored[is_sheet] < 0
    halves, firsts = number_keys(2 * patches + against)
    if len(firsts) > len(turned):
        # A patch that passes through itself is inside out in part, if it is wound all one way.
        front, back = _views(sheets.probes(halves, len(firsts), 128), scene)
        whole = np.bincount(patches, sheets.areas)[patches[firsts]]
        large = np.bincount(halves, sheets.areas) > whole / 4
        sheets = sheets.turned((large & (back > 8 * front + 0.1))[halves])
    return sheets.where(~buried[patches])


def _views(probes: Probes, scene: Faces) -> tuple[np.ndarray, np.ndarray]:
    """The share of the rays that get away from each label's front, and from its back."""
    front, back = (
        probes.mean(first_hits(scene.tree, probes.points, rays, THINNEST)[1] < 0)
        for rays in (around(probes.normals, 1.0), around(-probes.normals, 1.0))
    )
    return front, back


def shells_behind(sheets: Faces, solids: Faces, thickness: float) -> Faces:
    """Where a sheet lies on a thinner wall, as a label does, its shell ends within that wall."""
    rays, depths = around(-sheets.normals, 0.01), np.zeros(len(sheets))
    for weights in NEAR_CORNERS if len(solids) else ():
        points = weights @ sheets.triangles
        enters, hits = first_hits(solids.tree, points, rays, -THINNEST, thickness)
        entering = (hits >= 0) & (dots(solids.normals[hits], rays) < 0)
        enters = np.where(entering, enters, 0.0)
        widths, hits = first_hits(solids.tree, points + enters[:, None] * rays, rays, THINNEST)
        through = (hits >= 0) & (dots(solids.normals[hits], rays) > 0)
        through &= enters + widths < thickness
        depths = np.maximum(depths, np.where(through, enters + widths / 2, thickness))
    return extrude(sheets, 0.0, -depths if len(solids) else -thickness)


def extrude(sheets: Faces, front: np.ndarray | float, back: np.ndarray | float) -> Faces:
    """The closed solid between two heights above the sheets, given for all faces or for each.

    Its first faces are the fronts, in the sheets' order.
    """
    sheets = cut_apart(sheets)
    points, fans, opposite = sheets.vertices, sheets.faces.ravel(), twins(sheets.faces)
    count = len(points)
    mitres, uses = _mitres(sheets, fans, count), np.bincount(fans)

    def raised(heights: np.ndarray | float) -> np.ndarray:
        means = np.bincount(fans, np.broadcast_to(heights, len(sheets)).repeat(3)) / uses
        return points + means[:, None] * mitres

    faces = fans.reshape(-1, 3)
    tails, heads = (ends[opposite < 0] for ends in edge_ends(faces))
    sides = np.c_[heads, tails, tails + count], np.c_[heads, tails + count, heads + count]
    vertices = np.concatenate([raised(front), raised(back)])
    return Faces(vertices, np.concatenate([faces, faces[:, ::-1] + count, *sides]))


def _mitres(sheets: Faces, fans: np.ndarray, count: int) -> np.ndarray:
    """For each fan of corners, the step that raises all of its faces by one, or comes nearest."""
    weights = np.sqrt(sheets.areas).repeat(3) + 1e-300
    weights /= np.bincount(fans, weights)[fans]
    normals = sheets.normals.repeat(3, axis=0).T
    means = np.array([np.bincount(fans, weights * normal) for normal in normals]).T
    squares = np.empty((count, 3, 3))
    for i, j in zip(*np.triu_indices(3), strict=True):
        squares[:, i, j] = squares[:, j, i] = np.bincount(fans, weights * normals[i] * normals[j])
    # Damping towards the mean normal leaves a flat sheet's step exact.
    damped = squares + _DAMPING * np.eye(3)
    return np.linalg.solve(damped, (1 + _DAMPING) * means[..., None])[..., 0]
