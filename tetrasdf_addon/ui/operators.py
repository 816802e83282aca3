# mypy: disable-error-code="valid-type"
"""The operators, which only gather their settings and call a task."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty
from bpy.types import Operator
from mathutils import Vector

from .. import settings
from ..client import runner
from ..client.runner import Attending, Task, TaskOperator, go_on_in_background
from ..objects import results
from ..scene import colours, records, viewport
from ..tasks import field_tasks, in_place, remeshing
from . import setup_operators


@bpy.app.handlers.persistent
def follow_scene(*_: Any) -> None:
    """The viewports show attribute colours only while there is a result to show them."""
    objects = bpy.context.view_layer.objects
    viewport.keep_in_step(any(colours.wears_ours(obj) and obj.visible_get() for obj in objects))


class _WithSettings(TaskOperator):
    """From a button, settings that are not given come from the panel; from a script, defaults."""

    _scene = None

    def invoke(self, context: Any, event: Any) -> set[str]:
        self._scene = context.scene
        return super().invoke(context, event)


class Remesh(settings.Fitting, settings.Extracting, _WithSettings, Operator):
    """Turn the selected objects into clean, closed solids. The sources are not changed"""

    bl_idname, bl_label, bl_options = "tetrasdf.remesh", "TetraSDF Remesh", {"UNDO"}

    in_place: BoolProperty(
        name="In Place", description="Replace the active object's own mesh, as in Sculpt Mode"
    )

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        if context.mode == "SCULPT":
            return "Replace this mesh with quads. Its mask, face sets and colors are kept"
        if context.active_object and context.active_object.tetrasdf_sources:
            return "Make this result again from its source, unless you have edited it"
        return str(cls.__doc__)

    def make_task(self, context: Any) -> Task:
        from_panel, is_own = self._scene is not None, self.in_place
        if from_panel and not self.properties.is_property_set("in_place"):
            is_own = context.mode == "SCULPT"
        task = in_place.remesh if is_own else remeshing.remesh
        return task(context, settings.read(self, self._scene, is_own), from_panel)


class Reextract(settings.Extracting, _WithSettings, Operator):
    """Replace the result's mesh from its stored field, with the present output and offset"""

    bl_idname, bl_label, bl_options = "tetrasdf.reextract", "Re-extract", {"UNDO"}

    def make_task(self, context: Any) -> Task:
        values, record = settings.read(self, self._scene), records.record_of(context.active_object)
        if record and not (self._scene or self.properties.is_property_set("offset")):
            values["offset"] = record["offset"]
        return field_tasks.reextract(context, values, self._scene is not None)


class Measure(_WithSettings, Operator):
    """Measure the active mesh against its own field, or that of a result that is also selected"""

    bl_idname, bl_label, bl_options = "tetrasdf.measure", "Measure", {"UNDO"}
    field_object: StringProperty(name="Field Of", description="The name of the result to go by")

    def make_task(self, context: Any) -> Task:
        return field_tasks.measure(context, self.field_object, self._scene is not None)


class _FieldFile(TaskOperator):
    filepath: StringProperty(name="File", subtype="FILE_PATH", description="A field file")
    filter_glob: StringProperty(default="*.safetensors", options={"HIDDEN"})
    _browsing = False

    def invoke(self, context: Any, event: Any) -> set[str]:
        if self.filepath or bpy.app.background:
            return super().invoke(context, event)
        self._browsing, self.filepath = True, "field.safetensors"
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: Any) -> set[str]:
        if not self._browsing:
            return super().execute(context)
        return go_on_in_background(self, **self.as_keywords())

    def cancel(self, context: Any) -> None:
        if not self._browsing:
            super().cancel(context)

    as_keywords: Any


class ExportField(_FieldFile, Operator):
    """Save the active result's field, in world coordinates, for the command line or Python"""

    bl_idname, bl_label = "tetrasdf.export_field", "Export Field"
    check_existing: BoolProperty(default=True, options={"HIDDEN"})

    def make_task(self, context: Any) -> Task:
        return field_tasks.export_field(context, self.filepath)


class ImportField(settings.Extracting, _FieldFile, Operator):
    """Add the surface of a field file as a new object"""

    bl_idname, bl_label, bl_options = "tetrasdf.import_field", "Import Field", {"UNDO"}

    def make_task(self, context: Any) -> Task:
        return field_tasks.import_field(self.filepath, settings.read(self, None))


