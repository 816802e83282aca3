"""A new atlas for a light mesh, and the source's look baked into it.

    source, shaders → appearance ┐
    canvas → projection ─────────┴→ viewer → texels, material

In: the light mesh, the exact one that it was made from, and the dressed source. Out: the same light
mesh with its `baked`. No texel shows a buried face or a wall's far side, and none is left empty.
"""

from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from tetrasdf.baking.appearance import appearance_of
from tetrasdf.baking.canvas import Canvas, folded, unwrapped
from tetrasdf.baking.material import Plan, plan_for
from tetrasdf.baking.mipmaps import TO_BYTES
from tetrasdf.baking.projection import NEAR_CAP, NEAR_CUT, ON_SOURCE, Target
from tetrasdf.baking.shaders import EMISSION
from tetrasdf.baking.source import Dressed
from tetrasdf.baking.texels import (
    UNPAINTED,
    fill_margins,
    into_tangent_space,
    owners_of,
    paint,
    samples_in,
    tile_side,
)
from tetrasdf.baking.viewer import PROBES, Viewer, with_fill
from tetrasdf.core.compiled import in_chunks, together
from tetrasdf.core.notes import WarningNote
from tetrasdf.core.progress import Progress
from tetrasdf.field.mirrors import heights_above
from tetrasdf.field.painted import painted_at
from tetrasdf.field.places import in_places
from tetrasdf.geometry.triangles import bounds_of, centres_of, even_samples
from tetrasdf.mesh.model import Baked, MeshData
from tetrasdf.source.surface import Faces

AnyMesh = TypeVar("AnyMesh", bound=MeshData)
# How far the exact mesh may lie from the source, in cells: with folds, and for the paper's network.
# Less misses a decal, or a groove that the fit closed; more takes in what floats above.
FOLDED_SLACK, PAPERS_SLACK = 0.25, 1.0
REACH = 3.0  # times the largest distance that is measured between a light face and the exact mesh
STRAY = 0.02  # a side of which more is off the source takes the look of its mirror image
LEAST_GAP = 2  # pixels between islands; with fewer, even the full picture mixes them
# Along the picture. Fewer show creases and the borders of materials as stairs.
LEAST_SAMPLES = 1024
SAMPLES_A_CHUNK = 1 << 15


def baked(
    mesh: AnyMesh, exact: MeshData, source: Dressed, pixels: int, progress: Progress
) -> AnyMesh:
    low, high = bounds_of(mesh.vertices)
    centre, size = (low + high) / 2, float((high - low).max())
    light, solid, original = (
        Faces((each.vertices - centre) / size, each.faces) for each in (mesh, exact, source)
    )
    progress("Unwrapping", 0.0)
    beneath = source.face_shaders[original.tree.closest(centres_of(light.triangles)).faces]
    painted = painted_at(mesh.field, mesh.vertices) if mesh.field else None
    sides = 3 if mesh.quads is None else 4
    (atlas, shown), (appearance, target) = together(
        lambda: unwrapped(light, sides, beneath, painted, pixels, progress),
        lambda: (appearance_of(source, original), _target(mesh, light, solid, original, size)),
    )
    canvas = shown
    for plane in mesh.field.mirrors if mesh.field else ():
        plane = np.r_[plane[:3], (plane[3] - plane[:3] @ centre) / size]
        canvas = _with_a_source(canvas, plane, solid, original, target)
    progress("Baking", 0.0)
    viewer, plan = with_fill(Viewer(canvas, target, appearance), mesh.faces), plan_for(source)
    per_texel = _samples_a_texel(pixels, len(source.faces))
    maps = _maps(viewer, atlas.uvs, plan, pixels, per_texel, progress)
    if "alphaMode" in plan.material and maps["colour"][..., 3].min() == 255:
        del plan.material["alphaMode"]  # viewers sort and blend all that has one
        maps["colour"] = maps["colour"][..., :3]
    notes = [*mesh.notes, *source.notes]
    if atlas.gap < LEAST_GAP:
        fault = f"{pixels} pixels are too few for {atlas.islands.max() + 1:,} islands"
        notes.append(WarningNote(f"{fault}, so their colours mix. Bake a larger picture."))
    result = Baked(atlas.uvs, shown.normals, maps, plan.material)
    return replace(mesh, baked=result, notes=tuple(notes))


