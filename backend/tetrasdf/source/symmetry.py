"""Making a source symmetric, as Symmetrize does.

That comes before the repairs, so half a model, open at the plane, is closed by its image, and a
wall's thickness or a gap's width is taken across the plane.
"""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.lengths import THINNEST
from tetrasdf.core.settings import Settings
from tetrasdf.field.mirrors import heights_above, mirrors_of, reflected
from tetrasdf.geometry.triangles import even_samples
from tetrasdf.mesh.clip import clip
from tetrasdf.mesh.mirror import mirrored, onto
from tetrasdf.mesh.model import Surface
from tetrasdf.mesh.topology import as_polygons
from tetrasdf.mesh.triangulate import triangulate
from tetrasdf.source.mending.shells import extrude, shell_thickness
from tetrasdf.source.mending.stitch import number_edges, weld, without_doubles
from tetrasdf.source.repair import source_bounds
from tetrasdf.source.solid import LEAST_BARE
from tetrasdf.source.surface import Faces
from tetrasdf.source.uniting.parts import surface_labels

# A source is far from symmetric if this share of its image lies this share of its size from it.
STRAY_AREA, STRAY_DISTANCE = 0.05, 0.02


class Symmetric(NamedTuple):
    mesh: Faces  # in the source's coordinates
    mirrors: np.ndarray
    notes: list[str]


def symmetrized(source: Faces, settings: Settings) -> Symmetric:
    if not settings.symmetry:
        return Symmetric(source, np.zeros((0, 4)), [])
    mirrors, mesh, notes = mirrors_of(settings.symmetry), source, []
    centre, size = source_bounds(source.vertices, source.faces)
    thickness = shell_thickness(settings.thickness, size) * size
    for axis, plane in zip(settings.symmetry, mirrors, strict=True):
        heights = _heights(mesh, plane, size)
        fins = _fins(mesh.where(~heights[mesh.faces].any(axis=1)), mesh, centre, size)
        mesh = _mirrored_side(mesh, heights, plane)
        if len(fins):
            fins = fins.turned(fins.normals @ plane[:3] < 0)
            mesh = mesh.plus(extrude(fins, thickness / 2, -thickness / 2))
            notes.append(f"Made sheets in the plane of symmetry {thickness:.3g} thick.")
        if not mesh.areas.any():
            raise InputError(
                f"Nothing lies on the positive {axis} side of the origin, which symmetry keeps. "
                "Move the mesh or its origin, or leave out the symmetry."
            )
        if (stray := _stray_share(source, plane, size)) > STRAY_AREA:
            notes.append(
                f"The source is far from symmetric in {axis}: {stray:.0%} of it has no mirror "
                "image. Its positive side was kept. The plane passes through the origin."
            )
    return Symmetric(mesh, mirrors, notes)


def with_images(source: Faces, mirrors: np.ndarray) -> Faces:
    """The kept side and its mirror images. A source that has no such side stays as it is."""
    size, mesh = source_bounds(source.vertices, source.faces)[1], source
    for plane in mirrors:
        mesh = _mirrored_side(mesh, _heights(mesh, plane, size), plane)
    return mesh if mesh.areas.any() else source


def symmetric_cutter(cutter: Faces, settings: Settings) -> Faces:
    """One that lies wholly on a side that is not kept cuts through its image."""
    size = source_bounds(cutter.vertices, cutter.faces)[1]
    for plane in mirrors_of(settings.symmetry):
        heights = _heights(cutter, plane, size)
        if heights[cutter.faces].any():
            side = 1 if heights[cutter.faces].max() > 0 else -1
            cutter = _mirrored_side(cutter, side * heights, plane)
    return cutter


def _heights(mesh: Faces, plane: np.ndarray, size: float) -> np.ndarray:
    heights = heights_above(mesh.vertices, plane)
    return np.where(np.abs(heights) < THINNEST * size, 0.0, heights)


def _mirrored_side(mesh: Faces, heights: np.ndarray, plane: np.ndarray) -> Faces:
    clipped = clip(as_polygons(mesh.faces), heights)
    on_plane = clipped.on_plane(heights)
    vertices = onto(clipped.interpolated(mesh.vertices, heights), plane, on_plane)
    faces = triangulate(Surface(vertices, clipped.polygons))
    vertices, polygons = mirrored(vertices, faces, on_plane.astype(np.uint8), plane[None])
    return Faces(vertices, polygons.corners.reshape(-1, 3))


def _fins(in_plane: Faces, mesh: Faces, centre: np.ndarray, size: float) -> Faces:
    """The faces in the plane that are sheets with a free border. The others are a solid's side."""
    if len(in_plane) == 0:
        return in_plane
    same = weld((mesh.vertices - centre) / size, 2.0**-36)
    flat = same[in_plane.faces[in_plane.areas > 0]]
    touched = np.zeros(len(same), bool)
    touched[flat] = True
    faces = np.r_[flat, same[mesh.faces][touched[same[mesh.faces]].any(axis=1)]]
    turns = without_doubles(flat, np.ones(len(flat)))[1]
    count = len(turns)
    faces = without_doubles(faces, np.ones(len(faces)))[0]
    sheets = Faces(mesh.vertices, faces[:count])
    if count == 0:
        return sheets
    edges, uses = number_edges(faces)
    labels = surface_labels(sheets)[0]
    free = (uses[edges] == 1).reshape(-1, 3)[:count].any(axis=1)
    # A small flap with two sides is the tip of a closed surface, and would be left out anyway.
    is_tip = np.bincount(labels, turns != 0) == 0
    is_tip &= np.bincount(labels, sheets.areas) < LEAST_BARE * mesh.areas.sum()
    return sheets.where(((np.bincount(labels, free) > 0) & ~is_tip)[labels])


def _stray_share(source: Faces, plane: np.ndarray, size: float) -> float:
    images = reflected(even_samples(source.triangles, source.areas, 2000)[0], plane)
    return float((source.tree.closest(images).distances > STRAY_DISTANCE * size).mean())
