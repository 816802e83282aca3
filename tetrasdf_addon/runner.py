"""Driving a task, which is a generator of steps: at once for scripts, by a timer in a window."""

import time
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import bpy

from .process import Failure, Step

Task = Generator[Step, None, list[str]]  # it returns its notes
TICK = 0.05


@dataclass
class Status:
    task: Task | None = None
    step: Step | None = None
    timer: Any = None
    error: str = ""


status = Status()


def stop() -> None:
    """End the running task, which removes its process, its folder and anything half built."""
    task, timer = status.task, status.timer
    status.task = status.step = status.timer = None
    if task is not None:
        task.close()
    if timer is not None:
        bpy.context.window_manager.event_timer_remove(timer)


@bpy.app.handlers.persistent
def stop_before_loading(*_: Any) -> None:
    stop()
    status.error = ""


def stop_at_exit() -> None:
    status.timer = None  # the window manager is gone by now
    stop()


def redraw() -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions:
                if (area.type, region.type) in (("VIEW_3D", "UI"), ("PREFERENCES", "WINDOW")):
                    region.tag_redraw()


class TaskOperator:
    """A mixin for operators: `execute` blocks, `invoke` keeps the interface alive."""

    report: Any

    def make_task(self, context: Any) -> Task:
        raise NotImplementedError

    def execute(self, context: Any) -> set[str]:
        outcome = self._begin(context)
        try:
            while outcome is None:
                if status.step and status.step.waiting:
                    time.sleep(0.01)
                outcome = self._advance()
        except KeyboardInterrupt:
            stop()
            raise
        return outcome

    def invoke(self, context: Any, event: Any) -> set[str]:
        if bpy.app.background or context.window is None:
            return self.execute(context)
        if outcome := self._begin(context):
            return outcome
        status.timer = context.window_manager.event_timer_add(TICK, window=context.window)
        context.window_manager.modal_handler_add(self)
        redraw()
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> set[str]:
        if status.task is not self._task or (event.type == "ESC" and event.value == "PRESS"):
            self.cancel(context)
            self.report({"INFO"}, "TetraSDF was cancelled.")
            redraw()
            return {"CANCELLED"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"} if status.step and status.step.waiting else {"RUNNING_MODAL"}
        before, outcome = status.step, self._advance()
        if status.step != before:
            redraw()
        return outcome or {"PASS_THROUGH"}

    def cancel(self, context: Any) -> None:
        if status.task is self._task:
            stop()

    def _begin(self, context: Any) -> set[str] | None:
        if status.task is not None:
            self.report({"ERROR"}, "A TetraSDF job is running. Wait for it, or cancel it.")
            return {"CANCELLED"}
        self._task = status.task = self.make_task(context)
        status.error = ""
        return self._advance()

    def _advance(self) -> set[str] | None:
        """Take steps for one tick, or until the task waits. Returns the outcome once it has one."""
        until = time.monotonic() + TICK
        try:
            status.step = next(self._task)
            while not status.step.waiting and time.monotonic() < until:
                status.step = next(self._task)
            return None
        except StopIteration as end:
            stop()
            for note in end.value:
                self.report({"INFO"}, note)
            return {"FINISHED"}
        except Failure as error:
            status.error = str(error)
        except MemoryError:
            status.error = "Blender ran out of memory. Choose a lower resolution or a face budget."
        except OSError as error:
            status.error = f"A file failed ({error}). Check the free disk space and your rights."
        except BaseException:
            stop()
            raise
        stop()
        self.report({"ERROR"}, status.error)
        return {"CANCELLED"}
