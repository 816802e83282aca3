"""Subtracting other solids from the solid, and intersecting it with them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tetrasdf.core.errors import InputError
from tetrasdf.core.lengths import THINNEST
from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import Settings
from tetrasdf.geometry.signed import signed_distances
from tetrasdf.geometry.triangles import bounds_of, centres_of
from tetrasdf.source.arrays import as_arrays
from tetrasdf.source.repair import repair
from tetrasdf.source.solid import Solid, has_normal, without_crumbs
from tetrasdf.source.surface import OWN, Faces
from tetrasdf.source.symmetry import symmetric_cutter
from tetrasdf.source.uniting.union import cut_into_regions, welded


class Cutter(NamedTuple):
    solid: Solid
    subtracts: bool  # or else it intersects
    name: str


def cutters_of(settings: Settings, progress: Progress) -> list[Cutter]:
    """Each is repaired by itself. It stands for a volume, so all of its openings are capped."""
    own = Settings(preset=settings.preset, resolution=settings.resolution, holes="cap")
    cutters = []
    for option, meshes in (("intersect", settings.intersect), ("subtract", settings.subtract)):
        for number, given in enumerate(meshes or (), start=1):
            name = f"Cutter {number} of --{option}"
            try:
                mesh = symmetric_cutter(Faces(*as_arrays(given)), settings)
                solid = repair(mesh.vertices, mesh.faces, own, progress)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            cutters.append(Cutter(solid, option == "subtract", name))
    return cutters


def cut(solid: Solid, cutters: list[Cutter], settings: Settings, progress: Progress) -> Solid:
    cavities = int(solid.parts.hollow.sum()) if cutters and settings.hollow else 0
    for done, cutter in enumerate(cutters):
        progress("Cutting", done / len(cutters))
        repairs = [note for note in cutter.solid.log.notes if not note.startswith("--holes")]
        solid.log.notes.extend(f"{cutter.name}: {note}" for note in repairs)
        # With symmetry, one of a mirrored pair has already cut for both.
        if not (settings.symmetry and any(_are_alike(cutter, other) for other in cutters[:done])):
            solid = _cut_by(solid, cutter)
    solid = without_crumbs(solid, settings) if cutters and settings.min_part else solid
    if cavities > 1 and settings.subtract:
        _check_drained(solid, cavities)
    return solid


def _are_alike(one: Cutter, other: Cutter) -> bool:
    def lies_on(solid: Solid, on: Solid) -> bool:
        points = np.r_[solid.corners, centres_of(solid.mesh.triangles)] * solid.size + solid.centre
        return bool((on.surface.closest((points - on.centre) / on.size, THINNEST).faces >= 0).all())

    alike = one.subtracts == other.subtracts
    return alike and lies_on(one.solid, other.solid) and lies_on(other.solid, one.solid)


def _check_drained(solid: Solid, before: int) -> None:
    """A cutter that opens one cavity was meant as a drain, and the others would trap resin."""
    parts = solid.parts
    if 0 < (sealed := int(parts.hollow.sum())) < before:
        fault = f"A cutter drains the hollow, but {sealed:,} of its {before:,} cavities stay sealed"
        remedy = "Give each a drain, or leave small ones solid with --min-part."
        solid.log.warn(fault, remedy, solid.mesh.triangles[parts.hollow[parts.labels], 0])


def _cut_by(solid: Solid, cutter: Cutter) -> Solid:
    """Where the two surfaces lie on each other, only the solid's own faces can stay."""
    tool, own = cutter.solid, solid.mesh
    places = (tool.mesh.vertices * tool.size + (tool.centre - solid.centre)) / solid.size
    blade = Faces(places, tool.mesh.faces)
    near = _near(own, blade)
    crossing = own.where(near).plus(blade.where(_near(blade, own)))
    if len(crossing) == 0:
        return _after_a_miss(solid, cutter, all_stays=cutter.subtracts)
    pieces = cut_into_regions(crossing)
    is_own = pieces.owners < near.sum()

    def within(mesh: Faces, regions: np.ndarray, side: int) -> np.ndarray:
        normals = crossing.normals[pieces.owners[pieces.chosen[regions]]]
        points = pieces.probes[regions] + side * THINNEST * normals
        return signed_distances(mesh.tree, points).distances < 0

    of_solid = is_own[pieces.chosen]
    stays = np.empty(len(of_solid), bool)
    stays[of_solid] = within(blade, of_solid, -1) != cutter.subtracts
    stays[~of_solid] = within(own, ~of_solid, -1) & within(own, ~of_solid, 1)
    kept, far = stays[pieces.regions], ~near & cutter.subtracts
    if not stays[~of_solid].any():
        if stays[of_solid].all() and (near | far).all():
            return _after_a_miss(solid, cutter, all_stays=True)
        if not stays.any() and not far.any():
            return _after_a_miss(solid, cutter, all_stays=False)

    mesh = welded(pieces.mesh.turned(~is_own & cutter.subtracts).where(kept).plus(own.where(far)))
    solid.log.mark("added", pieces.mesh.where(kept & ~is_own))
    solid.log.mark("removed", pieces.mesh.where(~kept & is_own).plus(own.where(~near & ~far)))
    kinds = np.r_[solid.kinds[near], np.full(len(crossing) - near.sum(), OWN, np.uint8)]
    kinds, oriented = np.r_[kinds[pieces.owners[kept]], solid.kinds[far]], has_normal(mesh)
    return replace(
        solid, mesh=mesh.where(oriented), kinds=kinds[oriented], origin=None, most_genus=None
    )


def _near(mesh: Faces, other: Faces) -> np.ndarray:
    """The faces whose boxes meet the other mesh's."""
    low, high = bounds_of(other.triangles)
    above, below = mesh.triangles > high + 2 * THINNEST, mesh.triangles < low - 2 * THINNEST
    return ~(above.all(axis=1) | below.all(axis=1)).any(axis=1)


def _after_a_miss(solid: Solid, cutter: Cutter, all_stays: bool) -> Solid:
    """The two surfaces do not cross, so all of the solid stays or none."""
    if not all_stays:
        cause = "holds all of the solid" if cutter.subtracts else "misses the solid"
        raise InputError(
            f"{cutter.name} {cause}, so nothing is left. Check its place and its size."
        )
    cause = "misses the solid" if cutter.subtracts else "holds all of the solid"
    solid.log.notes.append(f"{cutter.name} had no effect: it {cause}.")
    return solid
