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
            _draw_verdict(layout.box(), context, record)
            for text in record.get("warnings", ()):
                widgets.paragraph(layout.box(), context, text, "ERROR")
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


class _Folded(Sidebar):
    bl_parent_id, bl_options = ResultPanel.bl_idname, {"DEFAULT_CLOSED"}


class NotesPanel(_Folded, bpy.types.Panel):
    bl_idname, bl_label = "TETRASDF_PT_notes", "What Was Done"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(_routine_notes(context))

    def draw_header_preset(self, context: Any) -> None:
        count = len(_routine_notes(context))
        self.layout.label(text=f"{count} note{'s' * (count > 1)}")

    def draw(self, context: Any) -> None:
        for note in _routine_notes(context):
            widgets.paragraph(self.layout, context, note, "INFO")


class FiguresPanel(_Folded, bpy.types.Panel):
    bl_idname, bl_label = "TETRASDF_PT_figures", "Figures"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return records.record_of(context.active_object) is not None

    def draw(self, context: Any) -> None:
        _draw_figures(self.layout, context, records.record_of(context.active_object) or {})


CLASSES = (ResultPanel, NotesPanel, FiguresPanel)


def _routine_notes(context: Any) -> list[str]:
    record = records.record_of(context.active_object) or {}
    return [note for note in record.get("notes", ()) if note not in record.get("warnings", ())]


def verdict_of(record: dict[str, Any]) -> str:
    """Earlier releases did not record whether a mesh is closed."""
    closed = {True: "Watertight", False: "Not watertight", None: "A result"}[record.get("closed")]
    if not is_measured(record):
        return closed
    return f"{closed}, in {record['parts']:,} part{'s' * (record['parts'] != 1)}"


def _draw_verdict(layout: Any, context: Any, record: dict[str, Any]) -> None:
    is_sound = record.get("closed", True) and not record.get("warnings")
    widgets.paragraph(layout, context, verdict_of(record), "CHECKMARK" if is_sound else "ERROR")
    column = layout.column(align=True)
    widgets.labelled(column, "Faces").label(text=f"{record['faces']:,}")
    if (worst := record.get("worst")) is not None:
        row = widgets.labelled(column, "Worst Spot")
        row.label(text=f"{_distance(context, worst)} off")
        row.operator("tetrasdf.show_worst", text="", icon="VIEWZOOM")
    if record.get("closed"):
        widgets.labelled(column, "Volume").label(text=_in_units(context, record["volume"], 3))


def _distance(context: Any, length: float) -> str:
    return _in_units(context, length, 1)


def _in_units(context: Any, value: float, power: int) -> str:
    units, kind = context.scene.unit_settings, {1: "LENGTH", 3: "VOLUME"}[power]
    if units.system == "NONE":
        return f"{value:.3g}"
    scaled = value * units.scale_length**power
    return bpy.utils.units.to_string(units.system, kind, scaled, precision=3)


def _draw_figures(layout: Any, context: Any, record: dict[str, Any]) -> None:
    kind = "exact" if record["exact"] else record.get("kind", "not exact")
    on_card = ", on the card" if record.get("device", "cpu") != "cpu" else ""
    figures = {"Mesh": kind}
    if is_measured(record):
        deviation = record.get("outer_deviation", record["deviation"])  # earlier releases lack it
        figures["Deviation"] = "no source" if deviation is None else _distance(context, deviation)
        if (worst := record.get("worst")) is not None:
            figures["Worst"] = f"{worst / record['size']:.2%} of the size"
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
