"""Parting stitched faces into those that enclose solids, with their lids, and sheets."""

from typing import NamedTuple

import numpy as np

from tetrasdf.core.grouping import connect
from tetrasdf.core.lengths import THINNEST
from tetrasdf.geometry.triangles import have_area
from tetrasdf.source.mending.holes import cap_holes
from tetrasdf.source.mending.regions import find_regions
from tetrasdf.source.mending.shells import facing_sheets
from tetrasdf.source.mending.stitch import Stitched, cut_apart, edge_ends, into_patches
from tetrasdf.source.surface import Faces, Log


class Enclosed(NamedTuple):
    solids: Faces  # closed, and facing out
    is_lid: np.ndarray  # for each of those faces
    sheets: Faces


def enclose(stitched: Stitched, holes: str, to_hollow: bool, source: Faces, log: Log) -> Enclosed:
    """One flaw can join the inside of a whole surface to its outside. So what is left as sheets
    gets a second try, patch by patch."""
    solids, lids, turned, cavities, is_open = [], [], 0, 0, (stitched.opposite < 0).any()
    for attempt in range(2):
        stitched, is_lid = cap_holes(stitched, holes, to_hollow, source)
        regions = find_regions(stitched)
        solid, rest = regions.facing != 0, (regions.facing == 0) & ~is_lid
        solids.append(stitched.mesh.turned(regions.facing < 0).where(solid))
        lids.append(is_lid[solid])
        turned += int((stitched.authored * regions.facing < 0).sum())
        cavities += len(np.unique(stitched.patches[regions.cavity]))
        if attempt or not (stitched.uses[rest.repeat(3)] > 2).any():
            break
        stitched = into_patches(cut_apart(stitched.mesh.where(rest)), stitched.authored[rest])
    whole, is_lid = solids[0].plus(solids[-1]) if attempt else solids[0], np.concatenate(lids)

    if turned:
        log.notes.append(f"Turned faces that pointed inward ({turned:,}).")
    if cavities:
        log.notes.append(f"Found inner shells that face inward, which are cavities ({cavities:,}).")
    _note_lids(whole.where(is_lid), holes, log)
    if holes != "auto" and not (is_open and (is_lid.any() or holes == "keep")):
        log.notes.append(f"--holes {holes} had no effect: no opening leads into anything.")
    rest &= have_area(stitched.mesh.triangles) if rest.any() else False
    return Enclosed(whole, is_lid, facing_sheets(stitched, rest, whole, source))


def _note_lids(lids: Faces, holes: str, log: Log) -> None:
    """A lid on a crack has no width, and is not worth a word."""
    tails, heads = edge_ends(lids.faces)
    groups, count = connect(tails, heads, len(lids.vertices) if len(lids) else 0)
    lengths = np.linalg.norm(lids.vertices[heads] - lids.vertices[tails], axis=1)
    areas = np.bincount(groups[tails[::3]], lids.areas, count)
    wide = areas > THINNEST * np.bincount(groups[tails], lengths, count)
    if wide.any():
        remedy = " --holes keep leaves them open." * (holes == "auto")
        log.notes.append(f"Capped holes ({wide.sum():,}).{remedy}")
        log.mark("cap", lids.where(wide[groups[tails[::3]]]))
