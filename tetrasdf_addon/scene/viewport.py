"""Switching the viewports to attribute colours, and back to what the user had."""

import json
from typing import Any

import bpy

_SAVED_SHADING = "_tetrasdf_shading"  # on a screen, so that it survives saving
_PAUSED = "_tetrasdf_paused"


def shows_attributes(shading: Any) -> bool:
    return (shading.type, shading.color_type) == ("SOLID", "VERTEX")


def is_switched(screen: Any) -> bool:
    return bool(json.loads(screen.get(_SAVED_SHADING, "{}")))


def show_attributes() -> None:
    for window in bpy.context.window_manager.windows:
        _switch(window.screen)


def restore() -> None:
    for screen in bpy.data.screens:
        screen.pop(_PAUSED, None)
        _restore(screen)


def keep_in_step(is_needed: bool) -> None:
    """An undo leaves the screens as they are, while it takes a result away or brings it back."""
    for screen in bpy.data.screens:
        if not is_needed and is_switched(screen):
            _restore(screen)
            screen[_PAUSED] = True
        elif is_needed and _PAUSED in screen:
            _switch(screen)


def _shadings(screen: Any) -> dict[str, Any]:
    areas = (area for area in screen.areas if area.type == "VIEW_3D")
    return {str(index): area.spaces.active.shading for index, area in enumerate(areas)}


def _switch(screen: Any) -> None:
    screen.pop(_PAUSED, None)
    saved = json.loads(screen.get(_SAVED_SHADING, "{}"))
    for key, shading in _shadings(screen).items():
        before, shading.type = shading.type, "SOLID"
        if (before, shading.color_type) != ("SOLID", "VERTEX"):
            earlier = saved.get(key, (None, "VERTEX"))[1]
            saved[key] = before, earlier if shading.color_type == "VERTEX" else shading.color_type
        shading.color_type = "VERTEX"
    screen[_SAVED_SHADING] = json.dumps(saved)


def _restore(screen: Any) -> None:
    saved = json.loads(screen.pop(_SAVED_SHADING, "{}"))
    for key, shading in _shadings(screen).items():
        if key in saved and shows_attributes(shading):
            shading.color_type, shading.type = saved[key][1], saved[key][0]
