"""The Blender add-on. It needs only bpy and numpy, and never imports the backend."""

import atexit
from typing import Any

import bpy

from . import settings
from .client import runner, worker
from .objects import undo
from .ui import legend, operators, panel, preferences, result_panel, starting_points

_CLASSES = (
    *settings.CLASSES,
    preferences.Preferences,
    *operators.CLASSES,
    *starting_points.CLASSES,
    *panel.CLASSES,
    *result_panel.CLASSES,
)
_HANDLERS = (
    ("load_pre", runner.stop_before_loading),
    ("undo_pre", undo.remember),
    ("redo_pre", undo.remember),
    ("undo_post", undo.after_undo),
    ("redo_post", undo.after_redo),
    ("undo_post", operators.follow_scene),
    ("redo_post", operators.follow_scene),
)
_keys: list[tuple[Any, Any]] = []


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    bpy.types.Scene.tetrasdf = bpy.props.PointerProperty(type=settings.SceneSettings)
    bpy.types.Object.tetrasdf_sources = bpy.props.CollectionProperty(type=settings.SourceLink)
    bpy.types.VIEW3D_MT_object.append(panel.object_menu)
    for event, handler in _HANDLERS:
        getattr(bpy.app.handlers, event).append(handler)
    if keys := bpy.context.window_manager.keyconfigs.addon:
        keymap = keys.keymaps.new(name="Window")
        _keys.append((keymap, keymap.keymap_items.new("tetrasdf.cancel", "ESC", "PRESS")))
    atexit.register(_end_processes)


def unregister() -> None:
    _end_processes()
    atexit.unregister(_end_processes)
    runner.release()
    while _keys:
        keymap, item = _keys.pop()
        keymap.keymap_items.remove(item)
    for event, handler in _HANDLERS:
        getattr(bpy.app.handlers, event).remove(handler)
    bpy.types.VIEW3D_MT_object.remove(panel.object_menu)
    del bpy.types.Object.tetrasdf_sources, bpy.types.Scene.tetrasdf
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
    legend.release()


def _end_processes() -> None:
    runner.stop()
    worker.stop()
