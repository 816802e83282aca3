"""Pieces of interface that the panel and the preferences share."""

import textwrap
from typing import Any

import bpy

from ..client import environment, process, setup, windows
from ..client.runner import Status, setting_up
from ..settings import ADDON

_PLAIN_STAGES = {
    "Loading kernels": "Starting",
    "Measuring distances": "Fitting the surface",
    "Fitting": "Fitting the surface",
    "Folding": "Sharpening details",
    "Extracting": "Making the mesh",
}
_FULLEST = 0.9  # after a stage's last report, work still goes on
_TORCH = (
    "PyTorch lets your NVIDIA card train the paper's presets, which is most of their time. "
    "Draft, Standard and Fine gain little from it."
)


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


def labelled(layout: Any, label: str, share: float = 0.4) -> Any:
    """A row to the right of a label. Blender's own labels take 0.4 of the width."""
    split = layout.split(factor=share)
    split.use_property_split = False
    left = split.row()
    left.alignment = "RIGHT"
    left.label(text=label)
    return split.row(align=True)


def number(layout: Any, owner: Any, name: str, zero: str, share: float = 0.4) -> None:
    """A number whose zero has a meaning, which it then shows."""
    row = labelled(layout, owner.bl_rna.properties[name].name, share)
    row.prop(owner, name, text="" if getattr(owner, name) else zero)


def progress(layout: Any, context: Any, running: Status) -> bool:
    """The running task or its last failure. Returns whether it is running."""
    if running.step is not None:
        heading, _, detail = _in_plain_words(running.step.stage).partition(": ")
        if detail:
            layout.label(text=heading)
        row = layout.row(align=True)
        row.scale_y = 1.5
        row.progress(factor=_FULLEST * running.step.done, text=detail or heading)
        cancel = "tetrasdf.cancel_setup" if running is setting_up else "tetrasdf.cancel"
        row.operator(cancel, text="", icon="CANCEL")
    elif running.error:
        box = layout.box()
        paragraph(box, context, running.error, "ERROR")
        if str(process.log_path()) in running.error:
            box.operator("tetrasdf.open_log")
        if windows.ADVICE in running.error:
            box.operator("wm.url_open", text="Get the Runtime", icon="URL").url = windows.LINK
    return running.step is not None


def set_up(layout: Any, context: Any) -> None:
    state = environment.READY if setup.own_python() else environment.state()
    if state != environment.READY:
        plan = f"{environment.downloads(cuda=False)} Compiling then takes about a minute."
        paragraph(layout, context, f"{environment.EXPLANATIONS[state]} {plan}")
    blocked = setup.needs_network() and not bpy.app.online_access
    if blocked:
        paragraph(layout, context, "Blender's online access is off.", "ERROR")
        layout.prop(context.preferences.system, "use_online_access")
    row = layout.row()
    row.scale_y, row.enabled = 1.5, not blocked
    fresh = state == environment.MISSING or setup.own_python()
    button = row.operator("tetrasdf.setup", text="Set Up" if fresh else "Repair", icon="IMPORT")
    button.cuda = environment.has_torch()  # a repair restores what was there, and adds nothing
    is_offered = context.preferences.addons[ADDON].preferences.cuda
    if is_offered and environment.lacks_torch() and not setup.own_python():
        offer_torch(layout.box(), context, "Set Up with PyTorch" if fresh else "Add PyTorch")


def offer_torch(layout: Any, context: Any, title: str) -> None:
    paragraph(layout, context, _TORCH)
    row = layout.row()
    row.enabled = bpy.app.online_access
    row.operator("tetrasdf.setup", text=f"{title} ({environment.TORCH_SIZE})").cuda = True


def _in_plain_words(stage: str) -> str:
    name, bracket, count = stage.partition(" (")
    return _PLAIN_STAGES.get(name, name) + bracket + count
