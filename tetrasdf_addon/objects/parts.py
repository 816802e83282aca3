"""One result to be: reading its sources for a job, and putting it in the scene afterwards."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

from .. import settings
from ..look import animation, rigs, shape_keys
from ..look.wardrobe import Shape, Wardrobe
from ..scene import records
from ..scene.bulk import copy_custom_properties, copy_settings, find_object, matrix_of
from . import edits, frames, results, sources
from .cutters import Cutters


class Part(NamedTuple):
    """It holds session ids only, since an undo may free the objects during the job."""

    order: results.Order
    wardrobe: Wardrobe  # the sources'
    name: str
    frame: np.ndarray
    placements: dict[int, np.ndarray]  # each source's matrix to that frame; the first one leads
    anchor: int  # the object that the result follows, if it is moved during the job
    anchor_matrix: np.ndarray
    replaced: int | None  # the result of an earlier try
    painted: bool  # whether it has the vertex group for detail
    fit: int  # the checksum of all that decides its field


def read(
    group: list[Any],
    replaced: Any,
    context: Any,
    values: dict[str, Any],
    cutters: Cutters,
    folder: Path,
) -> Part | None:
    """None if the group has no faces."""
    wardrobe, transfer, first = Wardrobe(), values["transfer"], group[0]
    rig = rigs.rig_of(group) if transfer else None
    if rig and rig.skins:  # a rigid part would bring its bone as the result's parent
        group = sorted(group, key=lambda obj: obj not in rig.skins)
    reading = sources.Reading(
        wardrobe if transfer or values["bake"] else None,
        values["detail"],
        transfer,
        rig,
        values["guides"],
    )
    if not (found := sources.read_objects(group, context, reading)):
        return None
    leader, shapes = next(iter(found)), [shape for each in found.values() for shape in each.shapes]
    held = settings.mirrored_axes(values)
    if transfer and animation.moves(leader):
        held += "".join(axis for axis in "XYZ" if axis not in held)
    frame = frames.rigid_frame(found[leader].matrix, shapes, held)
    sources.write_shapes(folder, shapes := sources.in_frame(shapes, frame))
    fit = _checksum([*shapes, *cutters.write(folder, frame)], values, list(cutters.shapes))
    if replaced and records.has_field(replaced) and records.origin_of(replaced).get("fit") == fit:
        records.write_field(replaced, folder)
    anchor = rig.armature if rig and not rig.skins else leader
    kept = replaced and results.users_aspects(replaced)
    return Part(
        results.order(folder, wardrobe if transfer else Wardrobe(), replaced, kept, values["bake"]),
        wardrobe,
        f"{(first if first in found else leader).name} TetraSDF",
        frame,
        {obj.session_uid: np.linalg.inv(frame) @ each.matrix for obj, each in found.items()},
        anchor.session_uid,
        matrix_of(anchor.matrix_world),
        replaced and replaced.session_uid,
        any("detail" in shape for shape in shapes),
        fit,
    )


def hand_over(
    fresh: Any, part: Part, report: dict[str, Any], transfer: bool, made: list[Any]
) -> Any:
    """Returns the result: the fresh object, or the earlier try's with the fresh mesh."""
    originals = [find_object(session_uid) for session_uid in part.placements]
    rig, frame = rigs.rig_of(originals) if transfer else None, _present_frame(part)
    if (obj := find_object(part.replaced)) is None:
        obj = (
            _with_nla(fresh, originals[0], made)
            if transfer and not (rig and not rig.skins)
            else fresh
        )
        report["notes"] += _introduce(obj, originals, frame, rig, transfer)
    else:
        report["notes"] += results.replace_mesh(obj, fresh, originals, made)
        frame = _realign(obj, part, frame)
    if rig:
        rigs.attach(obj, rig)
    hidden = {link.source: link.was_rendered for link in obj.tetrasdf_sources}
    obj.tetrasdf_sources.clear()
    for source, placement in zip(originals, part.placements.values(), strict=True):
        link = obj.tetrasdf_sources.add()
        link.source, link.placement = source, placement.ravel()
        link.was_rendered = hidden.get(source, False)
    records.store(obj, report, frame, part.order.folder)
    records.store_origin(obj, fit=part.fit, at_basis=transfer)
    results.remember_mesh(obj, part.order)
    return obj


