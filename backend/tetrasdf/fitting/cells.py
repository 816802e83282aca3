"""The tetrahedra of a fit, as plain arrays. Lengths are the solid's."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.lengths import PLANE_TOLERANCE

# A cell this low asks for no cut. Where many hinges meet in a line, as round a tube, cells would
# get lower than rounding. Much more gives sound solids false handles.
DEGENERATE_HEIGHT = PLANE_TOLERANCE / 32
# What inspection says of a cell:
FLAT = 0  # it passes the test of `certify/isotopy.py`, and holds a single plane
PLAIN = 1  # it passes
STUCK = 2  # it fails, but only within the PLANE_TOLERANCE or as it is degenerate: no fold helps
ROUGH = 3  # it fails, and need not pass, since a shell or a hairline is near
TORN = 4  # the same, but an edge passes through the solid unnoticed, so it must be folded
TANGLED = 5  # it fails, and must be folded
HALVED = 6  # it has been replaced by its parts
# The rank of a fold that blocks an edge. Its vertex is inside, whatever rounding says.
BLOCKING = 3.0


class Target(NamedTuple):
    """The surface that is fitted. The solid's own is in the order of its tree's leaves."""

    triangles: np.ndarray
    normals: np.ndarray
    kinds: np.ndarray
    exempt: np.ndarray  # bool: a cell that meets such a triangle need not pass the test
    exempt_within_part: np.ndarray  # bool: the same, unless the cell meets two of the `parts`
    parts: np.ndarray  # int32: the connected surface of each
    stubborn: np.ndarray  # bool: a cell that meets two such triangles must be cut between them
    least_gap: float  # a wider one is opened even in a cell that need not pass
    is_offset: bool = False  # whose cracks are left to `refine.section_on_level`


class Vertices(NamedTuple):
    """The cells' vertices: the band's, and after them the folds'."""

    points: np.ndarray
    values: np.ndarray  # the height above the nearest triangle's plane, with the true sign
    distances: np.ndarray
    nearest: np.ndarray  # that triangle


class Candidates(NamedTuple):
    """Tetrahedron t may meet the triangles `triangles[spans[t, 0]:spans[t, 1]]`."""

    corners: np.ndarray  # (n, 4) int32 vertices
    spans: np.ndarray  # (n, 2) int32
    triangles: np.ndarray  # int32
    verdicts: np.ndarray  # (n,) uint8: on the cell that each is a part of


class Cells(NamedTuple):
    """Tetrahedra that the surface does pass through. It starts as `Candidates` does."""

    corners: np.ndarray
    spans: np.ndarray
    triangles: np.ndarray
    verdicts: np.ndarray  # on the cells themselves
    errors: np.ndarray  # (n,) float32, in cubic cells: a length summed over an area
    depths: np.ndarray  # (n,) float32: how far the surface in it strays from a plane, at worst
    parameters: np.ndarray  # (n, 6): where each edge would be folded, or 0
    ranks: np.ndarray  # (n,) float32: the folds of a higher rank come first
    pairs: np.ndarray  # (n, 2) int32: the triangles that those folds would part
