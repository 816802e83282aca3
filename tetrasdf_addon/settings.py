# mypy: disable-error-code="valid-type"
"""Every setting, once: the scene keeps the panel's values, and operators take them as arguments.

Enum items carry their numbers, since those are what a .blend file stores.
"""

import re
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    BoolVectorProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

ADDON = __package__  # the name under which Blender keeps its preferences

_PRESETS = [
    ("DRAFT", "Draft", "Quick, with half the detail of Standard", 0),
    ("STANDARD", "Standard", "Enough detail for most models", 1),
    ("FINE", "Fine", "Slow, with twice the detail of Standard", 2),
    ("PAPER_SMALL", "Paper Small", "The paper's network and training, at its smallest levels", 3),
    ("PAPER_MEDIUM", "Paper Medium", "The paper's network and training, at its middle levels", 4),
    ("PAPER_LARGE", "Paper Large", "The paper's network and training, at its largest levels", 5),
]
_DEVICES = [
    ("AUTO", "Auto", "An NVIDIA card where it was timed to be quicker, and otherwise the CPU", 0),
    ("CPU", "CPU", "All cores of the processor", 1),
    ("CUDA", "CUDA", "An NVIDIA card", 2),
]
_ENGINES = [
    ("AUTO", "Auto", "PyTorch on an NVIDIA card, and numba on the CPU", 0),
    ("NUMBA", "Numba", "Compiled kernels on the CPU", 1),
    ("TORCH", "PyTorch", "Tensor operations, on an NVIDIA card or the CPU", 2),
]
_OUTPUTS = [
    ("EXACT", "Exact", "Many triangles that miss nothing, for printing and Booleans", 0),
    ("LIGHT", "Light", "Few triangles, placed where the shape needs them", 1),
    ("QUADS", "Quads", "Quads alone, to sculpt on and to animate", 2),
]
# An item's number has a bit for each of its axes.
_SYMMETRIES = [
    ("NONE", "None", "Mirror nothing", 0),
    *(
        (axes, axes, f"Keep the positive side in {axes}, and mirror it", bits)
        for bits, axes in enumerate(("X", "Y", "XY", "Z", "XZ", "YZ", "XYZ"), 1)
    ),
]
_HOLES = [
    ("AUTO", "Auto", "Cap holes, and make a shell of a surface that is mostly open", 0),
    ("CAP", "Cap", "Close every opening, to get a solid", 1),
    (
        "KEEP",
        "Keep",
        "Cap nothing: an open surface becomes a shell, and closed parts stay solid",
        2,
    ),
]
_CAVITIES = [
    ("KEEP", "Keep", "Leave enclosed spaces empty", 0),
    ("FILL", "Fill", "Fill all that cannot be reached from outside, after Close Gaps", 1),
]
COLORS = [
    ("SSDF", "SSDF", "Color each face by its distance from the fitted surface. Purple is none", 0),
    ("DEVIATION", "Deviation", "Color each face by its distance from the source", 1),
    ("NOTES", "Notes", "Color the places that the notes are about: warnings, caps, shells", 3),
    ("OFF", "Hidden", "Restore the viewport's own shading, and leave the colors on the mesh", 2),
    ("NONE", "Off", "Take these colors off the mesh, so that no export has them", 4),
]
PANEL_COLORS = [item for item in COLORS if item[0] != "OFF"]
USUAL_COUNT = 5000  # of light triangles, or of quads
_QUADS = "A mesh of about this many quads"
_ADAPTIVE = "From even quads, at 0, to small ones where the shape curves or is thin, at 1"
_GUIDES = [
    ("MATERIALS", "Materials", "Loops follow the borders between materials", 1),
    ("FACE_SETS", "Face Sets", "Loops follow the borders between face sets", 2),
    ("SHARP", "Sharp", "Loops follow the edges that are marked sharp", 4),
    ("SEAMS", "Seams", "Loops follow the edges that are marked as seams", 8),
]
_COUNTS = ("faces", "tolerance", "quads", "quad_size")
_FOR_QUADS = {"quad_size": 0.0, "adaptive": 0.0, "guides": set()}
_BAKE = "New UVs and one material, with the source's look in its pictures"
_BAKE_SIZES = [
    ("OFF", "Off", "Keep the source's own UVs and materials", 0),
    *((str(size), f"{size} px", _BAKE, size) for size in (256, 512, 1024, 2048, 4096, 8192)),
]
_SUBTRACT = "A collection whose objects are cut out of the solid, after Hollow"
_INTERSECT = "A collection of objects. Only what lies inside each of them is kept"


