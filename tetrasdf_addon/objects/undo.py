"""One press of Undo or Redo for a new mesh in Sculpt Mode.

Blender undoes strokes on the mesh that is there, so a whole copy of the old mesh must lie between
them and the new one. Python cannot hide that step from the history, so it is stepped over.
"""

from typing import Any, NamedTuple

import bpy
import numpy as np

from ..look.wardrobe import HIDDEN, SCULPTING
from ..scene.bulk import values_of
from . import edits


class _Active(NamedTuple):
    owner: int | None = None  # session ids
    mesh: int | None = None
    is_as_copied: bool = False


_copies: dict[int, int] = {}  # the checksum of each mesh when it was copied, by its session id
_before = [_Active()]  # the present undo or redo


def push_copy(obj: Any) -> None:
    bpy.ops.ed.undo_push(message="Before TetraSDF Remesh")
    _copies[obj.data.session_uid] = _checksum(obj.data)


def _checksum(mesh: Any) -> int:
    """Of all that a stroke can change. Rounded, since redoing one changes the last bits."""
    names = "position", HIDDEN, *SCULPTING, *mesh.color_attributes.keys()
    layers = (values_of(mesh.attributes[name]) for name in names if name in mesh.attributes)
    return edits.checksum(np.rint(1e4 * layer).astype(np.int64) for layer in layers)


def _active() -> _Active:
    obj = bpy.context.view_layer.objects.active
    if obj is None or obj.mode != "SCULPT":
        return _Active()
    mesh = obj.data.session_uid
    return _Active(obj.session_uid, mesh, mesh in _copies and _copies[mesh] == _checksum(obj.data))


@bpy.app.handlers.persistent
def remember(*_: Any) -> None:
    _before[0] = _active()


@bpy.app.handlers.persistent
def after_undo(*_: Any) -> None:
    (before,), now = _before, _active()
    if now.is_as_copied and now.owner == before.owner and now.mesh != before.mesh:
        _soon(bpy.ops.ed.undo)


@bpy.app.handlers.persistent
def after_redo(*_: Any) -> None:
    if _before[0].is_as_copied and _active() == _before[0]:
        _soon(bpy.ops.ed.redo)


def _soon(operator: Any) -> None:
    """No step may be taken from within another's handler."""

    def step() -> None:
        with bpy.context.temp_override(window=bpy.context.window_manager.windows[0]):
            if operator.poll():
                operator()

    bpy.app.timers.register(step)
