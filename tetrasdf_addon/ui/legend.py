"""The colours' legends in the panel."""

from typing import Any

import bpy.utils.previews

_previews: list[Any] = []


def draw(layout: Any, stops: list[list[int]]) -> None:
    """`stops` are a power of ten and its sRGB bytes."""
    row = layout.row(align=True)
    for exponent, *colour in stops:
        column = row.column(align=True)
        swatch, label = column.row(), column.row()
        swatch.alignment = label.alignment = "CENTER"
        swatch.label(text="", icon_value=_icon(colour))
        label.label(text=f"1e{exponent}")
    layout.label(text="Distance ÷ the model's size")


def draw_places(layout: Any, places: list[list[Any]]) -> None:
    """`places` are a title and its sRGB bytes."""
    row = layout.row(align=True)
    for title, *colour in places:
        row.label(text=title, icon_value=_icon(colour))


def _icon(colour: list[int]) -> int:
    if not _previews:
        _previews.append(bpy.utils.previews.new())
    if (name := str(colour)) not in _previews[0]:
        preview = _previews[0].new(name)
        preview.icon_size = (32, 32)
        preview.icon_pixels_float = [*(channel / 255 for channel in colour), 1.0] * 32**2
    return _previews[0][name].icon_id


def release() -> None:
    while _previews:
        bpy.utils.previews.remove(_previews.pop())