def _length(name: str, description: str, **limits: float) -> Any:
    return FloatProperty(name=name, description=description, unit="LENGTH", precision=4, **limits)


class Extracting:
    faces: IntProperty(
        name="Faces", min=0, description="Simplify to this many triangles. 0 keeps the exact mesh"
    )
    tolerance: _length("Tolerance", "Simplify within this distance. 0 keeps the exact mesh", min=0)
    quads: IntProperty(name="Quads", min=0, description=f"{_QUADS}. 0 keeps triangles")
    quad_size: _length(
        "Quad Size", "The quads' mean side, which then sets their count. 0 is off", min=0
    )
    adaptive: FloatProperty(name="Adaptive", min=0, max=1, subtype="FACTOR", description=_ADAPTIVE)
    guides: EnumProperty(
        name="Guides",
        items=_GUIDES,
        options={"ENUM_FLAG"},
        description="What the quads' loops follow",
    )
    bake: IntProperty(
        name="Bake", min=0, soft_max=8192, description=f"{_BAKE}, this many pixels wide. 0 is off"
    )
    keep_topology: BoolProperty(
        name="Keep Topology",
        description="Keep every part and every hole through the model, however few faces there are",
    )
    offset: _length("Offset", "Grow the solid by this distance from the source, or shrink it")
    polygons: BoolProperty(
        name="Keep Polygons", description="Keep the exact mesh's polygons instead of triangles"
    )
    transfer: BoolProperty(
        name="Transfer Look",
        default=True,
        description="Take over materials, UV maps, colors, shading, the rig, shape keys, animation",
    )
    colors: EnumProperty(name="Colors", items=COLORS, description="What the result shows at first")
    device: EnumProperty(name="Device", items=_DEVICES, description="Where the work runs")
    engine: EnumProperty(name="Engine", items=_ENGINES, description="Which code does the work")


class Fitting:
    preset: EnumProperty(
        name="Preset", items=_PRESETS, default="STANDARD", description="How much detail is kept"
    )
    resolution: IntProperty(
        name="Resolution",
        min=0,
        max=2048,
        soft_max=1024,
        description="Cells along the longest side. 0 takes the preset's",
    )
    detail: StringProperty(
        name="Detail", description="A vertex group of the source: finer cells where it is painted"
    )
    holes: EnumProperty(name="Holes", items=_HOLES, description="What an opening stands for")
    thickness: _length("Thickness", "Of shells, and the least of walls. 0 goes by the size", min=0)
    close: _length("Close Gaps", "Seal gaps and openings narrower than this. 0 seals none", min=0)
    cavities: EnumProperty(name="Cavities", items=_CAVITIES, description="What is enclosed")
    min_part: _length(
        "Smallest Part", "Drop separate parts whose longest side is under this. 0 keeps all", min=0
    )
    hollow: _length("Hollow", "Leave only a wall this thick, for printing. 0 stays solid", min=0)
    subtract: StringProperty(name="Subtract", description=_SUBTRACT)
    intersect: StringProperty(name="Intersect", description=_INTERSECT)
    symmetry: EnumProperty(
        name="Symmetry", items=_SYMMETRIES, description="The object's axes to mirror along"
    )
    seed: IntProperty(name="Seed", min=0, description="Another seed shifts the lattice slightly")
    join: BoolProperty(
        name="Join Selected", description="Make one solid of all selected objects, not one of each"
    )
    hide_source: BoolProperty(name="Hide Source", description="Hide the source, in renders too")


def _output(scene: Any) -> int:
    return 2 if scene.quads else 1 if scene.faces or scene.tolerance else 0


