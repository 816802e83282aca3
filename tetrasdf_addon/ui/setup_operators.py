# mypy: disable-error-code="valid-type"
"""The operators for the backend's environment."""

import os
from typing import Any

import bpy
from bpy.props import BoolProperty
from bpy.types import Operator

from ..client import process, runner, setup
from ..client.runner import Task, TaskOperator, go_on_in_background


class SetUp(TaskOperator, Operator):
    """Make or repair the backend's private Python environment, and compile its kernels"""

    bl_idname, bl_label, runs_as = "tetrasdf.setup", "Set Up", runner.setting_up
    cuda: BoolProperty(name="CUDA", default=True, description="Add PyTorch for an NVIDIA card")

    def make_task(self, context: Any) -> Task:
        return setup.set_up(self.cuda)


class Remove(TaskOperator, Operator):
    """Delete the backend's private Python environment, with PyTorch. Results are kept"""

    bl_idname, bl_label, runs_as = "tetrasdf.remove", "Remove", runner.setting_up

    confirmed: BoolProperty(options={"HIDDEN"})
    _asking = False

    def make_task(self, context: Any) -> Task:
        return setup.remove()

    def invoke(self, context: Any, event: Any) -> set[str]:
        if self.confirmed or bpy.app.background:
            return super().invoke(context, event)
        self._asking = True
        return context.window_manager.invoke_confirm(
            self, event, title="Delete TetraSDF's libraries?", confirm_text="Remove"
        )

    def execute(self, context: Any) -> set[str]:
        if not self._asking:
            return super().execute(context)
        return go_on_in_background(self, confirmed=True)

    def cancel(self, context: Any) -> None:
        if not self._asking:
            super().cancel(context)


class Check(TaskOperator, Operator):
    """Ask the backend for its versions and its device"""

    bl_idname, bl_label = "tetrasdf.check", "Check"

    def make_task(self, context: Any) -> Task:
        return setup.check()


class CancelSetUp(Operator):
    """Stop the set-up. What it has finished is kept"""

    bl_idname, bl_label, bl_options = "tetrasdf.cancel_setup", "Cancel Set-Up", {"INTERNAL"}

    def execute(self, context: Any) -> set[str]:
        runner.setting_up.stop()
        runner.redraw()
        return {"FINISHED"}


class OpenLog(Operator):
    """Open the backend's log of the last failure"""

    bl_idname, bl_label, bl_options = "tetrasdf.open_log", "Open Log", {"INTERNAL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return process.log_path().exists()

    def execute(self, context: Any) -> set[str]:
        return bpy.ops.wm.path_open(filepath=os.fspath(process.log_path()))


CLASSES = (SetUp, Remove, Check, CancelSetUp, OpenLog)