def _target(mesh: MeshData, light: Faces, solid: Faces, source: Faces, size: float) -> Target:
    field = mesh.field
    assert field is not None
    slack = field.cell_size * (FOLDED_SLACK if field.folds else PAPERS_SLACK) / size
    gaps = solid.tree.closest((PROBES @ light.triangles).reshape(-1, 3)).distances
    gaps = gaps.reshape(len(light), -1).max(axis=1)
    nearest = light.tree.closest(solid.vertices[:: len(solid.vertices) // 200_000 + 1])
    np.maximum.at(gaps, nearest.faces, nearest.distances.clip(0, slack))  # a part may be lost

    triangles = mesh.vertices[mesh.faces]
    margin = abs(mesh.offset) + size * float(np.median(np.sqrt(light.areas)))
    beneath = np.full(len(light), ON_SOURCE)
    for kind, code in (("cap", NEAR_CAP), ("added", NEAR_CUT)):
        near = in_places((PROBES @ triangles).reshape(-1, 3), field, (kind,), margin)
        beneath[near.reshape(len(light), -1).any(axis=1)] = code
    nodes = light.tree.nodes, solid.tree.nodes, source.tree.nodes
    reach = REACH * gaps + slack / 8
    return Target(*nodes, source.tree.order, slack, mesh.offset / size, reach, beneath)


def _with_a_source(
    canvas: Canvas, plane: np.ndarray, solid: Faces, source: Faces, target: Target
) -> Canvas:
    """A symmetric shape keeps the look of each side, such as its lettering."""
    points = even_samples(solid.triangles, solid.areas, 4000)[0]
    is_off = source.tree.closest(points, target.slack + abs(target.offset)).faces < 0
    surplus = np.mean(is_off * -np.sign(heights_above(points, plane)))
    return folded(canvas, plane) if 2 * surplus > STRAY else canvas


def _samples_a_texel(pixels: int, source_faces: int) -> int:
    """Along each side. Pictures are filtered, but triangles finer than a texel must be sampled."""
    wanted = max(LEAST_SAMPLES, 2 * source_faces**0.5)
    return int(np.clip(np.ceil(wanted / pixels), 1, 4))


def _maps(
    viewer: Viewer, uvs: np.ndarray, plan: Plan, pixels: int, per_texel: int, progress: Progress
) -> dict[str, np.ndarray]:
    samples, channels = pixels * per_texel, np.concatenate(list(plan.maps.values()))
    flat = samples * (uvs @ np.array([1, 1j]))
    owners = owners_of(flat, samples)
    picture = np.zeros((pixels**2, len(channels)), np.uint8)
    distances = np.full(pixels**2, UNPAINTED, np.int16)

    def work(bottom: int, top: int) -> None:
        texels, faces, weights = samples_in(owners, flat, bottom, top, per_texel)
        seen = viewer.look(faces, weights, 1 / samples)[0]
        if plan.brightest > 1:
            seen[:, EMISSION:] /= plan.brightest
        into_tangent_space(viewer.canvas, faces, weights, seen)
        paint(picture, channels, texels, seen, TO_BYTES)
        distances[texels] = 0

    side = tile_side(per_texel)
    rows = side * max(SAMPLES_A_CHUNK // (samples * per_texel * side), 1)
    in_chunks(work, pixels, rows, partial(progress, "Baking"))
    fill_margins(picture, distances.reshape(pixels, pixels))
    stops = np.cumsum([len(each) for each in plan.maps.values()])[:-1]
    return dict(
        zip(plan.maps, np.split(picture.reshape(pixels, pixels, -1), stops, 2), strict=True)
    )
