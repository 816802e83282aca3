"""Closing and hollowing. Both need a surface at a distance from the solid's, which a first, coarser
field gives; that surface then joins the solid as triangles, so the rest does not move."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tetrasdf.core.lengths import THINNEST
from tetrasdf.core.progress import Progress
from tetrasdf.core.settings import Settings
from tetrasdf.engines.choice import Engine
from tetrasdf.fitting.nested import fit_plan
from tetrasdf.fitting.plan import level_plan
from tetrasdf.fitting.shortcut import exact_mesh
from tetrasdf.geometry.rays import around, first_hits
from tetrasdf.geometry.tree import tree_of_points
from tetrasdf.geometry.triangles import OPPOSED, centres_of, dots
from tetrasdf.source.mending.shells import extrude
from tetrasdf.source.solid import NO_CRUMBS, Solid, united_with
from tetrasdf.source.surface import Faces
from tetrasdf.source.uniting.parts import find_parts, with_contents
from tetrasdf.source.uniting.union import unite

# In cells: how far the wrap stays below the surface. Less lets its chords break through.
SUNK = 0.12
# From a solid and a distance to the surface at that distance.
Level = Callable[[Solid, float], Faces]


def reshape(solid: Solid, settings: Settings, engine: Engine, progress: Progress) -> Solid:
    doubts: list[str] = []

    def level(of: Solid, lift: float) -> Faces:
        of = replace(of, log=replace(of.log, notes=[], places={}))
        fitted = fit_plan(of, level_plan(of, settings, lift), None, engine, progress)
        doubts.extend(of.log.notes)
        if fitted is None:
            return Faces(np.zeros((0, 3)), np.zeros((0, 3), np.int64))
        mesh = exact_mesh(fitted.field, lift * of.size, engine, progress, fitted)
        return Faces((mesh.vertices - of.centre) / of.size, mesh.faces)

    if settings.close:
        solid = _closed(solid, settings, level)
    if settings.hollow:
        solid = _hollowed(solid, settings, level)
    solid.log.notes.extend(doubts)
    return solid


def _closed(solid: Solid, settings: Settings, level: Level) -> Solid:
    """Grow by half the width, shrink by as much, and unite that wrap with the solid."""
    assert settings.close and solid.origin
    radius = settings.close / solid.size / 2
    sunk = SUNK * level_plan(solid, settings, radius).cell
    grown = level(solid, radius)
    parts = find_parts(grown)
    outside = ~with_contents(grown, parts, parts.hollow)[parts.labels]
    wrap = level(solid.bounded_by(grown.where(outside)), -radius - sunk)
    wrap = _held_in_walls(wrap, solid, sunk)
    if settings.cavities == "keep" and not outside.all():
        # Shrinking can open a thin wall again, so the outer wrap's plugs stay, as membranes.
        plugs = wrap.where(np.isin(np.arange(len(wrap)), _showing(wrap, solid)[1]))
        membranes = extrude(plugs, 0.0, -sunk) if len(plugs) else plugs
        wrap = level(solid.bounded_by(grown), -radius - sunk)
        wrap = _out_of_corners(wrap, grown, solid, radius, sunk).plus(membranes)
    else:
        wrap = _out_of_corners(wrap, grown.where(outside), solid, radius, sunk)
    united = _without_slivers(united_with(solid, wrap, settings), solid, radius)
    if abs(united.area - solid.area) < 1e-6 * solid.area:
        solid.log.notes.append("--close had no effect: no gap is that narrow.")
        return solid
    united.log.mark("added", united.mesh.where(~_lies_on(united.mesh, solid)))
    united.log.notes.append(f"Closed gaps narrower than {settings.close:.4g}.")
    return united


def _held_in_walls(wrap: Faces, solid: Solid, sunk: float) -> Faces:
    """Where the wrap has sunk through a thin wall, it is raised to the wall's middle."""
    if len(wrap) == 0:
        return wrap
    normals = _vertex_normals(wrap)
    tops, down = wrap.vertices + 2 * sunk * normals, around(-normals, 0.01)
    enters, hits = first_hits(solid.surface, tops, down, 0.0)
    found = np.flatnonzero((enters < 2 * sunk) & (dots(solid.mesh.normals[hits], down) < 0))
    entries = tops[found] + enters[found, None] * down[found]
    widths = first_hits(solid.surface, entries, down[found], THINNEST / 16)[0]
    rises = np.zeros(len(tops))
    rises[found] = np.maximum(2 * sunk - enters[found] - widths / 2, 0)
    # Over an opening there is no wall, so the neighbours tell.
    around_it = np.zeros(len(tops))
    np.maximum.at(around_it, wrap.faces, rises[wrap.faces].max(axis=1, keepdims=True))
    around_it[found] = rises[found]
    return Faces(wrap.vertices + around_it[:, None] * normals, wrap.faces)


