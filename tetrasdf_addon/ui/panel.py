"""The sidebar."""

from typing import Any

import bpy

from .. import settings
from ..client import environment, setup, worker
from ..client.runner import setting_up, status
from ..objects import lengths
from ..scene import colours, viewport
from . import starting_points, widgets

_NARROW = 0.26  # the labels' share of the width, so that three buttons fit beside them


class Sidebar:
    bl_space_type, bl_region_type, bl_category = "VIEW_3D", "UI", "TetraSDF"
    layout: Any

    def fields(self) -> Any:
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        return self.layout.column()


class _Folded(Sidebar):
    bl_parent_id, bl_options = "TETRASDF_PT_remesh", {"DEFAULT_CLOSED"}
    names: tuple[str, ...]

    def draw_header_preset(self, context: Any) -> None:
        """What is set within, so that nothing applies unseen."""
        if changed := settings.changed_among(context.scene.tetrasdf, self.names):
            more = f" +{len(changed) - 2}" * (len(changed) > 2)
            self.layout.label(text=", ".join(changed[:2]) + more, translate=False)

    @classmethod
    def poll(cls, context: Any) -> bool:
        return setup.is_ready()


class RemeshPanel(Sidebar, bpy.types.Panel):
    bl_idname, bl_label = "TETRASDF_PT_remesh", "TetraSDF"

    def draw(self, context: Any) -> None:
        layout = self.layout
        if not setup.is_ready():
            if not (
                widgets.progress(layout, context, status)
                or widgets.progress(layout, context, setting_up)
            ):
                widgets.set_up(layout, context)
            return
        if not (is_sculpting := context.mode == "SCULPT"):
            starting_points.draw(layout, context)
        column = self.fields()
        _draw_preset(column, context)
        _draw_output(column, context, is_sculpting)
        _draw_symmetry(widgets.labelled(column, "Symmetry", _NARROW), context, is_sculpting)
        if len(context.selected_objects) > 1 and not is_sculpting:
            _setting(column, context, "join")
        in_force = settings.in_force(context.scene.tetrasdf, is_sculpting)
        for doubt in lengths.doubts(in_force, context.selected_objects):
            if doubt.text != status.error:
                widgets.paragraph(layout.box(), context, doubt.text, "QUESTION")
        if not widgets.progress(layout, context, status):
            row = layout.row()
            row.scale_y = 1.5
            text = "Remesh in Place" if is_sculpting else "Remesh"
            row.operator("tetrasdf.remesh", text=text, icon="MOD_REMESH")
            _expect_job(context)
        if not widgets.progress(layout, context, setting_up):
            _offer_card(layout, context)
        obj = context.active_object
        if viewport.is_switched(context.screen) and not (obj and colours.has(obj, "SSDF")):
            layout.operator("tetrasdf.show_colors", text="Restore Viewport Colors").colors = "OFF"


class SolidPanel(_Folded, bpy.types.Panel):
    bl_idname, bl_label = "TETRASDF_PT_solid", "Solid"
    names = (
        *("hollow", "offset", "subtract", "intersect", "thickness", "close", "min_part"),
        *("holes", "cavities", "detail"),
    )

    def draw(self, context: Any) -> None:
        column = self.fields()
        for name in ("holes", "thickness", "close", "cavities", "min_part", "offset", "hollow"):
            _setting(column, context, name)
        for name in ("subtract", "intersect"):
            _setting(column, context, name)
        obj, values = context.active_object, context.scene.tetrasdf
        if obj is not None:
            column.prop_search(values, "detail", obj, "vertex_groups")


class OptionsPanel(_Folded, bpy.types.Panel):
    bl_idname, bl_label = "TETRASDF_PT_options", "Options"
    names = ("transfer", "hide_source", "keep_topology", "polygons")

    def draw(self, context: Any) -> None:
        column, values = self.fields(), context.scene.tetrasdf
        for name in ("transfer", "hide_source"):
            _setting(column, context, name)
        _setting(column, context, "keep_topology", bool(values.faces or values.quads))
        _setting(column, context, "polygons", values.output == "EXACT")
        column.label(text="Colors of a new result")
        row = column.row(align=True)
        row.use_property_split = False
        for mode, *_ in settings.PANEL_COLORS:
            row.prop_enum(values, "colors", mode)


