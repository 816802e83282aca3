"""Pieces of interface that the panel and the preferences share."""

import textwrap
from typing import Any

import bpy

from . import environment, process, setup
from .runner import status


def paragraph(layout: Any, context: Any, text: str, icon: str = "NONE") -> None:
    """Blender's labels do not wrap."""
    pixels = context.region.width / context.preferences.system.ui_scale if context.region else 300
    column = layout.column(align=True)
    column.scale_y = 0.8
    margin = 70 if icon == "NONE" else 95
    for index, line in enumerate(textwrap.wrap(text, max(int((pixels - margin) / 5.8), 16))):
        column.label(
            text=line, icon=icon if index == 0 or icon == "NONE" else "BLANK1", translate=False
        )


def progress(layout: Any, context: Any) -> bool:
    """The running job or the last failure. Returns whether a job is running."""
    if status.step is not None:
        row = layout.row(align=True)
        row.scale_y = 1.5
        row.progress(factor=status.step.done, text=status.step.stage)
        row.operator("tetrasdf.cancel", text="", icon="CANCEL")
    elif status.error:
        box = layout.box()
        paragraph(box, context, status.error, "ERROR")
        if str(process.log_path()) in status.error:
            box.operator("tetrasdf.open_log")
    return status.step is not None


def set_up(layout: Any, context: Any) -> None:
    cuda = context.preferences.addons[__package__].preferences.cuda
    state = environment.READY if setup.own_python() else environment.state()
    if state != environment.READY:
        plan = f"{environment.downloads(cuda)} Compiling then takes a minute or two."
        paragraph(layout, context, f"{environment.EXPLANATIONS[state]} {plan}")
    blocked = setup.needs_network() and not bpy.app.online_access
    if blocked:
        paragraph(layout, context, "Blender's online access is off.", "ERROR")
        layout.prop(context.preferences.system, "use_online_access")
    row = layout.row()
    row.scale_y, row.enabled = 1.5, not blocked
    fresh = state == environment.MISSING or setup.own_python()
    row.operator("tetrasdf.setup", text="Set Up" if fresh else "Repair", icon="IMPORT").cuda = cuda