def _out_of_corners(wrap: Faces, grown: Faces, solid: Solid, radius: float, sunk: float) -> Faces:
    """The ball does not reach into an inner corner, but that is no gap. A seal has a wall opposite
    it or nothing behind it. Where the wrap shows far from any seal, it is pushed into the solid;
    with no seal, none of it is left."""
    if len(wrap) == 0:
        return wrap
    middles, showing = _showing(wrap, solid)
    nearest = solid.surface.closest(middles)
    away = solid.mesh.normals[nearest.faces]
    hits = first_hits(solid.surface, nearest.points, around(away, 0.01), THINNEST, 2 * radius)[1]
    in_gap = (hits >= 0) & (dots(solid.mesh.normals[hits], away) < OPPOSED)
    corners, cell = np.unique(wrap.faces[showing]), sunk / SUNK

    # The wrap's own slivers would give stray normals, whose rays would seem to find openings.
    above = grown.tree.closest(wrap.vertices[corners])
    inward = (wrap.vertices[corners] - above.points) / above.distances[:, None]
    down, lead = around(inward, 0.01), 3 * sunk
    tops = wrap.vertices[corners] - lead * down
    enters, hits = first_hits(solid.surface, tops, down, 0.0, lead + radius)
    backed = (hits >= 0) & (dots(solid.mesh.normals[hits], down) < 0)
    over_opening = ~backed & (solid.signed_distance(wrap.vertices[corners]) > 0)
    seals = np.r_[nearest.points[in_gap], wrap.vertices[corners[over_opening]]]
    if len(seals) == 0:
        return wrap.where(np.zeros(len(wrap), bool))
    gaps = tree_of_points(seals).closest(tops).distances
    pushed = backed & (gaps > 2 * radius + cell)
    entries, down = tops[pushed] + enters[pushed, None] * down[pushed], down[pushed]
    widths = first_hits(solid.surface, entries, down, THINNEST / 16)[0]
    vertices = wrap.vertices.copy()
    vertices[corners[pushed]] = entries + np.minimum(widths / 2, cell)[:, None] * down
    return Faces(vertices, wrap.faces)


def _vertex_normals(mesh: Faces) -> np.ndarray:
    normals = np.zeros_like(mesh.vertices)
    np.add.at(normals, mesh.faces, (mesh.normals * mesh.areas[:, None])[:, None])
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)


def _showing(wrap: Faces, solid: Solid) -> tuple[np.ndarray, np.ndarray]:
    """The centres of the wrap's pieces that the solid does not bury, and the face of each."""
    assert solid.origin
    closed = solid.origin[0].mesh
    boundary = unite(closed.plus(wrap))
    owners = boundary.owners - len(closed)
    return centres_of(boundary.mesh.triangles[owners >= 0]), owners[owners >= 0]


def _without_slivers(united: Solid, solid: Solid, radius: float) -> Solid:
    """The wrap leaves hollows and crumbs where it nearly meets the surface. They were not there
    before, and no ball of the radius fits into them."""
    parts = find_parts(united.mesh)
    areas = np.bincount(parts.labels, united.mesh.areas)
    thin = np.abs(parts.volumes) < areas * radius / 4
    own = _lies_on(united.mesh, solid)
    slivers = thin & (parts.hollow | (np.bincount(parts.labels, own) == 0))
    kept = ~slivers[parts.labels]
    return replace(united, mesh=united.mesh.where(kept), kinds=united.kinds[kept])


def _lies_on(mesh: Faces, solid: Solid) -> np.ndarray:
    return solid.surface.closest(centres_of(mesh.triangles), 1e-9).faces >= 0


def _hollowed(solid: Solid, settings: Settings, level: Level) -> Solid:
    wall = settings.hollow
    assert wall
    inner = level(solid, -wall / solid.size) if wall < solid.size / 2 else None
    if inner is None or len(inner) == 0:
        solid.log.notes.append("--hollow had no effect: no part is thicker than two walls.")
        return solid
    if settings.min_part and len(inner := _without_pockets(inner, solid, settings.min_part)) == 0:
        return solid
    solid.log.notes.append(f"Hollowed it, leaving a wall of {wall:.4g}.")
    solid.log.mark("added", inner)
    cavity = solid.bounded_by(inner.turned(np.ones(len(inner), bool)))
    mesh, kinds = solid.mesh.plus(cavity.mesh), np.r_[solid.kinds, cavity.kinds]
    return replace(solid, mesh=mesh, kinds=kinds, most_genus=None)


def _without_pockets(cavities: Faces, solid: Solid, least: float) -> Faces:
    parts = find_parts(cavities)
    small = ~parts.hollow & (parts.spans * solid.size < least)
    if small.any():
        solid.log.notes[:] = [note for note in solid.log.notes if note != NO_CRUMBS]
        solid.log.notes.append(f"Left pockets smaller than {least:.4g} solid ({small.sum():,}).")
    return cavities.where(~with_contents(cavities, parts, small)[parts.labels])