class AdvancedPanel(_Folded, bpy.types.Panel):
    bl_idname, bl_label = "TETRASDF_PT_advanced", "Advanced"
    names = ("resolution", "seed", "device", "engine")

    def draw(self, context: Any) -> None:
        column, values = self.fields(), context.scene.tetrasdf
        _setting(column, context, "preset")
        _setting(column, context, "resolution", not settings.is_papers(values.preset))
        for name in ("seed", "device", "engine"):
            _setting(column, context, name)
        column.operator("tetrasdf.import_field", icon="IMPORT")


CLASSES = (RemeshPanel, SolidPanel, OptionsPanel, AdvancedPanel)


def object_menu(menu: Any, context: Any) -> None:
    menu.layout.separator()
    menu.layout.operator_context = "INVOKE_DEFAULT"
    menu.layout.operator("tetrasdf.remesh", icon="MOD_REMESH")


def _expect_job(context: Any) -> None:
    """Choosing an object or a setting is the sign that a job may come."""
    if (obj := context.active_object) is not None:
        chosen = [getattr(context.scene.tetrasdf, name) for name in settings.NAMES]
        worker.expect_job(setup.interpreter(), (obj.session_uid, chosen))


def _setting(layout: Any, context: Any, name: str, in_force: bool = True) -> None:
    row = layout.row()
    row.active = in_force
    if name in settings.ZEROS:
        widgets.number(row, context.scene.tetrasdf, name, settings.ZEROS[name])
    else:
        row.prop(context.scene.tetrasdf, name)


def _draw_preset(column: Any, context: Any) -> None:
    """The paper's presets are met only under Advanced."""
    values = context.scene.tetrasdf
    if settings.is_papers(values.preset):
        _setting(column, context, "preset")
        return
    row = widgets.labelled(column, "Preset", _NARROW)
    for preset in ("DRAFT", "STANDARD", "FINE"):
        row.prop_enum(values, "preset", preset)
    if values.resolution:  # it overrides the preset
        _setting(column, context, "resolution")


def _draw_output(column: Any, context: Any, is_sculpting: bool) -> None:
    values = context.scene.tetrasdf
    if not is_sculpting:
        widgets.labelled(column, "Output", _NARROW).prop(values, "output", expand=True)
    if values.quads or is_sculpting:
        _draw_quads(column, values)
    elif values.output == "LIGHT":
        for name in ("faces", "tolerance"):
            widgets.number(column, values, name, settings.ZEROS[name], _NARROW)
    if values.output != "EXACT" and not is_sculpting:
        widgets.labelled(column, "Bake", _NARROW).prop(values, "bake_size", text="")


def _draw_quads(column: Any, values: Any) -> None:
    count = widgets.labelled(column, "Quads", _NARROW)
    count.active = not values.quad_size
    count.prop(values, "quads" if values.quads else "last_quads", text="")
    widgets.number(column, values, "quad_size", settings.ZEROS["quad_size"], _NARROW)
    widgets.labelled(column, "Adaptive", _NARROW).prop(values, "adaptive", text="")
    guides = widgets.labelled(column, "Guides", _NARROW)
    guides.grid_flow(row_major=True, columns=2, even_columns=True, align=True).prop(
        values, "guides"
    )


def _draw_symmetry(row: Any, context: Any, is_sculpting: bool) -> None:
    if not is_sculpting:
        row.prop(context.scene.tetrasdf, "axes", text="", toggle=True)
        return
    for axis in "XYZ":
        row.prop(context.active_object.data, f"use_mirror_{axis.lower()}", text=axis, toggle=True)


def _offer_card(layout: Any, context: Any) -> None:
    """Only once the user has chosen something that PyTorch is needed for, or speeds up."""
    values = context.scene.tetrasdf
    is_wanted = values.device == "CUDA" or values.engine == "TORCH"
    if (is_wanted or settings.is_papers(values.preset)) and not setup.own_python():
        if environment.lacks_torch():
            widgets.offer_torch(layout.box(), context, "Add PyTorch")
        elif values.device == "CUDA" and not environment.has_nvidia_driver():
            widgets.paragraph(layout, context, "No NVIDIA driver was found.", "ERROR")
