"""Walls and gaps that are too thin for the lattice, and which of them are worth mending."""

import numpy as np

from tetrasdf.field.key_table import number_keys
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import areas_and_normals, centres_of, dice
from tetrasdf.mesh.topology import connect
from tetrasdf.source.classify import PIECE, Pieces, box_keys, clusters, rejoin

SAFE_WIDTH = 1.41  # cells: no point is farther than half of this from a lattice vertex
GAP = 1.2  # a wider gap stays open
# The two sides of a wall are this near to parallel. A blunter wedge keeps its sharp edge.
PARALLEL = 0.9
# In cells. A smaller thin spot is a fold, a flap or a tip, which a shell would turn into a pimple.
LEAST_LENGTH, LEAST_AREA = 4.0, 12.0
SPECK = 8.0  # a part this small gets a shell at any size, if it stands clear of larger ones


def find_narrows(tree: TriangleTree) -> tuple[Pieces, np.ndarray, np.ndarray, Pieces]:
    """Thin walls' middles and widths, narrow gaps' sides, and the surface without those sides."""
    pieces = Pieces(*dice(tree.triangles, PIECE))
    facing = areas_and_normals(tree.triangles)[1]
    centres, normals = centres_of(pieces.triangles), facing[pieces.owners]
    groups, firsts = clusters(centres, normals, np.zeros(len(centres), np.int64))
    centres, rays = centres[firsts], normals[firsts]

    def width(sign: int) -> np.ndarray:
        lengths, hit = tree.first_hits(centres + sign * 1e-6 * rays, sign * rays, SAFE_WIDTH)
        met = np.flatnonzero(hit >= 0)
        met = met[np.einsum("na,na->n", facing[hit[met]], rays[met]) < -PARALLEL]
        widths = np.full(len(hit), np.inf)
        widths[met] = lengths[met]
        return widths[groups]

    walls, gaps = width(-1), width(1)
    thin, in_gap = np.isfinite(walls), gaps < GAP
    middles = pieces.where(thin)
    middles.triangles[:] -= (normals[thin] * walls[thin, None] / 2)[:, None]
    in_gap[in_gap] = _is_extended(pieces.triangles[in_gap], gaps[in_gap])
    whole = Pieces(tree.triangles, np.arange(len(facing)))
    if not in_gap.any():
        return middles, walls[thin], pieces.triangles[:0], whole
    rest, filled = rejoin(whole, np.zeros(len(facing), bool), pieces, in_gap)
    return middles, walls[thin], pieces.triangles[in_gap], rest.where(~filled)


def worth_a_shell(
    thin: np.ndarray,
    widths: np.ndarray,
    in_speck: np.ndarray,
    surface: np.ndarray,
    in_large_part: np.ndarray,
) -> np.ndarray:
    pieces, owners = dice(thin, PIECE)
    kept = np.bincount(owners, _is_extended(pieces, widths[owners]), len(thin)) > 0
    specks = np.flatnonzero(in_speck & ~kept)
    if len(specks):
        large = TriangleTree(surface[in_large_part])
        kept[specks] = large.closest(centres_of(thin[specks]), 1.0).faces < 0
    return thin[kept] if kept.any() or len(surface) else thin


def part_spans(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """For each face, the size of the part that it is connected to."""
    parts = connect(faces[:, :2].ravel(), faces[:, 1:].ravel(), len(vertices))[0]
    return _spans(vertices, parts)[parts[faces[:, 0]]]


def _is_extended(pieces: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Which pieces belong to a group that is a broad wall, a long ribbon or a wire."""
    centres, partners = centres_of(pieces), []
    for shift in np.arange(4) / 4:
        boxes, firsts = number_keys(box_keys(centres, 1.5 * PIECE, shift))
        partners.append(firsts[boxes])
    groups = connect(np.tile(np.arange(len(centres)), 4), np.concatenate(partners), len(centres))[0]
    areas, normals = areas_and_normals(pieces)
    spans, total = _spans(centres, groups), np.bincount(groups, areas)
    lacking = np.bincount(groups, areas * (1 - widths / SAFE_WIDTH))
    # The normals' second moment has the squared norm 1 on a wall, and ½ round a wire.
    moments = [np.bincount(groups, areas * a * b) ** 2 for a in normals.T for b in normals.T]
    wire = sum(moments) < 0.6 * total**2
    ribbon = (spans >= 2 * LEAST_LENGTH) & (lacking > total / 2)
    return ((spans >= LEAST_LENGTH) & ((lacking >= LEAST_AREA) | wire | ribbon))[groups]


def _spans(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The longest side of the box around each label's points."""
    spans = np.zeros(labels.max(initial=-1) + 1)
    for column in points.T:
        low, high = np.full(len(spans), np.inf), np.full(len(spans), -np.inf)
        np.minimum.at(low, labels, column)
        np.maximum.at(high, labels, column)
        spans = np.maximum(spans, high - low)
    return spans
