"""The sidebar's section on the active result."""

from typing import Any

import bpy

from .. import settings
from ..client.runner import status
from ..scene import colours, records
from ..tasks.jobs import is_measured
from . import legend, widgets
from .panel import Sidebar

_MEANINGS = {
    "SSDF": "SSDF: how far each face is from the surface that was fitted. Purple is best.",
    "DEVIATION": "How far each face is from the source. Purple is nearest, yellow is furthest.",
    "NOTES": "The places that the warnings and the notes are about.",
}
_PERFECT = "Purple all over is perfect: every face lies on the surface that was fitted."


class ResultPanel(Sidebar, bpy.types.Panel):
    bl_idname, bl_label = "TETRASDF_PT_result", "Result"

    @classmethod
    def poll(cls, context: Any) -> bool:
        obj = context.active_object
        if obj is None or obj.type != "MESH":
            return False
        return records.RECORD in obj or any(map(records.has_field, context.selected_objects))

    def draw(self, context: Any) -> None:
        layout, obj = self.layout, context.active_object
        if record := records.record_of(obj):
            for text in record.get("warnings", ()):
                widgets.paragraph(layout.box(), context, text, "ERROR")
            _draw_figures(layout, context, record)
            if is_measured(record):
                _draw_colours(layout, context, record)
            if "engine" in record and not records.has_field(obj):
                widgets.paragraph(layout.box(), context, records.MISSING, "ERROR")
        buttons = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        buttons.enabled = status.task is None
        if obj.tetrasdf_sources:
            buttons.operator("tetrasdf.back_to_source")
        may_change = obj.mode == "OBJECT" and not (obj.library or obj.data.library)
        if may_change:
            buttons.operator("tetrasdf.measure")
        if records.has_field(obj):
            if may_change:
                buttons.operator("tetrasdf.reextract")
            buttons.operator("tetrasdf.export_field")
        for note in record["notes"] if record else ():
            if record and note not in record.get("warnings", ()):
                widgets.paragraph(layout, context, note, "INFO")


def _distance(context: Any, length: float) -> str:
    units = context.scene.unit_settings
    if units.system == "NONE":
        return f"{length:.3g}"
    return bpy.utils.units.to_string(
        units.system, "LENGTH", length * units.scale_length, precision=3
    )


def _draw_figures(layout: Any, context: Any, record: dict[str, Any]) -> None:
    kind = "exact" if record["exact"] else record.get("kind", "not exact")
    on_card = ", on the card" if record.get("device", "cpu") != "cpu" else ""
    figures = {"Faces": f"{record['faces']:,}, {kind}"}
    if is_measured(record):
        deviation = record.get("outer_deviation", record["deviation"])  # earlier releases lack it
        figures["Parts"] = f"{record['parts']:,}"
        figures["Deviation"] = "no source" if deviation is None else _distance(context, deviation)
        if (worst := record.get("worst")) is not None:
            figures["Worst"] = f"{_distance(context, worst)}, {worst / record['size']:.2%}"
        figures["SSDF"] = f"{record['ssdf'] / record['size']:.1e} × size"  # noqa: RUF001
    if record["offset"]:
        figures["Offset"] = _distance(context, record["offset"])
    figures["Cell Size"] = _distance(context, record["cell_size"])
    figures["Time"] = f"{record['seconds']:.1f} s{on_card}"
    column = layout.column(align=True)
    column.scale_y = 0.85
    for label, text in figures.items():
        widgets.labelled(column, label).label(text=text)


def _draw_colours(layout: Any, context: Any, record: dict[str, Any]) -> None:
    obj, row = context.active_object, layout.row(align=True)
    current = colours.shown(obj, context.space_data)
    for mode, label, *_ in settings.PANEL_COLORS:
        button = row.row(align=True)
        button.enabled = mode == "NONE" or colours.has(obj, mode)
        button.operator("tetrasdf.show_colors", text=label, depress=mode == current).colors = mode
    if current == "NOTES":
        legend.draw_places(layout, record["legend"].get("notes", []))
    elif current in _MEANINGS:
        legend.draw(layout, record["legend"][current.lower()])
    if current in _MEANINGS:
        is_perfect = current == "SSDF" and record["exact"] and not record.get("warnings")
        widgets.paragraph(layout, context, _PERFECT if is_perfect else _MEANINGS[current])