def _choose_output(scene: Any, number: int) -> None:
    """Only the chosen output's numbers are set. The others' wait for their next turn."""
    if scene.faces or scene.tolerance:
        scene.last_faces, scene.last_tolerance = scene.faces, scene.tolerance
    scene.last_quads = scene.quads or scene.last_quads
    scene.faces, scene.tolerance = (
        (scene.last_faces, scene.last_tolerance) if number == 1 else (0, 0)
    )
    scene.quads = scene.last_quads if number == 2 else 0


def _bake_size(scene: Any) -> int:
    """A script may have set any size."""
    return min((item[3] for item in _BAKE_SIZES), key=lambda size: abs(size - scene.bake))


def _choose_bake_size(scene: Any, size: int) -> None:
    scene.bake = size


def _axes(scene: Any) -> list[bool]:
    return [axis in scene.symmetry for axis in "XYZ"]


def _choose_axes(scene: Any, chosen: list[bool]) -> None:
    scene.symmetry = "".join(axis for axis, on in zip("XYZ", chosen, strict=True) if on) or "NONE"


class SceneSettings(Fitting, Extracting, bpy.types.PropertyGroup):
    output: EnumProperty(
        name="Output",
        items=_OUTPUTS,
        get=_output,
        set=_choose_output,
        description="The mesh's kind",
    )
    bake_size: EnumProperty(
        name="Bake", items=_BAKE_SIZES, get=_bake_size, set=_choose_bake_size, description=_BAKE
    )
    last_faces: IntProperty(default=USUAL_COUNT, options={"HIDDEN"})
    last_tolerance: FloatProperty(options={"HIDDEN"})
    last_quads: IntProperty(name="Quads", default=USUAL_COUNT, min=6, description=_QUADS)
    adaptive: FloatProperty(
        name="Adaptive", default=0.5, min=0, max=1, subtype="FACTOR", description=_ADAPTIVE
    )
    axes: BoolVectorProperty(
        name="Symmetry",
        subtype="XYZ",
        get=_axes,
        set=_choose_axes,
        description="Keep the positive side along this axis of the object, and mirror it",
    )
    subtract: PointerProperty(name="Subtract", type=bpy.types.Collection, description=_SUBTRACT)
    intersect: PointerProperty(name="Intersect", type=bpy.types.Collection, description=_INTERSECT)
    hide_source: BoolProperty(
        name="Hide Source", default=True, description="Hide the source, which covers the result"
    )


class SourceLink(bpy.types.PropertyGroup):
    source: PointerProperty(type=bpy.types.Object)
    placement: FloatVectorProperty(size=16)  # its matrix to the field's frame at the fit, by rows
    was_rendered: BoolProperty()  # until Hide Source took it out of renders


CLASSES = (SceneSettings, SourceLink)
NAMES = (*Fitting.__annotations__, *Extracting.__annotations__)
_BLENDERS_OWN = ("join", "hide_source", "transfer", "colors")
_SENT_AS_ARRAYS = ("detail", "guides", "subtract", "intersect")
# What a number's zero stands for.
ZEROS = {
    "resolution": "By Preset",
    "thickness": "Automatic",
    **dict.fromkeys(("faces", "tolerance", "quad_size", "close", "min_part", "hollow"), "Off"),
}


def is_papers(preset: str) -> bool:
    """The paper's presets have fixed levels, and so take no resolution."""
    return preset.startswith("PAPER")


def mirrored_axes(values: dict[str, Any]) -> str:
    return values["symmetry"].replace("NONE", "")


def read(operator: Any, scene: Any | None, in_place: bool = False) -> dict[str, Any]:
    """An operator's settings. Given a scene, those that were left out come from its panel."""
    values = {name: getattr(operator, name) for name in NAMES if hasattr(operator, name)}
    unset = [name for name in values if not operator.properties.is_property_set(name)]
    if scene is not None:
        panel = in_force(scene.tetrasdf, in_place)
        if {*_COUNTS} - {*unset}:
            panel |= dict.fromkeys(_COUNTS, 0) | {"polygons": False}
            if not (values["quads"] or values["quad_size"]):
                panel |= _FOR_QUADS
        values |= {name: panel[name] for name in unset}
        if "bake" in unset and not any(values[name] for name in _COUNTS):
            values["bake"] = 0
    if values["quad_size"]:
        values["quads"] = USUAL_COUNT  # the backend takes the size instead
    if (in_place or values.get("bake")) and "colors" in unset:
        values["colors"] = "NONE"  # a brush would paint into ours, and they would hide a bake
    return values