class ShowColors(Operator):
    """Choose what the viewport shows on the selected results"""

    bl_idname, bl_label, bl_options = "tetrasdf.show_colors", "Show Colors", {"UNDO"}
    colors: EnumProperty(name="Colors", items=settings.COLORS, description="What to show")

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        return next(item[2] for item in settings.COLORS if item[0] == properties.colors)

    def invoke(self, context: Any, event: Any) -> set[str]:
        context.scene.tetrasdf.colors = self.colors  # the next try shows the same
        return self.execute(context)

    def execute(self, context: Any) -> set[str]:
        layer = context.view_layer.objects
        chosen = [
            obj for obj in {layer.active, *layer.selected} if obj and colours.has(obj, "SSDF")
        ]
        if self.colors not in ("OFF", "NONE"):
            chosen = [obj for obj in chosen if colours.has(obj, self.colors)]
            if not chosen:
                return self._refuse(
                    "Nothing selected has these colors. Remesh or measure it first."
                )
            if any(
                obj.mode == "EDIT" and not colours.is_painted(obj, self.colors) for obj in chosen
            ):
                return self._refuse("These colors cannot be made in Edit Mode. Leave it first.")
        colours.show([obj for obj in chosen if not obj.data.library], self.colors)
        return {"FINISHED"}

    def _refuse(self, reason: str) -> set[str]:
        self.report({"ERROR"}, reason)
        return {"CANCELLED"}


class ShowWorst(Operator):
    """Put the 3D cursor where the result is furthest from its source, and look there"""

    bl_idname, bl_label, bl_options = "tetrasdf.show_worst", "Show Worst Spot", {"INTERNAL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool((records.record_of(context.active_object) or {}).get("worst_at"))

    def execute(self, context: Any) -> set[str]:
        obj = context.active_object
        record = records.record_of(obj) or {}
        spot = context.scene.cursor.location = obj.matrix_world @ Vector(record["worst_at"])
        if view := getattr(context.space_data, "region_3d", None):
            view.view_location = spot
            view.view_distance = max(record["size"] / 4, 20 * record["worst"])
        return {"FINISHED"}


class BackToSource(Operator):
    """Hide this result, and show and select its source, to remesh that with other settings"""

    bl_idname, bl_label, bl_options = (
        "tetrasdf.back_to_source",
        "Back to Source",
        {"INTERNAL", "UNDO"},
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        return context.mode == "OBJECT" and bool(results.sources_in_view(context))

    def execute(self, context: Any) -> set[str]:
        results.back_to_sources(context)
        follow_scene()
        return {"FINISHED"}


class Attend(Attending, Operator):
    """Bring a task that has waited for the backend to its end"""

    bl_idname, bl_label, bl_options = "tetrasdf.attend", "TetraSDF", {"INTERNAL", "UNDO"}
    title: StringProperty(options={"HIDDEN"})

    def invoke(self, context: Any, event: Any) -> set[str]:
        return self.attend(context, runner.STATUSES[self.title])


class Cancel(Operator):
    """Stop the running job"""

    bl_idname, bl_label, bl_options = "tetrasdf.cancel", "Cancel", {"INTERNAL"}

    def invoke(self, context: Any, event: Any) -> set[str]:
        if event.type != "ESC":
            return self.execute(context)
        if runner.status.task is None:
            return {"PASS_THROUGH"}
        self.report({"INFO"}, "TetraSDF was cancelled.")
        return self.execute(context)

    def execute(self, context: Any) -> set[str]:
        step = runner.status.step
        (runner.status if runner.status.task else runner.setting_up).stop()
        if step is not None and step.is_shown and not bpy.app.background:
            bpy.ops.ed.undo_push(message="TetraSDF")
        runner.redraw()
        return {"FINISHED"}


CLASSES = (
    Remesh,
    Reextract,
    Measure,
    ExportField,
    ImportField,
    ShowColors,
    ShowWorst,
    BackToSource,
    Attend,
    Cancel,
    *setup_operators.CLASSES,
)

# Blender would otherwise carry one call's arguments over to the next.
for _operator in CLASSES:
    for _base in _operator.__mro__:
        for _property in vars(_base).get("__annotations__", {}).values():
            if hasattr(_property, "keywords"):
                _property.keywords["options"] = {
                    *_property.keywords.get("options", ()),
                    "SKIP_SAVE",
                }