def _with_nla(fresh: Any, leader: Any, made: list[Any]) -> Any:
    """The fresh object, or in its place a copy of the leader that has its mesh."""
    if leader.type != "MESH" or not (leader.animation_data and leader.animation_data.nla_tracks):
        return fresh
    obj, name = animation.copied_for(fresh.data, leader), fresh.name
    made[made.index(fresh)] = obj
    bpy.data.objects.remove(fresh)
    obj.name = name
    return obj


def _present_frame(part: Part) -> np.ndarray:
    then, now = part.anchor_matrix, matrix_of(find_object(part.anchor).matrix_world)
    if np.array_equal(then, now) or not np.linalg.det(then):
        return part.frame
    return now @ np.linalg.inv(then) @ part.frame


def _introduce(
    obj: Any, originals: list[Any], frame: np.ndarray, rig: rigs.Rig | None, transfer: bool
) -> list[str]:
    leader, holder = originals[0], rig.armature if rig and not rig.skins else None
    results.place(obj, frame, leader, holder)
    if leader.type == "MESH":
        copy_settings(leader.data, obj.data, results.MESH_SETTINGS)
    is_skin = bool(rig and leader in rig.skins)
    if not transfer:
        _deform_once(obj, is_skin)
        return []
    copy_custom_properties(leader, obj)
    moving = [source for source in originals if animation.moves(source)]
    notes = shape_keys.take_settings(obj, originals)
    if moving[:1] == [leader] and holder is None:
        notes += animation.follow(obj, moving.pop(0), frame)
    _deform_once(obj, is_skin)
    return notes + [
        f"The animation of '{source.name}' was not carried over: a joined mesh moves as one."
        for source in moving
    ]


def _deform_once(obj: Any, is_at_rest: bool) -> None:
    """What such a parent does is in the mesh already, unless that was read at rest."""
    if obj.parent_type == "LATTICE" or (obj.parent_type == "ARMATURE" and not is_at_rest):
        rigs.set_parent_type(obj, "OBJECT")


def _realign(result: Any, part: Part, frame: np.ndarray) -> np.ndarray:
    """An earlier try stays where the user has put it, unless its own axes have changed."""
    link, placement = result.tetrasdf_sources[0], next(iter(part.placements.values()))
    size = max(result.dimensions) or 1.0
    rounding = 1e-5 * np.array([*[np.abs(placement[:3, :3]).max()] * 3, size])
    if (np.abs(np.reshape(link.placement, (4, 4)) - placement) <= rounding).all():
        return matrix_of(result.matrix_world)
    if animation.moves(result) and animation.moves(link.source):
        animation.fit_scale(result, link.source, frame)
    else:
        result.matrix_world = Matrix(frame.tolist())
    return frame


def _checksum(shapes: list[Shape], values: dict[str, Any], cutters: list[str]) -> int:
    """Placements are rounded, since moving or posing a source changes their last bits."""
    arrays = [np.frombuffer(json.dumps([settings.for_fit(values), cutters]).encode(), np.uint8)]
    for shape in shapes:
        linear, shifts = shape["placements"][:, :3, :3], shape["placements"][:, :3, 3]
        stretch = np.abs(linear).max() or 1.0
        size = stretch * float(np.ptp(shape["vertices"])) or 1.0
        rounded = linear / stretch, shifts / size, np.log([stretch])
        arrays += [np.rint(each * 1e5).astype(np.int64) for each in rounded]
        arrays += [shape["vertices"], shape["corner_vertices"], shape["triangles"]]
        arrays += [shape["detail"]] if "detail" in shape else []
    return edits.checksum(arrays)
