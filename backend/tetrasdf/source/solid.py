"""The solid that closed surfaces stand for, and its true signed distance.

Lengths are fractions of the source's longest side, measured from its centre, so position and scale
make no difference.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.lengths import THINNEST
from tetrasdf.core.settings import Settings
from tetrasdf.geometry.signed import signed_distances
from tetrasdf.geometry.tree import TriangleTree
from tetrasdf.geometry.triangles import OPPOSED, have_area
from tetrasdf.source.mending.shells import extrude, shell_thickness
from tetrasdf.source.mending.stitch import cut_apart
from tetrasdf.source.surface import CROSSED, IN_HAIRLINE, LOOSE, MADE, OWN, Faces, Log
from tetrasdf.source.uniting.hairlines import in_hairlines, sealed_hairlines
from tetrasdf.source.uniting.parts import Parts, find_parts, surface_labels, with_contents
from tetrasdf.source.uniting.pinches import beads_on_pinches
from tetrasdf.source.uniting.sound import as_it_is, as_sound
from tetrasdf.source.uniting.union import Boundary, unite

# Of the area. Less than this with no thickness is only the tips of wedges, and of lids on cracks.
LEAST_BARE = 2e-3
LEAST_BURIED = 1e-5  # of the area; less is what cutting a sound solid's slivers loses
# A smaller part could slip between a lattice's edges, and costs little to hold exactly.
LEAST_LOOSE = 0.05
NO_CRUMBS = "--min-part had no effect: no separate part is that small."


class Closed(NamedTuple):
    """Closed surfaces that may cross each other."""

    mesh: Faces
    made: np.ndarray  # (faces,) whether a repair made it
    loose: np.ndarray  # (faces,) whether it belongs to a shell or a seal

    def plus(self, added: Faces, made: bool, loose: bool) -> "Closed":
        flags = np.full(len(added), made), np.full(len(added), loose)
        return Closed(
            self.mesh.plus(added), np.r_[self.made, flags[0]], np.r_[self.loose, flags[1]]
        )


@dataclass(frozen=True)
class Solid:
    mesh: Faces  # its boundary, facing out
    kinds: np.ndarray  # of those faces
    log: Log
    # What it was united from, and the log until then.
    origin: tuple[Closed, Log] | None = None
    joined: bool = False  # whether any of those surfaces buried each other
    most_genus: int | None = None  # known only of a sound source that is taken as it is
    pleated: bool = False  # of such a source: see `Sound`

    @property
    def surface(self) -> TriangleTree:
        return self.mesh.tree

    @property
    def corners(self) -> np.ndarray:
        return self.mesh.triangles.reshape(-1, 3)

    @property
    def centre(self) -> np.ndarray:
        return self.log.centre

    @property
    def size(self) -> float:
        return self.log.size

    @property
    def area(self) -> float:
        return float(self.mesh.areas.sum())

    @cached_property
    def parts(self) -> Parts:
        return find_parts(self.mesh)

    def signed_distance(self, points: np.ndarray) -> np.ndarray:
        return signed_distances(self.surface, points).distances

    def bounded_by(self, mesh: Faces) -> "Solid":
        """With another boundary, which does not cross itself."""
        mesh = mesh.where(has_normal(mesh))
        return replace(self, mesh=mesh, kinds=np.full(len(mesh), OWN, np.uint8), most_genus=None)


def has_normal(mesh: Faces) -> np.ndarray:
    """Whether each face is large enough for its normal to mean something."""
    return have_area(mesh.triangles) & (mesh.areas > (THINNEST / 64) ** 2)


def solid_of(closed: Closed, may_pinch: bool, settings: Settings, log: Log) -> Solid:
    """In a solid that is otherwise sound, a pinch that does not quite touch is a pleat."""
    boundary, beads = None, beads_on_pinches(closed.mesh) if may_pinch else None
    if not closed.made.any():
        boundary = unite(closed.mesh)
        sound = as_sound(closed.mesh, boundary)
        if sound and (
            sound.pleated or not (beads and beads_on_pinches(closed.mesh, THINNEST / 16))
        ):
            solid = _chosen_parts(closed, as_it_is(closed.mesh), settings, log)
            return replace(solid, most_genus=sound.genus, pleated=sound.pleated)
    if beads:
        log.notes.append("Joined parts that touch only along an edge.")
        closed, boundary = closed.plus(beads, made=True, loose=False), None
    boundary = boundary or unite(closed.mesh)
    if boundary.bare.areas.sum() > LEAST_BARE * log.area:
        closed = _with_shells(closed, boundary, settings, log)
        boundary = unite(closed.mesh)
    if len(boundary.mesh) == 0:
        raise InputError("The mesh encloses nothing, and has no sheet. Give a surface.")
    own = ~closed.made
    buried = closed.mesh.areas[own].sum() - boundary.mesh.areas[own[boundary.owners]].sum()
    if buried > LEAST_BURIED * log.area:
        log.notes.append(
            f"Joined overlapping parts, leaving out buried faces ({log.share(buried)})."
        )
    return _chosen_parts(closed, boundary, settings, log)


def _with_shells(closed: Closed, boundary: Boundary, settings: Settings, log: Log) -> Closed:
    """Each of a wall's two faces gets half of the thickness."""
    mesh, thickness = closed.mesh, shell_thickness(settings.thickness, log.size)
    surfaces = surface_labels(mesh)[0]
    bare = np.bincount(boundary.bare_owners, boundary.bare.areas, len(mesh))
    leaves = np.bincount(surfaces, bare) > LEAST_BARE * np.bincount(surfaces, mesh.areas)
    leaves, chosen = leaves[surfaces], (bare > mesh.areas / 4) & has_normal(mesh)
    if not chosen.any():
        return closed
    slabs = extrude(cut_apart(mesh.where(chosen), OPPOSED), 0.0, -thickness / 2)
    log.notes.append(
        f"Made walls of no thickness {thickness * log.size:.3g} thick ({log.share(bare.sum())})."
    )
    return closed._replace(loose=closed.loose | leaves).plus(slabs, made=True, loose=True)


