"""Driving a task, which is a generator of steps: at once for scripts, by timers in a window.

While a task waits for the backend, an application timer drives it. That outlives any window, and
does not hold back autosave as a modal operator does. A modal operator attends the task only while
it holds Blender's data, to keep input away from that, and at its end, to report and push an undo.
"""

import time
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import bpy

from .process import Failure, Step

Task = Generator[Step, None, list[str]]  # it returns its notes
TICK = 0.02
_LONGEST_HOLD = 0.05


class Warned(str):
    """A note that is reported as a warning."""


@dataclass(eq=False)
class Status:
    """One task at a time."""

    title: str
    task: Task | None = None
    step: Step | None = None
    error: str = ""
    notes: list[str] = field(default_factory=list)
    undoable: bool = False
    window: int = 0  # the address of the window in which it was started
    unattended: bool = False

    @property
    def is_waiting(self) -> bool:
        return self.step is not None and self.step.waiting

    def advance(self) -> None:
        """Take steps for a moment, or until the task waits or ends."""
        assert self.task is not None
        until = time.monotonic() + _LONGEST_HOLD
        try:
            self.step = next(self.task)
            while not self.step.waiting and time.monotonic() < until:
                self.step = next(self.task)
            return
        except StopIteration as end:
            self.notes = end.value
        except Failure as error:
            self.error = str(error)
        except MemoryError:
            self.error = "Blender ran out of memory. Choose a lower resolution or a face budget."
        except OSError as error:
            self.error = f"A file failed ({error}). Check the free disk space and your rights."
        except BaseException:
            self.stop()
            raise
        self.stop()

    def stop(self) -> None:
        """End the task, which ends its backend and removes its folder and anything half built."""
        task, self.task, self.step, self.unattended = self.task, None, None, False
        if task is not None:
            task.close()


status, setting_up = Status("job"), Status("set-up")
STATUSES = {each.title: each for each in (status, setting_up)}


def stop() -> None:
    for each in STATUSES.values():
        each.stop()


def release() -> None:
    if bpy.app.timers.is_registered(_tick):
        bpy.app.timers.unregister(_tick)


@bpy.app.handlers.persistent
def stop_before_loading(*_: Any) -> None:
    status.stop()
    status.error = ""


def redraw() -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions:
                if (area.type, region.type) in (("VIEW_3D", "UI"), ("PREFERENCES", "WINDOW")):
                    region.tag_redraw()


def _tick() -> float | None:
    windows = list(bpy.context.window_manager.windows)
    operators = (operator for window in windows for operator in window.modal_operators)
    dragging = any("BLOCKING" in operator.bl_options for operator in operators if operator)
    for each in STATUSES.values():
        # A result must not arrive in the middle of a stroke or a transform.
        if each.unattended and windows and not (dragging and each.undoable):
            window = next((w for w in windows if w.as_pointer() == each.window), windows[0])
            with bpy.context.temp_override(window=window):
                _advance_visibly(each)
                if not each.is_waiting:
                    bpy.ops.tetrasdf.attend("INVOKE_DEFAULT", True, title=each.title)
    return TICK if any(each.unattended for each in STATUSES.values()) else None


def _advance_visibly(running: Status) -> None:
    before = running.step
    running.advance()
    if running.step != before:
        redraw()


class Attending:
    """A mixin for a modal operator that stays with a task until it waits or has ended."""

    report: Any

    def attend(self, context: Any, running: Status) -> set[str]:
        self._running, self._task, running.unattended = running, running.task, False
        self._timer = context.window_manager.event_timer_add(0.001, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> set[str]:
        running = self._running
        holding = self._task is not None and running.task is self._task and not running.is_waiting
        if holding and event.type == "TIMER":
            _advance_visibly(running)
            if running.task is None:
                self._task = None
            return {"PASS_THROUGH"}
        if holding and (event.type, event.value) != ("ESC", "PRESS"):
            return {"RUNNING_MODAL"}
        self.cancel(context)
        outcome = self.conclude(running) if self._task is None else {"CANCELLED"}
        return (outcome if running.undoable else {"CANCELLED"}) | {"PASS_THROUGH"}

    def cancel(self, context: Any) -> None:
        """Leave the task to the timer if it is waiting, and else end it."""
        context.window_manager.event_timer_remove(self._timer)
        running = self._running
        if running.task is self._task and running.is_waiting:
            running.unattended = True
            if not bpy.app.timers.is_registered(_tick):
                bpy.app.timers.register(_tick, persistent=True)
        elif running.task is self._task:
            running.stop()
        redraw()

    def conclude(self, running: Status) -> set[str]:
        if running.error:
            self.report({"ERROR"}, running.error)
            return {"CANCELLED"}
        for note in running.notes:
            self.report({"WARNING" if isinstance(note, Warned) else "INFO"}, note)
        return {"FINISHED"}


class TaskOperator(Attending):
    """A mixin for operators: `execute` blocks, `invoke` keeps the interface alive."""

    runs_as = status

    def make_task(self, context: Any) -> Task:
        raise NotImplementedError

    def execute(self, context: Any) -> set[str]:
        running = self.runs_as
        if not self._begin(context):
            return {"CANCELLED"}
        try:
            while running.task is not None:
                time.sleep(0.004 * running.is_waiting)
                running.advance()
        except KeyboardInterrupt:
            running.stop()
            raise
        return self.conclude(running)

    def invoke(self, context: Any, event: Any) -> set[str]:
        if bpy.app.background or context.window is None:
            return self.execute(context)
        if not self._begin(context):
            return {"CANCELLED"}
        if self.runs_as.task is None:
            return self.conclude(self.runs_as)
        self.runs_as.window = context.window.as_pointer()
        return self.attend(context, self.runs_as)

    def _begin(self, context: Any) -> bool:
        running = self.runs_as
        for other in (running, status):
            if other.task is not None:
                self.report(
                    {"ERROR"}, f"A TetraSDF {other.title} is running. Wait for it, or cancel it."
                )
                return False
        running.task, running.error, running.notes = self.make_task(context), "", []
        running.undoable = "UNDO" in getattr(self, "bl_options", ())
        running.advance()
        return True


def go_on_in_background(operator: Any, **arguments: Any) -> set[str]:
    """The run that opened a dialog must end with it, so a second one takes over."""
    name = type(operator).bl_idname.partition(".")[2]
    try:
        getattr(bpy.ops.tetrasdf, name)("INVOKE_DEFAULT", True, **arguments)
    except RuntimeError as error:
        operator.report({"ERROR"}, str(error).removeprefix("Error: ").strip())
    return {"CANCELLED"}
