# mypy: disable-error-code="valid-type"
"""Starting points: each sets the panel's options for a kind of job. Users save theirs too."""

from typing import Any

from bl_operators.presets import AddPresetBase
from bl_ui.utils import PresetPanel
from bpy.props import EnumProperty
from bpy.types import Operator, Panel

from .. import settings

_JOBS = [
    ("SOLID", "Clean Solid", "One watertight mesh with all the detail of the source", 0),
    ("ASSET", "Game Asset", "5,000 triangles with new UVs, and the source's look baked", 1),
    ("SCULPT", "Sculpt", "20,000 quads to sculpt on", 2),
    ("PRINT", "3D Print", "One solid of all that is selected, with no holes or sealed voids", 3),
]
_OPTIONS: dict[str, dict[str, Any]] = {
    "SOLID": {},
    "ASSET": {"faces": 5000, "bake": 2048},
    "SCULPT": {"quads": 20_000, "colors": "NONE"},
    "PRINT": {"holes": "CAP", "cavities": "FILL", "join": True, "transfer": False},
}
# The others belong to the machine or to the scene, and not to a kind of job.
_NAMES = [
    name
    for name in settings.NAMES
    if name not in ("device", "engine", "subtract", "intersect", "detail", "hide_source")
]


def _in_use(panel: Any, job: str) -> bool:
    defaults = panel.bl_rna.properties
    return all(
        getattr(panel, name) == _OPTIONS[job].get(name, defaults[name].default)
        for name in _NAMES
        if name not in ("colors", "guides", "preset", "symmetry")
    )


def draw(layout: Any, context: Any) -> None:
    row = layout.row()
    grid = row.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
    for job, label, *_ in _JOBS:
        is_chosen = _in_use(context.scene.tetrasdf, job)
        grid.operator("tetrasdf.start_from", text=label, depress=is_chosen).job = job
    row.popover(Presets.bl_idname, text="", icon="PRESET")


class StartFrom(Operator):
    """Set the panel's options for a kind of job"""

    bl_idname, bl_label, bl_options = "tetrasdf.start_from", "Start From", {"INTERNAL", "UNDO"}
    job: EnumProperty(name="Job", items=_JOBS)

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        return next(item[2] for item in _JOBS if item[0] == properties.job)

    def execute(self, context: Any) -> set[str]:
        panel = context.scene.tetrasdf
        for name in _NAMES:
            panel.property_unset(name)
        for name, value in _OPTIONS[self.job].items():
            setattr(panel, name, value)
        return {"FINISHED"}


class Presets(PresetPanel, Panel):
    bl_idname, bl_label = "TETRASDF_PT_presets", "Your Starting Points"
    preset_subdir, preset_operator = "tetrasdf", "script.execute_preset"
    preset_add_operator = "tetrasdf.save_preset"


class SavePreset(AddPresetBase, Operator):
    """Save the panel's options as a starting point of your own, or remove one"""

    bl_idname, bl_label = "tetrasdf.save_preset", "Save Starting Point"
    preset_menu, preset_subdir = Presets.bl_idname, Presets.preset_subdir
    # Whole paths, since `preset_defines` fails in a Blender 4 that is built for Python 3.13.
    preset_values = tuple(
        f"bpy.context.scene.tetrasdf.{name}" for name in _NAMES if name != "colors"
    )


CLASSES = (StartFrom, Presets, SavePreset)
