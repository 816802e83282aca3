"""The Blender add-on. It needs only bpy and numpy, and never imports the backend."""

import atexit

import bpy

from . import legend, operators, panel, preferences, runner, settings

_CLASSES = (*settings.CLASSES, preferences.Preferences, *operators.CLASSES, *panel.CLASSES)


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    bpy.types.Scene.tetrasdf = bpy.props.PointerProperty(type=settings.SceneSettings)
    bpy.types.Object.tetrasdf_sources = bpy.props.CollectionProperty(type=settings.SourceLink)
    bpy.types.VIEW3D_MT_object.append(panel.object_menu)
    bpy.app.handlers.load_pre.append(runner.stop_before_loading)
    atexit.register(runner.stop_at_exit)


def unregister() -> None:
    runner.stop()
    atexit.unregister(runner.stop_at_exit)
    bpy.app.handlers.load_pre.remove(runner.stop_before_loading)
    bpy.types.VIEW3D_MT_object.remove(panel.object_menu)
    del bpy.types.Object.tetrasdf_sources, bpy.types.Scene.tetrasdf
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
    legend.release()