def in_force(panel: Any, in_place: bool = False) -> dict[str, Any]:
    """The panel's values, without those that it hides or greys out."""
    values = {name: getattr(panel, name) for name in NAMES}
    if in_place:
        values["quads"] = panel.quads or panel.last_quads
        values["symmetry"] = _own_symmetry(bpy.context.view_layer.objects.active)
    values |= {"faces": 0, "tolerance": 0.0} if values["quads"] else _FOR_QUADS
    values["polygons"] &= not (values["faces"] or values["tolerance"] or values["quads"])
    values["keep_topology"] &= bool(values["faces"] or values["quads"])
    if in_place or panel.output == "EXACT":
        values["bake"] = 0
    if is_papers(values["preset"]):
        values["resolution"] = 0
    if values["colors"] == "OFF":
        values["colors"] = "NONE"
    elif not panel.is_property_set("colors"):
        values["colors"] = "BY_LOOK"
    return values


def _own_symmetry(obj: Any) -> str:
    """The one that the brushes go by."""
    mesh = obj and obj.data
    axes = (axis for axis in "XYZ" if getattr(mesh, f"use_mirror_{axis.lower()}", False))
    return "".join(axes) or "NONE"


def label_of(name: str) -> str:
    return str(SceneSettings.bl_rna.properties[name].name)


def changed_among(panel: Any, names: tuple[str, ...]) -> list[str]:
    """The labels of those that are not at their defaults."""
    about = panel.bl_rna.properties
    changed = (n for n in names if getattr(panel, n) != getattr(about[n], "default", None))
    return ["No " * (getattr(panel, name) is False) + label_of(name) for name in changed]


def is_length(name: str) -> bool:
    return bool(SceneSettings.bl_rna.properties[name].unit == "LENGTH")


def in_panel_words(note: str, cutters: dict[str, list[str]] | None = None) -> str:
    """The backend names an option by its flag: `--holes cap` becomes `Holes: Cap`. It numbers the
    cutters, whose names are given for each option."""
    properties = SceneSettings.bl_rna.properties

    def renamed(flag: re.Match[str]) -> str:
        if flag["cutter"] and cutters:
            return f"The cutter '{cutters[flag['name']][int(flag['cutter']) - 1]}'{flag['value']}"
        if flag["cutter"] or (about := properties.get(flag["name"].replace("-", "_"))) is None:
            return flag[0]
        choice = about.type == "ENUM" and about.enum_items.get(flag["value"].strip().upper())
        return f"{about.name}: {choice.name}" if choice else about.name + flag["value"]

    flags = r"(Cutter (?P<cutter>\d+) of )?--(?P<name>[a-z-]+)(?P<value> ?[a-z]*)"
    return re.sub(flags, renamed, note)


def for_backend(values: dict[str, Any]) -> dict[str, Any]:
    """As the backend's `Settings`. Cutters, guides and painted detail travel with the source."""
    given = {name: values[name] for name in NAMES if values.get(name) and values[name] != "NONE"}
    if "quads" not in given:
        given.pop("adaptive", None)  # the panel has a value for it whatever the output
    return {
        name: value.lower().replace("_", "-") if isinstance(value, str) else value
        for name, value in given.items()
        if name not in (*_BLENDERS_OWN, *_SENT_AS_ARRAYS)
    } | {"offset": values["offset"]}


def for_fit(values: dict[str, Any]) -> dict[str, Any]:
    """Those of the backend's settings that decide the field."""
    deciding = (*Fitting.__annotations__, "offset")
    return {name: value for name, value in for_backend(values).items() if name in deciding}
