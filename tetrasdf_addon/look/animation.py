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
)
_CHANNELS = (
    *("parent", "parent_type", "parent_bone", "parent_vertices", "matrix_parent_inverse"),
    *("rotation_mode", "location", "rotation_euler", "rotation_quaternion", "rotation_axis_angle"),
    *("scale", "delta_location", "delta_rotation_euler", "delta_rotation_quaternion"),
)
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
        return given.action in (None, data.action)
    copy_settings(given, data, _PLAYBACK if given.action else _PLAYBACK[2:])
    for track in given.nla_tracks:
        _copy_track(track, data.nla_tracks.new())
    return True


def follow(obj: Any, source: Any) -> list[str]:
    """Let a result, which lies where it should now, move as its source does. Returns notes."""
    bpy.context.view_layer.update()
    frame = matrix_of(obj.matrix_world)
    copy_settings(source, obj, _CHANNELS)
    for constraint in source.constraints:
        obj.constraints.copy(constraint)
    take(obj, source)
    if fit_scale(obj, source, frame):
        return []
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
    copy_settings(original, track, ("name", "mute", "is_solo", "lock"))


def _has_path(owner: Any, path: str) -> bool:
    try:
        owner.path_resolve(path)
    except ValueError:
        return False
    return True
