"""Carrying over actions, NLA tracks, drivers and constraints."""

from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from ..scene.bulk import copy_settings, matrix_of

_PLAYBACK = (
    *("action", "action_slot", "action_blend_type", "action_extrapolation", "action_influence"),
    "use_nla",
)
_STRIP = (
    *("action_slot", "action_frame_start", "action_frame_end", "scale", "repeat"),
    *("frame_start_ui", "blend_type", "extrapolation", "use_auto_blend", "blend_in", "blend_out"),
    *("use_reverse", "use_sync_length", "mute", "name"),
    *("use_animated_influence", "influence", "use_animated_time", "use_animated_time_cyclic"),
)
_CHANNELS = (
    *("parent", "parent_type", "parent_bone", "parent_vertices", "matrix_parent_inverse"),
    *("rotation_mode", "location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle"),
    *("scale", "delta_location", "delta_rotation_euler", "delta_rotation_quaternion"),
)
_KEYFRAME = (
    *("co", "interpolation", "easing", "handle_left_type", "handle_right_type"),
    *("handle_left", "handle_right"),
)
_MERGED = "_tetrasdf_merged"  # on a copy of an action: its original, and the slots that it unites
_ROUNDING = 1e-4


def moves(obj: Any) -> bool:
    """Whether it has a motion of its own, and not only its parent's."""
    data = obj.animation_data
    return bool(obj.constraints or (data and (data.action or data.drivers or data.nla_tracks)))


def take(owner: Any, donor: Any) -> bool:
    """Give an object or its shape keys the donor's animation. Drivers add to those that it has,
    but it can play one action only: False if it already has another."""
    if (given := donor.animation_data) is None:
        return True
    data = owner.animation_data or owner.animation_data_create()
    for curve in given.drivers:
        if _has_path(owner, curve.data_path) and not data.drivers.find(
            curve.data_path, index=curve.array_index
        ):
            for variable in data.drivers.from_existing(src_driver=curve).driver.variables:
                for target in variable.targets:
                    if target.id == donor:
                        target.id = owner
    if data.action or data.nla_tracks:
        return _clips(given) <= _clips(data) or _merge_slot(data, given)
    copy_settings(given, data, _PLAYBACK if given.action else _PLAYBACK[2:])
    for track in given.nla_tracks:
        _copy_track(track, data.nla_tracks.new())
    return True


def _clips(data: Any) -> set[tuple[Any, int]]:
    """The actions that play, each with its slot."""
    strips = [strip for track in data.nla_tracks if not track.mute for strip in track.strips]
    found = {(each.action, getattr(each, "action_slot_handle", 0)) for each in (data, *strips)}
    if data.action and (merged := data.action.get(_MERGED)):
        found |= {(merged["action"], slot) for slot in merged["slots"]}
    return {clip for clip in found if clip[0]}


def _merge_slot(data: Any, given: Any) -> bool:
    """From Blender 4.4 on, one clip has a slot for each object. A copy of it gets both slots'
    curves in one, unless they animate the same thing."""
    merged = data.action and data.action.get(_MERGED)
    original = merged["action"] if merged else data.action
    has_slots = getattr(given, "action_slot", None) and getattr(data, "action_slot", None)
    if not (has_slots and original == given.action and len(_clips(given)) == 1):
        return False
    added = _curves(given.action, given.action_slot)
    own = _curves(data.action, data.action_slot)
    if own is None or any(own.find(c.data_path, index=c.array_index) for c in added or ()):
        return False
    slots = [*(merged["slots"] if merged else [data.action_slot_handle]), given.action_slot_handle]
    if not merged:
        identifier, data.action = data.action_slot.identifier, data.action.copy()
        data.action_slot = data.action.slots[identifier]
    data.action[_MERGED] = {"action": original, "slots": slots}
    for curve in added or ():
        copy = _curves(data.action, data.action_slot).new(curve.data_path, index=curve.array_index)
        _copy_curve(curve, copy)
    return True


def _curves(action: Any, slot: Any) -> Any:
    bags = (strip.channelbag(slot) for layer in action.layers for strip in layer.strips)
    return next((bag.fcurves for bag in bags if bag), None)


