# mypy: disable-error-code="valid-type"
"""The preferences: set-up, the user's own Python, and what the backend says of itself."""

import os
from typing import Any

import bpy

from ..client import environment, setup
from ..client.runner import setting_up
from ..settings import ADDON
from . import widgets


class Preferences(bpy.types.AddonPreferences):
    bl_idname = ADDON

    python: bpy.props.StringProperty(
        name="Own Python",
        subtype="FILE_PATH",
        description="A Python with TetraSDF's libraries, to use instead of the private environment",
    )
    cuda: bpy.props.BoolProperty(
        name="Offer PyTorch at Set-Up",
        default=True,
        description="Show the button that adds PyTorch, if this machine has an NVIDIA driver",
    )
    memory: bpy.props.FloatProperty(
        name="Memory Limit (GB)",
        min=0,
        precision=1,
        step=100,
        description="A job that needs more is refused. 0 goes by the memory that is free",
    )

    def draw(self, context: Any) -> None:
        layout = self.layout
        if not widgets.progress(layout, context, setting_up):
            widgets.set_up(layout, context)
            for note in setting_up.notes:
                widgets.paragraph(layout, context, note, "INFO")
            if environment.is_on_disk():
                layout.operator("tetrasdf.remove", icon="TRASH")
        layout.prop(self, "cuda")
        widgets.number(layout, self, "memory", "Automatic")
        layout.prop(self, "python")
        if os.environ.get("TETRASDF_PYTHON"):
            layout.label(text=f"TETRASDF_PYTHON overrides this: {setup.own_python()}", icon="INFO")
        elif not self.python:
            layout.label(text=f"Private environment: {environment.root()}")
        if setup.is_ready():
            _draw_diagnosis(layout.box(), context)


def _draw_diagnosis(layout: Any, context: Any) -> None:
    if facts := setup.diagnosis():
        versions = {"TetraSDF": facts["tetrasdf"], "Python": facts["python"], **facts["libraries"]}
        listed = ", ".join(f"{name} {version}" for name, version in versions.items() if version)
        layout.label(text=f"Jobs run with {facts['engine']} on {facts['device']}", icon="CHECKMARK")
        if facts["cuda_obstacle"]:
            widgets.paragraph(
                layout, context, f"CUDA is not used. {facts['cuda_obstacle']}", "INFO"
            )
        if timings := facts.get("timings"):
            column = layout.column(align=True)
            column.label(text="Each step goes to the engine that was timed to finish it sooner:")
            for line in timings["lines"]:
                column.label(text=line, icon="BLANK1", translate=False)
        widgets.paragraph(layout, context, listed)
    layout.operator("tetrasdf.check")
