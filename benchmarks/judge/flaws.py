"""The flaws that a mean distance hides: pimples, specks and pinholes."""

import numpy as np
import trimesh
from scipy import ndimage

from benchmarks.common import Arrays
from benchmarks.judge.views import EYES, NOTICEABLE, Subject, View
from tetrasdf.mesh.handles import at_small_handles

PIXELS = 512
# The side of the window in which the source must be smooth, and the angle in degrees.
PIMPLE, SPECK = (5, 30), (11, 15)
PINHOLE_BOX = 0.03


def _smooth(view: View, window: int, pixel: float) -> np.ndarray:
    """The pixels round which neither the normal nor the depth jumps."""
    layers = np.c_[view.normals, np.nan_to_num(view.depths, nan=9.0)].reshape(PIXELS, PIXELS, 4)
    jumps = ndimage.morphological_gradient(layers, (window, window, 1))
    limits = 0.25, 0.25, 0.25, 2 * window * pixel
    return (jumps < limits).all(axis=2).ravel() & ~np.isnan(view.depths)


def _shaded_smooth(result: Subject, view: View) -> np.ndarray:
    """Trimesh weighs vertex normals by the corners' angles, as Blender does."""
    mesh = result.mesh
    with np.errstate(all="ignore"):
        weights = trimesh.triangles.points_to_barycentric(mesh.triangles[view.faces], view.points)
        return trimesh.unitize(
            (weights[..., None] * mesh.vertex_normals[mesh.faces[view.faces]]).sum(1)
        )


def blemishes(source: Subject, result: Subject) -> dict[str, float]:
    """Per million pixels where the source is smooth: `pimples`, where the result's flat normal is
    far off, and `specks`, where its smooth one is."""
    wrong, smooth = np.zeros(2), np.zeros(2)
    for eye in EYES:
        before, after = source.view(eye, PIXELS), result.view(eye, PIXELS)
        near = np.abs(before.depths - after.depths) <= NOTICEABLE
        shaded = after.normals, _shaded_smooth(result, after)
        for index, (window, degrees) in enumerate((PIMPLE, SPECK)):
            there = _smooth(before, window, 2 * source.radius / PIXELS)
            off = np.abs((before.normals * shaded[index]).sum(axis=1)) < np.cos(np.radians(degrees))
            wrong[index] += (there & near & off).sum()
            smooth[index] += there.sum()
    pimples, specks = 1e6 * wrong / np.maximum(smooth, 1)
    return {"pimples": float(pimples), "specks": float(specks)}


def pinholes(mesh: Arrays) -> int:
    """The handles of a closed, manifold mesh that fit into a box of 3% of its size."""
    points = (mesh[0] - mesh[0].mean(axis=0)) / np.ptp(mesh[0], axis=0).max()
    grids = at_small_handles(points, np.asarray(mesh[1], np.int64), PINHOLE_BOX)
    return max(handles for _, handles in grids)