def _copy_curve(original: Any, curve: Any) -> None:
    curve.keyframe_points.clear()
    curve.keyframe_points.add(len(original.keyframe_points))
    for given, key in zip(original.keyframe_points, curve.keyframe_points, strict=True):
        copy_settings(given, key, _KEYFRAME)
    copy_settings(original, curve, ("extrapolation", "mute"))
    curve.update()


def losses(owner: Any, donor: Any, name: str) -> list[str]:
    """A note, if the donor's NLA holds what Python cannot make, and the owner's does not."""

    def has_any(data: Any) -> bool:
        strips = (strip for track in (data.nla_tracks if data else ()) for strip in track.strips)
        return bool(data and data.use_tweak_mode) or any(s.type != "CLIP" for s in strips)

    if has_any(donor.animation_data) and not has_any(owner.animation_data):
        return [f"The NLA transitions, meta strips or tweak mode of {name} were not carried over."]
    return []


def copied_for(mesh: Any, source: Any) -> Any:
    """A copy of a mesh object that holds this mesh, since only a copy gets all of an NLA."""
    obj = source.copy()
    obj.modifiers.clear()
    obj.constraints.clear()
    for slot in obj.material_slots:
        slot.link = "DATA"
    for name in [name for name in obj.keys() if name.lstrip("_").startswith("tetrasdf")]:  # noqa: SIM118
        del obj[name]
    obj.tetrasdf_sources.clear()
    obj.data, obj.parent, obj.instance_type = mesh, None, "NONE"
    obj.hide_viewport = obj.hide_render = obj.hide_select = False
    obj.delta_location, obj.delta_rotation_euler, obj.delta_scale = (0, 0, 0), (0, 0, 0), (1, 1, 1)
    obj.delta_rotation_quaternion = (1, 0, 0, 0)
    for curve in list(obj.animation_data.drivers):
        if not _has_path(obj, curve.data_path):
            obj.animation_data.drivers.remove(curve)
    return obj


def follow(obj: Any, source: Any, frame: np.ndarray) -> list[str]:
    """Let a result, which should now lie at `frame`, move as its source does. Returns notes."""
    bpy.context.view_layer.update()
    copy_settings(source, obj, _CHANNELS)
    for constraint in source.constraints:
        obj.constraints.copy(constraint)
    take(obj, source)
    if fit_scale(obj, source, frame):
        return losses(obj, source, f"'{source.name}'")
    obj.animation_data_clear()
    obj.constraints.clear()
    obj.parent, obj.parent_type, obj.delta_scale = source, "OBJECT", (1, 1, 1)
    obj.matrix_parent_inverse = source.matrix_world.inverted_safe()
    obj.matrix_basis = Matrix(frame.tolist())
    return [f"The motion of '{source.name}' could not be copied, so the result is parented to it."]


def fit_scale(obj: Any, source: Any, frame: np.ndarray) -> bool:
    """The source's present scale is in the result's mesh, so the delta scale takes it out of the
    channels that the two share. False if that cannot put the result at `frame`."""
    rest = np.linalg.pinv(matrix_of(source.matrix_world)) @ frame
    wanted = np.diag(rest)[:3] * source.delta_scale
    obj.delta_scale = wanted
    bpy.context.view_layer.update()
    stretch = np.abs(np.diag(rest)[:3]).max()
    is_square = np.abs(rest - np.diag(np.diag(rest)))[:3, :3].max() <= _ROUNDING * stretch
    reached, due = (np.linalg.norm(m[:3, :3], axis=0) for m in (matrix_of(obj.matrix_world), frame))
    is_held = np.allclose(obj.delta_scale, wanted, _ROUNDING)  # it may be animated itself
    is_overruled = bool(obj.constraints) and not np.allclose(reached, due, _ROUNDING)
    return bool(is_square and is_held and not is_overruled)


def _copy_track(original: Any, track: Any) -> None:
    for strip in original.strips:
        if strip.action is not None:
            # Far to the right, where it cannot overlap a neighbour before it has its own length.
            copy = track.strips.new(strip.name, int(strip.frame_end) + 1, strip.action)
            copy_settings(strip, copy, _STRIP)
            for curve in strip.fcurves:  # Blender makes these when their switches are set
                if own := copy.fcurves.find(curve.data_path):
                    _copy_curve(curve, own)
    copy_settings(original, track, ("name", "mute", "is_solo", "lock"))


def _has_path(owner: Any, path: str) -> bool:
    try:
        owner.path_resolve(path)
    except ValueError:
        return False
    return True
