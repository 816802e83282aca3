"""The measured values on a mesh's faces, and the colour attributes that are made from them."""

from pathlib import Path
from typing import Any

import numpy as np

from . import records, viewport
from .bulk import drop, fetch, put, values_of

# For each way to colour: the face attribute, its type, and the colour attribute.
_MODES = {
    "SSDF": ("ssdf", "FLOAT", "ssdf_color"),
    "DEVIATION": ("deviation", "FLOAT", "deviation_color"),
    "NOTES": ("tetrasdf_notes", "INT", "notes_color"),
}
OWN_COLOURS = tuple(colour for *_, colour in _MODES.values())
OWN_ATTRIBUTES = (*(values for values, *_ in _MODES.values()), *OWN_COLOURS)
# The backend's scale, which a test holds this to: even stops of viridis in sRGB.
_VIRIDIS = "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725"
_SHADES, _UNMARKED = 256, (170, 170, 170)


def write_values(mesh: Any, part: Path) -> None:
    """The backend's measures, in place of all earlier ones and their colours."""
    for mode, (name, data_type, colour) in _MODES.items():
        drop(mesh, colour)
        drop(mesh, name)
        if (path := part / f"{mode.lower()}.npy").exists():
            put(mesh, name, data_type, "FACE", np.load(path))
    mesh.update()


def paint_all(mesh: Any, record: dict[str, Any]) -> None:
    """Scripts get every colour, whichever is shown."""
    for mode in _MODES:
        _paint(mesh, mode, record)


def has(obj: Any, mode: str) -> bool:
    if obj.type != "MESH" or mode not in _MODES:
        return False
    values, _, colour = _MODES[mode]
    is_paintable = values in obj.data.attributes and "legend" in (records.record_of(obj) or {})
    return is_paintable or colour in obj.data.color_attributes


def is_painted(obj: Any, mode: str) -> bool:
    return _MODES[mode][2] in obj.data.color_attributes


def wears_ours(obj: Any) -> bool:
    return obj.type == "MESH" and obj.data.color_attributes.active_color_name in OWN_COLOURS


def shown(obj: Any, space: Any) -> str:
    """What the viewport shows. "OFF" is nothing, while colours of ours are still on the mesh."""
    layers = obj.data.color_attributes
    if wears_ours(obj) and viewport.shows_attributes(space.shading):
        return layers.active_color_name.removesuffix("_color").upper()
    return "OFF" if any(name in layers for name in OWN_COLOURS) else "NONE"


def show(objects: list[Any], mode: str) -> None:
    """The user's own colours stay the ones that render. "BY_LOOK" is SSDF, unless that would hide a
    look of the result's own."""
    if mode == "BY_LOOK":
        mode = "NONE" if any(map(_has_look, objects)) else "SSDF"
    for obj in objects:
        mesh, layers = obj.data, obj.data.color_attributes
        own = [layer.name for layer in layers if layer.name not in OWN_COLOURS]
        rendered = layers.default_color_name if layers.default_color_name in own else None
        wanted = next((each for each in (mode, "SSDF") if has(obj, each)), None)
        if mode == "NONE":
            _remove_colours(obj)
        elif wanted and not (mode == "OFF" and (own or wears_ours(obj))):
            _paint(mesh, wanted, records.record_of(obj) or {})
            layers.active_color_name = _MODES[wanted][2]
        if own:
            layers.default_color_name = rendered or own[0]
            if mode not in _MODES and (mode == "NONE" or wears_ours(obj)):
                layers.active_color_name = rendered or own[0]
        elif layers and layers.default_color_name not in layers:
            layers.default_color_name = layers[0].name
        mesh.update_tag()
    if mode in _MODES:
        viewport.show_attributes()
    else:
        viewport.restore()


def _has_look(obj: Any) -> bool:
    """One plain material is what any new cube has."""
    materials = {material for material in obj.data.materials if material}
    nodes = (node for each in materials if each.node_tree for node in each.node_tree.nodes)
    is_coloured = any(layer.name not in OWN_COLOURS for layer in obj.data.color_attributes)
    return is_coloured or len(materials) > 1 or any(n.type.startswith("TEX_") for n in nodes)


def _paint(mesh: Any, mode: str, record: dict[str, Any]) -> None:
    """Colours go on corners, since Blender draws those of faces grey."""
    name, _, colour = _MODES[mode]
    if colour in mesh.attributes or name not in mesh.attributes:
        return
    values, legend = values_of(mesh.attributes[name]), record["legend"].get(mode.lower(), [])
    if mode == "NOTES":
        palette, rows = _notes_palette(legend), values
    else:
        stops = np.frombuffer(bytes.fromhex(_VIRIDIS), np.uint8).reshape(-1, 3)
        places = np.linspace(0, 1, _SHADES), np.linspace(0, 1, len(stops))
        palette = _linear(np.stack([np.interp(*places, channel) for channel in stops.T], axis=1))
        low, high = legend[0][0], legend[-1][0]
        shares = (np.log10(np.maximum(values / record["size"], 1e-30)) - low) / (high - low)
        rows = np.rint(shares * (_SHADES - 1)).astype(np.int32)
    sides = fetch(mesh.polygons, "loop_total", np.int32)
    put(mesh, colour, "FLOAT_COLOR", "CORNER", palette.take(rows, 0, mode="clip").repeat(sides, 0))


def _remove_colours(obj: Any) -> None:
    mesh, (name, data_type, colour) = obj.data, _MODES["NOTES"]
    legend = (records.record_of(obj) or {}).get("legend", {}).get("notes")
    if legend and colour in mesh.attributes and name not in mesh.attributes and obj.mode != "EDIT":
        # Earlier releases stored the notes' places as colours only.
        seen = values_of(mesh.attributes[colour])[fetch(mesh.polygons, "loop_start", np.int32)]
        rows = np.abs(seen[:, None] - _notes_palette(legend)).sum(axis=2).argmin(axis=1)
        put(mesh, name, data_type, "FACE", rows.astype(np.int32))
    for each in OWN_COLOURS:
        drop(mesh, each)


def _notes_palette(legend: list[list[Any]]) -> np.ndarray:
    return _linear(np.array([_UNMARKED, *(colour for _, *colour in legend)]))


def _linear(srgb_bytes: np.ndarray) -> np.ndarray:
    srgb, rgba = srgb_bytes / 255, np.ones((len(srgb_bytes), 4), np.float32)
    rgba[:, :3] = np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)
    return rgba