def united_with(solid: Solid, added: Faces, settings: Settings) -> Solid:
    """The solid that its source would give with these closed surfaces too."""
    assert solid.origin
    closed, log = solid.origin[0].plus(added, made=False, loose=True), solid.origin[1]
    return _chosen_parts(closed, unite(closed.mesh), settings, log)


def _chosen_parts(closed: Closed, boundary: Boundary, settings: Settings, before: Log) -> Solid:
    oriented = has_normal(boundary.mesh)  # a face with no area must not tie a bubble to the outside
    boundary = boundary._replace(
        mesh=boundary.mesh.where(oriented), owners=boundary.owners[oriented]
    )
    parts, log = find_parts(boundary.mesh), before.copy()
    joined = bool(closed.mesh.areas.sum() - boundary.mesh.areas.sum() > LEAST_BURIED * log.area)
    dropped = _filled(boundary, parts, closed, settings, log)
    dropped |= _crumbs(boundary.mesh, parts, settings, log)
    if joined:
        dropped |= sealed_hairlines(boundary.mesh, parts)
    kept = ~with_contents(boundary.mesh, parts, dropped)[parts.labels]
    loose = closed.loose[boundary.owners] & (parts.spans > LEAST_LOOSE)[parts.labels]
    whole = boundary.mesh.areas > (1 - 1e-6) * closed.mesh.areas[boundary.owners]
    kinds = np.select([loose, closed.made[boundary.owners], whole], [LOOSE, MADE, OWN], CROSSED)
    mesh, kinds = boundary.mesh.where(kept), kinds[kept].astype(np.uint8)
    if joined:
        kinds[in_hairlines(mesh, np.flatnonzero(kinds != LOOSE), parts.labels[kept])] = IN_HAIRLINE
    return Solid(mesh, kinds, log, (closed, before), joined)


def without_crumbs(solid: Solid, settings: Settings) -> Solid:
    """For a solid that was cut after its parts were chosen."""
    parts, log = solid.parts, solid.log.copy()
    crumbs = _crumbs(solid.mesh, parts, settings, log)
    if not crumbs.any():
        return solid
    log.notes = [note for note in log.notes if note != NO_CRUMBS]
    kept = ~with_contents(solid.mesh, parts, crumbs)[parts.labels]
    return replace(solid, mesh=solid.mesh.where(kept), kinds=solid.kinds[kept], log=log)


def _filled(
    boundary: Boundary, parts: Parts, closed: Closed, settings: Settings, log: Log
) -> np.ndarray:
    """The hollows to fill: all if asked, and else those at a surface that had to be closed."""
    filled = parts.hollow
    if settings.cavities == "keep" and filled.any():
        surfaces = surface_labels(closed.mesh)[0]
        is_bead = np.bincount(surfaces, ~closed.made | closed.loose) == 0
        repaired = (np.bincount(surfaces, closed.made) * ~is_bead)[surfaces]
        by_repair = np.bincount(parts.labels, repaired[boundary.owners]) > 0
        filled = filled & by_repair & (settings.holes != "keep")
    if filled.any():
        remedy = " --holes keep leaves them." * (settings.cavities == "keep")
        log.notes.append(f"Filled sealed hollows ({filled.sum():,}).{remedy}")
    elif settings.cavities == "fill" and not settings.close:
        log.notes.append("--cavities fill had no effect: there is no sealed hollow.")
    return filled


def _crumbs(mesh: Faces, parts: Parts, settings: Settings, log: Log) -> np.ndarray:
    crumbs = ~parts.hollow & (parts.spans * log.size < (settings.min_part or 0))
    if (crumbs | parts.hollow).all():
        largest = parts.spans.max() * log.size
        raise InputError(
            f"Every part would be dropped: the largest is {largest:.4g}. Lower min-part."
        )
    if crumbs.any():
        log.notes.append(f"Dropped parts smaller than {settings.min_part:.4g} ({crumbs.sum():,}).")
        log.mark("removed", mesh.where(crumbs[parts.labels]))
    elif settings.min_part:
        log.notes.append(NO_CRUMBS)
    return crumbs
