"""The Blender add-on. It needs only bpy and numpy, and never imports the backend."""

import atexit
from typing import Any

import bpy

from . import settings
from .client import runner, worker
from .ui import legend, operators, panel, preferences, result_panel

_CLASSES = (
    *settings.CLASSES,
    preferences.Preferences,
    *operators.CLASSES,
    *panel.CLASSES,
    result_panel.ResultPanel,
)
_AFTER_UNDOING = (bpy.app.handlers.undo_post, bpy.app.handlers.redo_post)
_keys: list[tuple[Any, Any]] = []


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    bpy.types.Scene.tetrasdf = bpy.props.PointerProperty(type=settings.SceneSettings)
    bpy.types.Object.tetrasdf_sources = bpy.props.CollectionProperty(type=settings.SourceLink)
    bpy.types.VIEW3D_MT_object.append(panel.object_menu)
    bpy.app.handlers.load_pre.append(runner.stop_before_loading)
    for handlers in _AFTER_UNDOING:
        handlers.append(operators.follow_scene)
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
    bpy.app.handlers.load_pre.remove(runner.stop_before_loading)
    for handlers in _AFTER_UNDOING:
        handlers.remove(operators.follow_scene)
    bpy.types.VIEW3D_MT_object.remove(panel.object_menu)
    del bpy.types.Object.tetrasdf_sources, bpy.types.Scene.tetrasdf
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
    legend.release()


def _end_processes() -> None:
    runner.stop()
    worker.stop()
